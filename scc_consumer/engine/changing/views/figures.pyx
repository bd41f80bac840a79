"""Gathers a changing graph's figures from the parts that count them. Each costs O(1)."""

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.links cimport LinkTable
from scc_consumer.engine.changing.updates cimport Updater
from scc_consumer.engine.store.base cimport NO_TIME
from scc_consumer.engine.store.ids.interned cimport VertexIds

from scc_consumer.engine.figures import Figures, Reason, Totals


def figures_of(Updater updater not None):
    cdef LinkTable table = updater.table
    cdef Condensation store = updater.graph.store
    totals = Totals(
        graphs=1,
        vertices=store.vertex_count,
        components=store.component_count(),
        stored_edges=store.edges.count,
        fallback_edges=updater.additions,
        links=table.queue.count,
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
    """A snapshot has one journal row for each edge of each link, and the ids."""
    cdef LinkTable table = updater.table
    cdef Condensation store = updater.graph.store
    # Without named links, every link is a pair. With them, few are.
    rows = max(table.queue.count, table.holds.count)
    size = 17 * rows + id_bytes(store.ids, store.vertex_count)
    return size + (4 * rows + id_bytes(table.ids, table.queue.count) if len(table.ids) else 0)


cdef object id_bytes(VertexIds ids, size_t in_use):
    """An estimate from the average id length, since the table may include unused ids."""
    return in_use * (8 + (ids.known.text.size() - ids.dead_text) // max(len(ids), 1))
