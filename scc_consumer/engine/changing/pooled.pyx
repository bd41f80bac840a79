"""The compiled part of `ChangingEngine`, and one batch for the many graphs that share it.

Each graph may have only a few updates. So they share the batch's arrays, and their events are
collected in one set of arrays.
"""

from libc.stdint cimport int64_t, uint64_t

from scc_consumer.engine.changing.columns cimport UpdateColumns
from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.report cimport Reporter
from scc_consumer.engine.changing.updates cimport Updater
from scc_consumer.engine.changing.views.figures cimport measure_updater
from scc_consumer.engine.commit.core cimport EngineCore, Measures, prefetch_ahead, prefetch_object
from scc_consumer.engine.store.base cimport Vertex

import numpy as np

from scc_consumer.engine.changing.state.saving import SnapshotWriter
from scc_consumer.engine.changing.views.view import ChangingView
from scc_consumer.engine.events import AppliedUpdates, PooledEvents

cdef enum:
    MIN_CAPACITY = 4096

MIN_CAPACITY_TO_COMPACT = MIN_CAPACITY


cdef class ChangingCore(EngineCore):
    cdef readonly Updater _updater

    def __init__(self, Updater updater not None):
        self._updater = updater

    cdef tuple stored_changes(self):
        if self._updater.changes is not None:
            return self._updater.take_changes(), None
        # A graph that nobody stores keeps no journal. So its first changes are all that it has.
        self._updater.start_journal()
        snapshot = SnapshotWriter(self._updater)
        try:
            return snapshot.take_slice(1ULL << 62), None
        finally:
            snapshot.close()

    cdef object create_view(self):
        return ChangingView(self._updater.graph)

    cdef int measure_graph(self, Measures* measures) except -1:
        cdef size_t capacity = self._updater.graph.grouping.members.size()
        measure_updater(self._updater, measures)
        if self._updater.counted is not None:
            capacity += self._updater.counted.pairs.records.size()
        cdef bint is_empty = not (measures.totals.stored_edges or measures.totals.weak_edges)
        measures.may_shrink = is_empty or capacity >= MIN_CAPACITY
        return 0

    cdef void prefetch(self, int depth, bint for_update) noexcept:
        if depth == 1:
            prefetch_object(<void*>self._updater, 4)
            prefetch_object(<void*>self.view, 2)
        elif depth == 2:
            prefetch_object(<void*>self._updater.table, 3)
            prefetch_object(<void*>self._updater.graph, 3)
            prefetch_object(<void*>self._updater.reporter, 6)
            prefetch_object(<void*>self._updater.changes, 3)
        else:
            prefetch_parts(self._updater, depth - 2, for_update)


cdef void prefetch_parts(Updater updater, int depth, bint for_update) noexcept:
    if depth == 1:
        prefetch_object(<void*>updater.graph.store, 4)
        prefetch_object(<void*>updater.graph.grouping, 2)
        prefetch_object(<void*>updater.graph.trees, 4)
        prefetch_object(<void*>updater.graph.two_way, 3)
        prefetch_object(<void*>updater.reporter.ids, 3)
        prefetch_object(<void*>updater.table.log, 2)
    elif depth == 2:
        prefetch_object(<void*>updater.reporter.ids.known, 2)
        prefetch_object(updater.graph.grouping.labels.data(), 1)
        prefetch_object(updater.graph.grouping.groups.data(), 2)
    if depth == 1 and for_update:
        prefetch_object(<void*>updater.graph.neighbours, 2)
        prefetch_object(<void*>updater.graph.hubs, 2)
        prefetch_object(<void*>updater.table.blocks, 2)
        prefetch_object(<void*>updater.table.stamps, 3)
        prefetch_object(<void*>updater.table.queue, 3)
        prefetch_object(<void*>updater.table.stale, 2)
    elif for_update:
        prefetch_object(<void*>updater.reporter.ids.index, 2)
        prefetch_object(<void*>updater.graph.store.order, 2)
        prefetch_object(<void*>updater.graph.store.forward, 3)
        prefetch_object(<void*>updater.graph.store.backward, 3)
        prefetch_object(updater.table.blocks.lists.data(), 3)
        prefetch_object(updater.table.blocks.classes.data(), 2)


def update_pooled(
    list graphs not None,
    open_graph,
    batch,
    const int64_t[::1] stops not None,
    uint64_t work_limit,
    size_t max_events,
):
    """See `pool.apply_pooled_updates`."""
    cdef const uint64_t[:, ::1] keys = np.ascontiguousarray(batch.ids.keys)
    cdef bytes text = batch.ids.text
    numbers = np.empty((keys.shape[0], keys.shape[1]), np.uint32)
    cdef Vertex[:, ::1] edges = numbers
    cdef UpdateColumns columns = UpdateColumns(batch.with_edges(numbers))
    cdef Reporter reporter, collected = Reporter(Condensation())
    cdef Updater updater
    cdef size_t owner, stop, count, row = 0, event_count = 0
    cdef uint64_t work, visits, alert_count, spent = 0, ring_visits = 0
    shares, alerts = [], []
    for owner in range(stops.shape[0]):
        if row == columns.count or spent >= work_limit + row or event_count >= max_events:
            break
        if stops[owner] <= <int64_t>row:
            raise ValueError("each graph needs an update")
        prefetch_ahead(graphs, owner, True)
        stop, engine = min(<size_t>stops[owner], columns.count), open_graph(owner)
        updater = (<ChangingCore?>engine)._updater
        reporter = updater.reporter
        if updater.changes is None and updater.is_new():
            updater.start_journal()
        updater.release_ids()
        updater.graph.store.ids.intern_keys(&keys[row, 0], 2 * (stop - row), text, &edges[row, 0])
        updater.grow()

        work, visits, alert_count = updater.work_done(), updater.ring_visits(), reporter.alert_count
        row = updater.apply_rows(columns, row, stop, min(work_limit, work_limit + row - spent))
        spent += updater.work_done() - work
        ring_visits += updater.ring_visits() - visits

        if (count := reporter.rows.size()):
            first_seq = reporter.merge_count + reporter.split_count - count + 1
            shares.append((owner, reporter.ids, first_seq, count))
            reporter.move_events(collected)
            event_count += count
        if reporter.alert_count != alert_count:
            alerts.extend([(owner, alert) for alert in engine.take_alerts()])
        if row < stop:
            break
    return AppliedUpdates(row, PooledEvents(collected.take(), shares), alerts, ring_visits)
