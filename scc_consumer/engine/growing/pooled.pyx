"""The compiled part of `GrowingEngine`, and one batch for the many graphs that share it.

A graph that has a prediction goes through its engine's `record`. For the others this does what that
would, with no Python call and no array of their own: they may have only a few edges each.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.commit.core cimport EngineCore, Measures, prefetch_ahead, prefetch_object
from scc_consumer.engine.growing.fallback cimport Fallback
from scc_consumer.engine.store.base cimport NO_TIME, MergeRow, Vertex, refill
from scc_consumer.engine.store.copying cimport as_merges
from scc_consumer.engine.store.graph cimport Graph

import numpy as np

from scc_consumer.engine.events import NO_EVENTS, Events, PooledEvents
from scc_consumer.engine.figures import Reason
from scc_consumer.engine.store.changes import snapshot_size, take_changes
from scc_consumer.engine.store.view import GraphView

cdef object NO_PREDICTION = Reason.NO_PREDICTION, FORCED = Reason.FORCED


@cython.final
@cython.dataclasses.dataclass
cdef class Counts:
    """What an engine has done, over all its predictions. Costs are in edges visited."""

    learned_edges: uint64_t = 0
    fallback_edges: uint64_t = 0
    unpredicted_edges: uint64_t = 0
    rebuild_cost: uint64_t = 0
    work: uint64_t = 0
    lookaheads: uint64_t = 0


cdef class GrowingCore(EngineCore):
    """`GrowingEngine` sets these attributes, and says what they are."""

    cdef readonly Graph graph
    cdef readonly Counts counts
    cdef public bint looks_ahead
    cdef public object reason, _algorithm, _waiting, _watch, _leftover

    def __init__(self, Graph graph not None):
        self.graph, self.counts = graph, Counts.__new__(Counts)

    cdef tuple stored_changes(self):
        return take_changes(self.graph)

    cdef object create_view(self):
        return GraphView(self.graph)

    cdef int measure_graph(self, Measures* measures) except -1:
        measures.largest = self.graph.largest
        measures.snapshot_size = snapshot_size(self.graph)
        measures.clock = NO_TIME
        measures.has_budget = self.reason is not NO_PREDICTION and self.reason is not FORCED
        measures.totals.graphs = 1
        measures.totals.learned_graphs = self.reason is None
        measures.totals.vertices = self.graph.arrivals.size()
        measures.totals.components = self.graph.arrivals.size() - self.graph.absorbed.size()
        measures.totals.stored_edges = self.graph.live.edges.size()
        measures.totals.learned_edges = self.counts.learned_edges
        measures.totals.fallback_edges = self.counts.fallback_edges
        measures.totals.unpredicted_edges = self.counts.unpredicted_edges
        measures.totals.rebuild_cost = self.counts.rebuild_cost
        measures.totals.lookaheads = self.counts.lookaheads
        return 0

    cdef void prefetch(self, int depth, bint for_update) noexcept:
        if depth == 1:
            prefetch_object(<void*>self.graph, 5)
            prefetch_object(<void*>self.counts, 2)
            prefetch_object(<void*>self._algorithm if for_update else <void*>self.view, 2)
            return
        prefetch_graph(self.graph, depth - 1)
        if for_update and type(self._algorithm) is Fallback:
            prefetch_fallback(<Fallback>self._algorithm, depth - 1)

    cdef Fallback plain_fallback(self):
        """The fallback, if no prediction can have a say in the next batch."""
        if self._waiting is not None or self._watch is not None or self._leftover is not None:
            return None
        algorithm = self._current_algorithm() if self._algorithm is None else self._algorithm
        return algorithm if isinstance(algorithm, Fallback) else None


cdef void prefetch_graph(Graph graph, int depth) noexcept:
    if depth == 1:
        prefetch_object(<void*>graph.ids, 2)
        prefetch_object(<void*>graph.components, 2)
        prefetch_object(<void*>graph.live, 2)
        prefetch_object(graph.rank.data(), 1)
        prefetch_object(graph.arrivals.data(), 1)
    elif depth == 2:
        prefetch_object(<void*>graph.ids.known, 2)
        prefetch_object(<void*>graph.ids.index, 2)
        prefetch_object(<void*>graph.live.index, 2)
        prefetch_object(graph.components.label.data(), 1)
        prefetch_object(graph.live.edges.data(), 2)
    else:
        prefetch_object(graph.ids.known.keys.data(), 2)
        prefetch_object(graph.ids.index.slots.data(), 2)
        prefetch_object(graph.live.index.slots.data(), 2)


cdef void prefetch_fallback(Fallback fallback, int depth) noexcept:
    if depth == 1:
        prefetch_object(<void*>fallback.order, 2)
        prefetch_object(<void*>fallback.two_way, 3)
        prefetch_object(<void*>fallback.forward, 4)
        prefetch_object(<void*>fallback.backward, 4)
    elif depth == 2:
        prefetch_object(fallback.order.places.data(), 3)
        prefetch_object(fallback.forward.lists.data(), 2)
        prefetch_object(fallback.backward.lists.data(), 2)
        prefetch_object(fallback.forward.next_edge.data(), 1)
        prefetch_object(fallback.backward.next_edge.data(), 1)


def insert_pooled(list engines not None, batch, const uint32_t[::1] owners not None):
    """`owners` has the place in `engines` of each edge's graph."""
    cdef const uint64_t[:, ::1] keys = np.ascontiguousarray(batch.ids.keys)
    cdef bytes text = batch.ids.text
    cdef vector[size_t] starts  # of each graph's edges, once they are grouped
    cdef vector[uint64_t] grouped_keys
    cdef vector[int64_t] places  # in the batch
    cdef vector[MergeRow] merges
    cdef vector[Vertex] absorbed, cycles
    cdef size_t owner, at, start, stop, first, count
    cdef GrowingCore engine
    cdef Graph graph
    if keys.shape[0] != owners.shape[0] or keys.shape[1] != 2:
        raise ValueError("each edge needs two ids and one graph")
    group(keys, owners, len(engines), starts, grouped_keys, places)
    cdef Vertex[:, ::1] edges = np.empty((keys.shape[0], 2), np.uint32)
    shares = []
    for owner in range(len(engines)):
        start, stop, first = starts[owner], starts[owner + 1], merges.size()
        if start == stop:
            continue
        prefetch_ahead(engines, owner, True)
        engine = <GrowingCore?>engines[owner]
        graph = engine.graph
        graph.ids.intern_keys(&grouped_keys[2 * start], 2 * (stop - start), text, &edges[start, 0])
        insert(engine, edges[start:stop])
        graph.hand_over(merges, absorbed, cycles)
        for at in range(first, merges.size()):
            merges[at].row = places[start + merges[at].row]
        if (count := merges.size() - first):
            shares.append((owner, graph.ids, graph.merge_count - count + 1, count))
    if merges.empty():
        return PooledEvents(NO_EVENTS, shares)
    found = as_merges(0, merges, absorbed, cycles)
    events = Events(NO_EVENTS.ids, found, batch.times[found.rows], batch.rows[found.rows])
    return PooledEvents(events, shares)


