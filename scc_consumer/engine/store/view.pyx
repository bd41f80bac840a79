"""Answers queries about a graph as it was at the last `refresh`.

A view keeps labels of its own and never releases the GIL. So any thread may query it while the
graph runs ahead, without a lock, and sees no merge that has not been committed.
"""

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE, Vertex, enqueue
from scc_consumer.engine.store.components cimport Components
from scc_consumer.engine.store.graph cimport Graph


@cython.final
@cython.no_gc
cdef class GraphView:
    """`interface.View` says what the queries answer."""

    cdef Graph graph
    cdef Components components
    cdef size_t vertex_count, absorbed_count
    cdef readonly uint64_t seq
    cdef vector[Vertex] merged  # every name of more than one vertex, and some that have ended

    def __cinit__(self, Graph graph not None):
        self.graph = graph
        self.components = Components()
        self.refresh()

    def refresh(self):
        """Catch up with the graph, which must be between batches."""
        cdef size_t at
        cdef Vertex name, into
        cdef size_t most = self.merged.size() + self.graph.absorbed.size() - self.absorbed_count
        # All allocation comes first, so that a failure leaves the view as it was.
        self.components.grow(self.graph.rank.size())
        if most > self.merged.capacity():
            self.merged.reserve(2 * most)
        for at in range(self.absorbed_count, self.graph.absorbed.size()):
            name = self.graph.absorbed[at]
            into = self.graph.components.label[name]
            if self.components.size[into] == 1:
                self.merged.push_back(into)
            self.components.absorb(name, into)
        self.vertex_count = self.graph.arrivals.size()
        self.absorbed_count = self.graph.absorbed.size()
        self.seq = self.graph.merge_count

    def component(self, vertex_id):
        cdef Vertex name = self.components.label[self.find(vertex_id)]
        cdef uint32_t size = self.components.size[name]
        return self.graph.ids.name(name), size

    def same_component(self, a, b):
        try:
            return self.components.label[self.find(a)] == self.components.label[self.find(b)]
        except KeyError:
            return False

    def page(self, vertex_id, after=None, limit=None):
        cdef Vertex name = self.components.label[self.find(vertex_id)]
        cdef Vertex member = name
        cdef uint32_t size = self.components.size[name]
        cdef size_t most = NONE if limit is None else limit
        cdef vector[Vertex] found
        if after is None:
            found.push_back(name)
        else:
            member = self.find(after)
            if self.components.label[member] != name:
                raise KeyError(after)
        member = self.components.next_member[member]
        while member != name and found.size() < most:
            found.push_back(member)
            member = self.components.next_member[member]
        return self.graph.ids.name(name), size, [self.graph.ids.name(member) for member in found]

    def largest(self, size_t limit, size_t min_size=1, size_t max_size=NONE):
        cdef priority_queue[uint64_t] best  # (NONE - size, rank): the least of them on top
        cdef size_t at, kept = 0
        cdef Vertex name
        cdef uint32_t size
        for at in range(self.merged.size()):
            name = self.merged[at]
            size = self.components.size[name]
            if size:
                self.merged[kept] = name
                kept += 1
            if size and min_size <= size <= max_size:
                enqueue(best, <uint64_t>(NONE - size) << 32 | self.graph.rank[name])
                if best.size() > limit:
                    best.pop()
        self.merged.resize(kept)
        at = 0
        while best.size() < limit and at < self.vertex_count and min_size <= 1 <= max_size:
            if self.components.size[self.graph.arrivals[at]] == 1:
                enqueue(best, <uint64_t>(NONE - 1) << 32 | at)
            at += 1
        names = []
        while not best.empty():
            names.append(self.graph.arrivals[<uint32_t>best.top()])
            best.pop()
        names.reverse()
        sizes = [self.components.size[name] for name in names]
        return list(zip(self.graph.ids.names(names), sizes))

    cdef Vertex find(self, vertex_id) except? NONE:
        found = self.graph.ids.find(vertex_id)
        if (
            found is None
            or found >= self.graph.rank.size()
            or self.graph.rank[found] >= self.vertex_count
        ):
            raise KeyError(vertex_id)
        return found
