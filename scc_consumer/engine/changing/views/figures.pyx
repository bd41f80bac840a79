"""Gathers a changing graph's figures from the parts that count them. Each costs O(1)."""

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.counting.thresholds cimport CountedLinks
from scc_consumer.engine.changing.links cimport LinkTable
from scc_consumer.engine.changing.updates cimport Updater
from scc_consumer.engine.store.base cimport NO_TIME

from scc_consumer.engine.figures import Figures, Peaks, Reason, Totals

cdef enum:
    PAIR_BYTES = 10
    SUMMARY_BYTES = 18
    AMOUNT_BYTES = 5
    # A named link's row is about this much smaller than its record, as it uses varints.
    SAVED_PER_LINK = 7


def figures_of(Updater updater not None):
    cdef LinkTable table = updater.table
    cdef Condensation store = updater.graph.store
    cdef CountedLinks counted = updater.counted
    totals = Totals(
        graphs=1,
        vertices=store.vertex_count,
        components=store.component_count(),
        stored_edges=store.edge_count,
        fallback_edges=updater.additions,
        links=updater.link_count(),
        insertions=table.insertions,
        removals=table.deletions - updater.expiries,
        expiries=updater.expiries,
        late_edges=updater.late_edges,
        unknown_removals=updater.unknown_removals,
        repair_work=updater.graph.trees.work,
        out_of_order_edges=updater.out_of_order,
    )
    if counted is not None:
        totals = totals._replace(
            interactions=counted.interaction_count(),
            summed_interactions=counted.interactions.summed_count,
            weak_edges=counted.pairs.count - store.edge_count,
            pending_groups=counted.groups.pending.size(),
            ring_searches=0 if updater.rings.search is None else updater.rings.search.searches,
            ring_visits=updater.rings.visits(),
            unfinished_searches=updater.rings.unfinished,
        )
    return Figures(
        totals,
        edges=updater.edge_count,
        merges=updater.reporter.merge_count,
        largest=store.largest(),
        work=table.insertions + table.deletions + updater.graph.two_way.work + totals.repair_work,
        reason=Reason.NO_PREDICTION,
        splits=updater.reporter.split_count,
        clock=None if updater.clock == NO_TIME else updater.clock,
        alerts=updater.reporter.alert_count,
    )


def ring_visits_of(Updater updater not None):
    return 0 if updater.rings is None else updater.rings.visits()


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


def snapshot_size_of(Updater updater not None):
    cdef LinkTable table = updater.table
    cdef Condensation store = updater.graph.store
    cdef CountedLinks counted = updater.counted
    # The table of ids may include some that are no longer used.
    id_bytes = updater.vertices_in_use() * (8 + store.ids.text_bytes // max(len(store.ids), 1))
    link_bytes = table.log.live_bytes - SAVED_PER_LINK * table.log.count
    size = id_bytes + PAIR_BYTES * table.pair_count + link_bytes
    if counted is None:
        return size
    summaries = min(counted.pairs.count, counted.interactions.summed_count)
    amounts = (counted.interactions.stored_count + summaries) * counted.interactions.has_amounts
    return size + SUMMARY_BYTES * summaries + AMOUNT_BYTES * amounts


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