cdef int group(
    const uint64_t[:, ::1] keys,
    const uint32_t[::1] owners,
    size_t graph_count,
    vector[size_t]& starts,
    vector[uint64_t]& grouped_keys,
    vector[int64_t]& places,
) except -1:
    """A counting sort by graph. Each cursor ends where the next graph's edges start."""
    cdef size_t row, at, count = owners.shape[0]
    refill(starts, graph_count + 2, 0)
    for row in range(count):
        if owners[row] >= graph_count:
            raise IndexError(f"there is no graph {owners[row]}")
        starts[owners[row] + 2] += 1
    for at in range(2, graph_count + 2):
        starts[at] += starts[at - 1]
    grouped_keys.resize(2 * count)
    places.resize(count)
    for row in range(count):
        at = starts[owners[row] + 1]
        starts[owners[row] + 1] += 1
        grouped_keys[2 * at], grouped_keys[2 * at + 1], places[at] = keys[row, 0], keys[row, 1], row
    return 0


cdef int insert(GrowingCore engine, Vertex[:, ::1] edges) except -1:
    """Leaves the merges in the graph."""
    cdef Fallback fallback = engine.plain_fallback()
    if fallback is None:
        engine.record(np.asarray(edges))
        return 0
    cdef uint64_t walked = fallback.two_way.work
    engine.graph.begin_batch(edges)
    cdef size_t stop = fallback.insert(edges, 0, engine.looks_ahead)
    engine.counts.fallback_edges += edges.shape[0]
    engine.counts.work += stop + fallback.two_way.work - walked
    if stop < <size_t>edges.shape[0]:
        engine.finish_offline(fallback, np.asarray(edges), stop)
    return 0
