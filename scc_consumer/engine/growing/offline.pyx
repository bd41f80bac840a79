"""What a known order of edges gives at once: starting orders for the fallback, and look-ahead.

Look-ahead and the warm start run a timeline whose order never changes, which is the offline
algorithm of the paper's section 2.2. Each function returns a topological order of components, and
the number of edges that it visited.
"""

cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.growing.timeline cimport MERGING, Timeline
from scc_consumer.engine.search.tarjan cimport Tarjan
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex, copy_into, refill
from scc_consumer.engine.store.copying cimport copy_array
from scc_consumer.engine.store.components cimport Components
from scc_consumer.engine.store.graph cimport Graph, edge_at

import numpy as np


def topological_order(Graph graph not None, const Vertex[::1] preferred not None):
    """An order for the graph as it is, which follows `preferred` where the live edges let it."""
    cdef Tarjan tarjan = Tarjan()
    cdef size_t at
    cdef Edge edge
    graph.check_interned(preferred)
    with nogil:
        tarjan.grow(graph.rank.size())
        prefer(tarjan, graph.components, preferred)
        for at in range(graph.live.edges.size()):
            edge = graph.components.contract(graph.live.edges[at])
            if edge.src != edge.dst:
                tarjan.add_edge(edge)
        tarjan.solve()
    return as_array(tarjan.ordered), graph.live.edges.size()


def look_ahead(
    Graph graph not None,
    const Vertex[:, ::1] edges not None,
    size_t start,
    const Vertex[::1] preferred not None,
):
    """Insert a batch from row `start` offline: it is a perfect prediction of itself."""
    cdef Timeline timeline = Timeline(graph.components)
    cdef size_t at, row, kept = 0, stored = graph.live.edges.size()
    cdef vector[Vertex] order
    graph.check_interned(preferred)
    with nogil:
        # 1. Plan. Its one pass covers the graph as it will be after the batch, so it also gives
        # the order that the fallback needs then.
        plan(timeline, graph, edges, start, preferred)
        copy_into(order, timeline.tarjan.ordered)

        # 2. Record each merge at the row of the edge that is due then.
        while next_merge(timeline):
            row = start + timeline.schedule[timeline.now] - stored
            if graph.certificate is not None:
                offer_merging_edges(timeline, graph, edges, start)
            graph.merge(timeline.merging, edge_at(edges, row), row)

        # 3. Store the edges that are still live, and take the ended names out of the order.
        graph.keep_rows(edges, start, edges.shape[0])
        for at in range(order.size()):
            if graph.components.label[order[at]] == order[at]:
                order[kept] = order[at]
                kept += 1
        order.resize(kept)
    return as_array(order), timeline.work


def warm_order(Graph graph not None, prediction):
    """An order in which, if the prediction holds, only edges that close cycles need a search.

    The components of a predicted merge have no cycle until its closing edge comes. So each merge
    lines them up in a topological order of the edges due before it.
    """
    cdef const Vertex[:, ::1] edges = prediction
    graph.check_interned(prediction.reshape(-1))
    cdef Components future = graph.components.copy()
    cdef Timeline timeline = Timeline(future)
    cdef Lineups lineups = Lineups(graph.rank.size())
    cdef const Vertex[::1] no_preference = np.empty(0, np.uint32)
    cdef vector[Vertex] final_order, order
    cdef size_t at
    cdef Vertex name
    with nogil:
        # 1. Plan, which orders the components as they will be in the end.
        plan(timeline, graph, edges, 0, no_preference)
        copy_into(final_order, timeline.tarjan.ordered)

        # 2. Play the merges on a copy of the components, and line up the parts of each.
        while next_merge(timeline):
            sort_merging(timeline)
            lineups.join(timeline.tarjan.ordered, future)

        # 3. Put each final component's line-up in its place.
        for at in range(final_order.size()):
            if future.label[final_order[at]] == final_order[at]:
                name = lineups.first[final_order[at]]
                while name != NONE:
                    order.push_back(name)
                    name = lineups.next[name]
    return as_array(order), timeline.work


@cython.final
@cython.internal
cdef class Lineups:
    """For each predicted component, today's components within it, as a linked list in order."""

    cdef vector[Vertex] first, last  # by predicted name
    cdef vector[Vertex] next  # by today's name

    def __cinit__(self, size_t count):
        cdef size_t name
        for name in range(count):
            self.first.push_back(name)
        copy_into(self.last, self.first)
        refill(self.next, count, NONE)

    cdef void join(self, const vector[Vertex]& names, Components future) noexcept nogil:
        """Join the line-ups of these components end to end, and merge them in `future`."""
        cdef size_t at
        cdef Vertex winner = names[0]
        for at in range(1, names.size()):
            self.next[self.last[names[at - 1]]] = self.first[names[at]]
            if future.size[names[at]] > future.size[winner]:
                winner = names[at]
        self.first[winner] = self.first[names[0]]
        self.last[winner] = self.last[names[names.size() - 1]]
        for at in range(names.size()):
            if names[at] != winner:
                future.absorb(names[at], winner)


cdef int plan(
    Timeline timeline,
    Graph graph,
    const Vertex[:, ::1] edges,
    size_t start,
    const Vertex[::1] preferred,
) except -1 nogil:
    """Plan the stored edges, and then `edges` from row `start`, numbered in that order."""
    cdef size_t at, stored = graph.live.edges.size(), coming = edges.shape[0] - start
    if stored + coming >= NONE:
        with gil:
            raise MemoryError("too many edges to plan")
    timeline.clear(stored + coming)
    prefer(timeline.tarjan, graph.components, preferred)
    for at in range(stored):
        timeline.add(graph.live.edges[at], at, True)
    for at in range(coming):
        timeline.add(edge_at(edges, start + at), stored + at, False)
    timeline.work += stored + coming
    return timeline.plan()


cdef int next_merge(Timeline timeline) except -1 nogil:
    cdef uint32_t end = timeline.schedule.size() - 1
    return timeline.advance(end, end, 0) == MERGING


cdef int offer_merging_edges(
    Timeline timeline, Graph graph, const Vertex[:, ::1] edges, size_t start
) except -1 nogil:
    """They are numbered as `plan` has done it."""
    cdef size_t at, number, stored = graph.live.edges.size()
    for at in range(timeline.merging_start, timeline.merging_end):
        if timeline.is_joining(at):
            number = timeline.planned[at].number
            if number < stored:
                graph.certificate.offered.push_back(graph.live.edges[number])
            else:
                graph.certificate.offered.push_back(edge_at(edges, start + number - stored))
    return 0


cdef int sort_merging(Timeline timeline) except -1 nogil:
    """Order the merging components by the edges between them, less the one that closes them."""
    cdef size_t at
    cdef Edge edge
    for at in range(timeline.merging_start, timeline.merging_end):
        edge = timeline.planned[at].ends
        if edge.src != edge.dst and timeline.due[timeline.planned[at].number] < timeline.now:
            timeline.tarjan.add_edge(edge)
    return timeline.tarjan.solve()


cdef int prefer(Tarjan tarjan, Components components, const Vertex[::1] order) except -1 nogil:
    cdef Py_ssize_t at
    for at in range(order.shape[0]):
        tarjan.add_vertex(components.label[order[at]])
    return 0


cdef object as_array(const vector[Vertex]& names):
    return copy_array(names.data(), names.size() * sizeof(Vertex), np.uint32)
