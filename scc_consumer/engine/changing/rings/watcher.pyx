"""Searches from each new interaction of a record, once the whole record is applied, and reports.

One record can have many new interactions, and each search can take long. So the work limit may stop
the searches, and a commit may come between two of them. The state then has the searches that wait,
and says that the record's last update is applied already:

    update 1, update 2, search 1 | commit, restart | (update 2 is skipped), search 2
"""

cimport cython

from scc_consumer.engine.changing.counting.interactions cimport Interaction
from scc_consumer.engine.changing.journal cimport SEARCH_ROW, SEARCHES_ROW
from scc_consumer.engine.changing.links cimport NAMED
from scc_consumer.engine.changing.rings.search cimport GAVE_UP, NO_RING
from scc_consumer.engine.changing.storage.link_log cimport LinkRecord
from scc_consumer.engine.store.base cimport NO_TIME, NONE, copy_bytes, drain
from scc_consumer.engine.store.ids.packed cimport MAX_LINK_BYTES, Text
from scc_consumer.engine.strength.sums cimport as_double

from scc_consumer.engine.strength.results import Hop, RingAlert


cdef inline Interaction interaction_of(CountedLinks links, StampedEdge hop) noexcept nogil:
    cdef size_t pair = links.pairs.find(hop.edge)
    return links.interactions.get(pair, links.interactions.index_of(pair, hop.stamp))


@cython.final
@cython.no_gc
cdef class RingWatcher:
    def __cinit__(self, CountedLinks links not None, options):
        """`options` is a `RingOptions`, or None. Stored searches are then dropped."""
        self.links, self.reporter = links, links.graph.reporter
        self.search = None if options is None else RingSearch(links, options)

    def take_alerts(self):
        """Those since the last call. Call it before the graph interns more ids."""
        cdef size_t index, start = 0
        cdef RingReport report
        alerts = []
        for report in self.reports:
            hops = [spell_hop(self, index) for index in range(start, report.hops_end)]
            kind = "unfinished" if report.is_unfinished else "ring"
            alerts.append(RingAlert.of(kind, report.seq, report.event_seq, hops, report.row))
            start = report.hops_end
        self.discard_alerts()
        return alerts

    def discard_alerts(self):
        drain(self.reports)
        drain(self.hops)
        drain(self.link_names)

    cdef bint has_waiting(self) noexcept nogil:
        """Passes over the new interactions that need no search."""
        while self.searched < self.links.new_interactions.size():
            if self.needs_search(self.links.new_interactions[self.searched]):
                return True
            self.searched += 1
        drain(self.links.new_interactions)
        self.searched = 0
        return False

    cdef inline bint needs_search(self, StampedEdge last) noexcept nogil:
        """A later update of its record may have removed the interaction."""
        if self.search is None or last.edge.src == last.edge.dst:
            return False
        if not self.links.graph.store.is_in_one_component(last.edge):
            return False
        cdef size_t pair = self.links.pairs.find(last.edge)
        if pair == NONE or not self.links.weight(pair):
            return False
        return self.links.interactions.index_of(pair, last.stamp) != NONE

    cdef int search_next(self) except -1 nogil:
        """Call if `has_waiting`."""
        cdef StampedEdge last = self.links.new_interactions[self.searched]
        cdef double amount = 0
        self.searched += 1
        if self.search.has_tolerance:
            amount = as_double(interaction_of(self.links, last).amount)
        cdef int result = self.search.find(last, amount)
        return 0 if result == NO_RING else self.report(result == GAVE_UP)

    cdef int report(self, bint is_unfinished) except -1 nogil:
        cdef char buffer[MAX_LINK_BYTES]
        cdef StampedEdge hop
        cdef Interaction stored
        cdef LinkRecord record
        cdef Text name
        for hop in self.search.hops:
            stored = interaction_of(self.links, hop)
            if stored.stamp & NAMED:
                self.links.table.log.find_stamp(stored.stamp ^ NAMED, stored.link_code, &record)
                name = self.links.table.log.name_of(&record, buffer)
                self.link_names.append(name.start, name.size)
            self.hops.push_back(
                ReportedHop(
                    hop.edge,
                    self.links.table.unpack(hop.stamp).time,
                    stored.amount,
                    self.link_names.size(),
                )
            )
        self.reporter.alert_count += 1
        self.reported_hops += self.search.hops.size()
        self.unfinished += is_unfinished
        self.reports.push_back(
            RingReport(
                self.reporter.alert_count,
                self.reporter.merge_count + self.reporter.split_count,
                self.reporter.row,
                is_unfinished,
                self.hops.size(),
            )
        )
        return 0

    cdef int write_waiting(self, Journal rows) except -1 nogil:
        """These rows replace the stored searches. They are left out if none was or is waiting."""
        cdef size_t index
        cdef StampedEdge last
        cdef bint has_any = self.interrupted.rank or self.links.new_interactions.size()
        if not (has_any or self.is_stored):
            return 0
        # A snapshot may be given up, so its rows do not say that the stored searches are gone.
        self.is_stored = has_any or rows is not self.links.changes
        rows.end_row(rows.start_row(SEARCHES_ROW, 0))
        rows.append_stamp(self.interrupted)
        for index in range(self.searched, self.links.new_interactions.size()):
            last = self.links.new_interactions[index]
            if self.links.has_interaction(last.edge, last.stamp):
                rows.write_edge(SEARCH_ROW, last.edge)
                rows.append_stamp(self.links.table.unpack(last.stamp))
                rows.append_stamp(Stamp(rows.last_time, last.stamp >> 63))
        return 0


cdef object spell_hop(RingWatcher watcher, size_t index):
    cdef ReportedHop hop = watcher.hops[index]
    cdef size_t start = watcher.hops[index - 1].link_end if index else 0
    name = copy_bytes(watcher.link_names.data() + start, hop.link_end - start)
    return Hop(
        watcher.reporter.ids.name(hop.edge.src),
        watcher.reporter.ids.name(hop.edge.dst),
        None if hop.time == NO_TIME else hop.time,
        as_double(hop.amount) if watcher.links.interactions.has_amounts else None,
        [part.decode(errors="replace") for part in name.split(b"\xff")] if name else None,
    )
