"""Gathers a changing graph's figures from the parts that count them. Each costs O(1)."""

from libc.stdint cimport int64_t

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.counting.thresholds cimport CountedLinks
from scc_consumer.engine.changing.links cimport LinkTable
from scc_consumer.engine.changing.updates cimport Updater
from scc_consumer.engine.commit.core cimport TotalsRow
from scc_consumer.engine.store.base cimport NO_TIME
from scc_consumer.engine.store.ids.interned cimport VertexIds

from scc_consumer.engine.figures import Figures, Peaks, Reason

cdef enum:
    PAIR_BYTES = 10
    SUMMARY_BYTES = 18
    AMOUNT_BYTES = 5
    # A named link's row is about this much smaller than its record, as it uses varints.
    SAVED_PER_LINK = 7


cdef int measure_updater(Updater updater, Measures* measures) except -1:
    """`measures` starts zeroed. Sets the fields that apply, except `may_shrink`."""
    cdef LinkTable table = updater.table
    cdef Condensation store = updater.graph.store
    cdef CountedLinks counted = updater.counted
    cdef TotalsRow* totals = &measures.totals
    measures.largest = store.largest()
    measures.snapshot_size = snapshot_size_of(updater)
    measures.clock = updater.clock
    totals.graphs = 1
    totals.vertices = store.vertex_count
    totals.components = store.component_count()
    totals.stored_edges = store.edge_count
    totals.fallback_edges = updater.additions
    totals.links = updater.link_count()
    totals.insertions = table.insertions
    totals.removals = table.deletions - updater.expiries
    totals.expiries = updater.expiries
    totals.late_edges = updater.late_edges
    totals.unknown_removals = updater.unknown_removals
    totals.repair_work = updater.graph.trees.work
    totals.out_of_order_edges = updater.out_of_order
    if counted is not None:
        totals.interactions = counted.interaction_count()
        totals.summed_interactions = counted.interactions.summed_count
        totals.weak_edges = counted.pairs.count - store.edge_count
        totals.pending_groups = counted.groups.pending.size()
        totals.ring_searches = 0 if updater.rings.search is None else updater.rings.search.searches
        totals.ring_visits = updater.ring_visits()
        totals.unfinished_searches = updater.rings.unfinished
    return 0


def figures_of(Updater updater not None, totals):
    cdef LinkTable table = updater.table
    cdef Condensation store = updater.graph.store
    searched = updater.graph.two_way.work + updater.graph.trees.work
    return Figures(
        totals,
        edges=updater.edge_count,
        merges=updater.reporter.merge_count,
        largest=store.largest(),
        work=table.insertions + table.deletions + searched,
        reason=Reason.NO_PREDICTION,
        splits=updater.reporter.split_count,
        clock=None if updater.clock == NO_TIME else updater.clock,
        alerts=updater.reporter.alert_count,
    )


def peaks_of(Updater updater not None):
    return Peaks(
        max(updater.peak_largest, updater.peak_edges > 0),
        updater.peak_vertices,
        updater.peak_edges,
        updater.peak_links,
        updater.peak_interactions,
        updater.peak_pairs,
    )


def latest_time_of(Updater updater not None):
    """The latest time that any link has had, or None."""
    if updater.table.stamps is None or updater.table.stamps.latest.time == NO_TIME:
        return None
    return updater.table.stamps.latest.time


cdef int64_t snapshot_size_of(Updater updater) noexcept:
    cdef LinkTable table = updater.table
    cdef CountedLinks counted = updater.counted
    cdef VertexIds ids = updater.graph.store.ids
    # The table of ids may include some that are no longer used.
    cdef size_t id_count = max(ids.known.keys.size() - ids.vacant.size(), <size_t>1)
    cdef int64_t size = PAIR_BYTES * table.pair_count
    size += updater.vertices_in_use() * (8 + (ids.known.text.size() - ids.dead_text) // id_count)
    size += table.log.live_bytes - SAVED_PER_LINK * table.log.count
    if counted is None:
        return size
    cdef int64_t summaries = min(counted.pairs.count, counted.interactions.summed_count)
    if counted.interactions.has_amounts:
        size += AMOUNT_BYTES * (counted.interactions.stored_count + summaries)
    return size + SUMMARY_BYTES * summaries


def room_of(Updater updater not None):
    """How many vertices and counted pairs its arrays have room for, and how many they hold.

    Third, how many edges or links a copy of the graph would store.
    """
    room, used = updater.graph.grouping.members.size(), updater.vertices_in_use()
    stored = max(updater.table.link_count(), updater.graph.store.edge_count)
    if updater.counted is None:
        return room, used, stored
    pairs = updater.counted.pairs.count
    stored = max(updater.counted.interactions.stored_count, pairs)
    return room + updater.counted.pairs.records.size(), used + pairs, stored
