"""Reports a component of a wanted size, once its members have not changed for `stable_for`.

Each merge or split cancels the pending reports of the components that it changed, and starts the
wait for those that it made. With `stable_for = 10`:

    clock 0     a, b, c merge       pending, due at 10
    clock 4     d joins them        cancelled; a, b, c, d are pending, due at 14
    clock 15    any record          reported with the time 14, before anything that expires later

An event of a component that is too large costs one comparison, and one hash lookup for each name
that it ends while any group is pending.
"""

cimport cython
from cython.operator cimport dereference

from scc_consumer.engine.changing.journal cimport NOT_PENDING_ROW, PENDING_ROW
from scc_consumer.engine.changing.storage.stamps cimport Stamp
from scc_consumer.engine.store.base cimport NO_TIME, MergeRow, SplitRow, drain
from scc_consumer.engine.store.ids.packed cimport Text

from scc_consumer.engine.strength.results import MAX_ALERT_EDGES, GroupAlert, alert_id

cdef size_t MAX_EDGES = MAX_ALERT_EDGES


@cython.final
@cython.no_gc
cdef class GroupWatcher:
    def __cinit__(self, EdgeLister lister not None, options):
        """`options` is a `GroupOptions`, or None. Stored pending groups are then dropped."""
        self.lister, self.clock = lister, NO_TIME
        self.grouping, self.reporter = lister.graph.grouping, lister.graph.reporter
        self.min_size, self.max_size, self.stable_for = options or (1, 0, 0)

    def take_alerts(self):
        """Those since the last call. Call it before the graph interns more ids."""
        cdef size_t index, members_start = 0, edges_start = 0
        cdef GroupReport report
        alerts = []
        for report in self.reports:
            members = [
                self.lister.ids.name(self.members[index])
                for index in range(members_start, report.members_end)
            ]
            alerts.append(
                GroupAlert(
                    seq=report.seq,
                    event_seq=report.event_seq,
                    ts=None if report.time == NO_TIME else report.time,
                    id=alert_id(members),
                    component=self.lister.ids.name(report.name),
                    members=members,
                    edges=self.lister.spell(self.edges, edges_start, report.edges_end),
                    edges_left_out=report.edges_left_out,
                    offset=report.row,
                )
            )
            members_start, edges_start = report.members_end, report.edges_end
        self.discard_alerts()
        return alerts

    def discard_alerts(self):
        drain(self.reports)
        drain(self.members)
        drain(self.edges)

    cdef int after_merge(self) except -1 nogil:
        if self.is_muted:
            return 0
        cdef size_t index, count = self.reporter.merges.size()
        cdef MergeRow merge = self.reporter.merges.back()
        cdef size_t start = self.reporter.merges[count - 2].absorbed_end if count > 1 else 0
        if not self.pending.empty():
            self.cancel(merge.component)
            for index in range(start, merge.absorbed_end):
                self.cancel(self.reporter.absorbed[index])
        return self.watch(merge.component) if self.is_wanted(merge.size) else 0

    cdef int after_split(self) except -1 nogil:
        if self.is_muted:
            return 0
        cdef size_t piece, start, count = self.reporter.splits.size()
        cdef SplitRow split = self.reporter.splits.back()
        cdef size_t first = self.reporter.splits[count - 2].pieces_end if count > 1 else 0
        cdef Vertex name
        if not self.pending.empty():
            self.cancel(split.was)
        if self.is_wanted(split.size):
            self.names.push_back(split.component)
        for piece in range(first, split.pieces_end if self.max_size else first):
            start = self.reporter.piece_ends[piece - 1] if piece else 0
            if self.is_wanted(self.reporter.piece_ends[piece] - start):
                self.names.push_back(self.reporter.members[start])
        self.lister.ids.put_in_order(self.names.data(), self.names.size())
        for name in self.names:
            self.watch(name)
        drain(self.names)
        return 0

    cdef int watch(self, Vertex name) except -1 nogil:
        """For a component of a wanted size that the latest event has made."""
        if self.stable_for == 0:
            return self.report(name, self.reporter.time)
        # The clock has already passed an expiry's time. A record's own time may be old or missing.
        cdef bint has_expiry_time = self.reporter.is_expiry and self.reporter.time != NO_TIME
        cdef int64_t time = self.reporter.time if has_expiry_time else self.clock
        self.set_pending(name, ChangedAt(time, self.next_number))
        return 0 if self.changes is None else self.write_pending(self.changes, name)

    cdef int set_pending(self, Vertex name, ChangedAt changed_at) except -1 nogil:
        """Returns False if another group has that place in the order."""
        if self.pending.count(name):
            self.queue.erase(self.pending[name])
            self.pending.erase(name)
        if self.queue.count(changed_at):
            return False
        self.pending[name] = changed_at
        self.queue[changed_at] = name
        self.next_number = max(self.next_number, changed_at.second + 1)
        return True

    cdef int cancel(self, Vertex name) except -1 nogil:
        if not self.pending.count(name):
            return 0
        self.queue.erase(self.pending[name])
        self.pending.erase(name)
        return 0 if self.changes is None else self.changes.write_vertex(NOT_PENDING_ROW, name)

    cdef bint is_due(self, int64_t time) noexcept nogil:
        """Whether a pending group is due by that time."""
        if self.queue.empty() or self.stable_for == 0:
            return not self.queue.empty()
        cdef int64_t changed = dereference(self.queue.begin()).first.first
        return changed <= time and <uint64_t>time - <uint64_t>changed >= <uint64_t>self.stable_for

    cdef int report_next(self) except -1 nogil:
        """Call if `is_due`."""
        cdef int64_t changed = dereference(self.queue.begin()).first.first
        cdef Vertex name = dereference(self.queue.begin()).second
        self.cancel(name)
        self.work += 1
        # The wanted sizes may have changed since the group was stored.
        if not self.is_wanted(self.grouping.size(self.grouping.label(name))):
            return 0
        return self.report(name, NO_TIME if changed == NO_TIME else changed + self.stable_for)

    cdef int report(self, Vertex name, int64_t time) except -1 nogil:
        cdef size_t index, listed, total = 0
        cdef size_t members_start = self.members.size(), edges_start = self.edges.size()
        self.lister.list_members(name, Text(NULL, 0), self.max_size, self.members)
        for index in range(members_start, self.members.size()):
            total += self.lister.count_edges(self.members[index])
            if (listed := self.edges.size() - edges_start) < MAX_EDGES:
                self.lister.list_edges(
                    self.members[index], Text(NULL, 0), MAX_EDGES - listed, self.edges
                )
        listed = self.edges.size() - edges_start
        self.reporter.alert_count += 1
        self.reports.push_back(
            GroupReport(
                self.reporter.alert_count,
                self.reporter.merge_count + self.reporter.split_count,
                time,
                self.reporter.row,
                name,
                self.members.size(),
                self.edges.size(),
                total - listed,
            )
        )
        self.work += self.members.size() - members_start + listed
        return 0

    cdef int write_pending(self, Journal rows, Vertex name) except -1 nogil:
        """Does nothing unless a group of that name is pending."""
        if not self.pending.count(name):
            return 0
        cdef ChangedAt changed_at = self.pending[name]
        rows.write_vertex(PENDING_ROW, name)
        return rows.append_stamp(Stamp(changed_at.first, changed_at.second))
