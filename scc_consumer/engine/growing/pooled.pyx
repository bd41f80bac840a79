"""Applies one batch to the many growing graphs that share it, in one call from Python.

A graph that has a prediction goes through its engine's `record`. For the others this does what that
would, with no array of their own: they may have only a few edges each.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.growing.fallback cimport Fallback
from scc_consumer.engine.store.base cimport MergeRow, Vertex, refill
from scc_consumer.engine.store.copying cimport as_merges
from scc_consumer.engine.store.graph cimport Graph

import numpy as np

from scc_consumer.engine.events import NO_EVENTS, Events, PooledEvents, Share


def insert_pooled(list engines not None, batch, const uint32_t[::1] owners not None):
    """`owners` has the place in `engines` of each edge's graph."""
    cdef const uint64_t[:, ::1] keys = np.ascontiguousarray(batch.ids.keys)
    cdef bytes text = batch.ids.text
    cdef vector[size_t] starts  # of each graph's edges, once they are grouped
    cdef vector[uint64_t] grouped_keys
    cdef vector[int64_t] places  # in the batch
    cdef vector[MergeRow] merges
    cdef vector[Vertex] absorbed, cycles
    cdef size_t owner, at, start, stop, first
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
        graph = engines[owner].graph
        graph.ids.intern_keys(&grouped_keys[2 * start], 2 * (stop - start), text, &edges[start, 0])
        insert(engines[owner], graph, edges[start:stop])
        graph.hand_over(merges, absorbed, cycles)
        for at in range(first, merges.size()):
            merges[at].row = places[start + merges[at].row]
        if (count := merges.size() - first):
            shares.append(Share(owner, graph.ids, graph.merge_count - count + 1, count))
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


cdef int insert(object engine, Graph graph, Vertex[:, ::1] edges) except -1:
    """Leaves the merges in the graph."""
    cdef Fallback fallback = engine.plain_fallback()
    if fallback is None:
        engine.record(np.asarray(edges))
        return 0
    cdef uint64_t walked = fallback.two_way.work
    graph.begin_batch(edges)
    cdef size_t stop = fallback.insert(edges, 0, engine.looks_ahead)
    engine.counts.fallback_edges += edges.shape[0]
    engine.counts.work += stop + fallback.two_way.work - walked
    if stop < <size_t>edges.shape[0]:
        engine.finish_offline(fallback, np.asarray(edges), stop)
    return 0
