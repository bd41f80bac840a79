"""Gathers a changing graph's figures from the parts that count them. Each costs O(1)."""

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.links cimport LinkTable
from scc_consumer.engine.changing.updates cimport Updater
from scc_consumer.engine.store.base cimport NO_TIME

from scc_consumer.engine.figures import Figures, Reason, Totals

cdef enum:
    PAIR_BYTES = 10
    # A named link's row is about this much smaller than its record, as it uses varints.
    SAVED_PER_LINK = 7


def figures_of(Updater updater not None):
    cdef LinkTable table = updater.table
    cdef Condensation store = updater.graph.store
    totals = Totals(
        graphs=1,
        vertices=store.vertex_count,
        components=store.component_count(),
        stored_edges=store.edge_count,
        fallback_edges=updater.additions,
        links=table.link_count(),
        insertions=table.insertions,
        removals=table.deletions - updater.expiries,
        expiries=updater.expiries,
        late_edges=updater.late_edges,
        unknown_removals=updater.unknown_removals,
        repair_work=updater.graph.trees.work,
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
    )


def snapshot_size_of(Updater updater not None):
    cdef LinkTable table = updater.table
    cdef Condensation store = updater.graph.store
    # The table of ids may include some that are no longer used.
    id_bytes = store.vertex_count * (8 + store.ids.text_bytes // max(len(store.ids), 1))
    link_bytes = table.log.live_bytes - SAVED_PER_LINK * table.log.count
    return id_bytes + PAIR_BYTES * table.pair_count + link_bytes


def vertex_capacity_of(Updater updater not None):
    """The most vertices that the graph has had at once. Its arrays keep room for them."""
    return updater.graph.grouping.members.size()
