cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.columns cimport UpdateColumns
from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.components.report cimport Reporter
from scc_consumer.engine.changing.counting.thresholds cimport CountedLinks
from scc_consumer.engine.changing.journal cimport Journal
from scc_consumer.engine.changing.links cimport LinkTable
from scc_consumer.engine.changing.rings.watcher cimport RingWatcher
from scc_consumer.engine.changing.storage.stamps cimport Stamp
from scc_consumer.engine.store.base cimport NO_TIME, Edge, Vertex
from scc_consumer.engine.store.ids.packed cimport Text

cdef enum:
    # One unit of work is about the cost of one update: a link that expires, an edge that is removed
    # with its vertex, a name in an event, or an edge in an alert. These convert other work to it.
    WORK_PER_EVENT = 4
    VISITS_PER_WORK_UNIT = 64
    CHECKS_PER_WORK_UNIT = 8


@cython.final
cdef class Updater:
    cdef LinkTable table
    cdef CountedLinks counted  # None if the graph does not count
    cdef RingWatcher rings  # likewise
    cdef DynamicGraph graph
    cdef Reporter reporter
    cdef Journal changes  # None for a graph that nobody stores
    cdef Journal slices  # None unless a snapshot is being written
    cdef int64_t window  # milliseconds; 0 for none
    cdef int64_t clock
    cdef uint64_t edge_count  # all additions so far that were not late
    cdef uint64_t additions, expiries, late_edges, unknown_removals  # since creation or restore
    cdef uint64_t out_of_order  # additions with a time before the clock, since then too
    cdef uint64_t removal_work  # links expired, and edges removed with their vertex
    cdef uint64_t checks  # outdated queue entries, and links that a clean-up looked at
    cdef uint64_t stop_at_work
    cdef size_t cached_links  # up to this many, the graph gains nothing from prefetching
    cdef size_t trimmed_at  # links and vertices, when free memory was last returned
    cdef vector[Edge] edges_to_remove  # in reverse order, while a vertex is removed
    # The most that the graph has had after any update, since creation or restore
    cdef size_t peak_largest, peak_vertices, peak_edges, peak_links, peak_interactions, peak_pairs

    cdef int use_journal(self, Journal changes) except -1
    cdef int grow(self) except -1
    cdef Py_ssize_t apply_rows(
        self, UpdateColumns batch, size_t row, size_t count, uint64_t work_limit
    ) except -1
    cdef list add_counts(self, list fields)
    cdef int release_ids(self) except -1
    cdef void trim_after_change(self) noexcept
    cdef void prefetch_expiry(self) noexcept nogil
    cdef int expire(self) except -1 nogil
    cdef int report_groups(self, int64_t time) except -1 nogil
    cdef int search_rings(self, int64_t time, uint8_t action) except -1 nogil
    cdef void note_peaks(self) noexcept nogil
    cdef int add(
        self, const Edge* edges, const uint64_t* amounts, size_t count, Text name, int64_t time
    ) except -1 nogil
    cdef int remove(self, Edge edge, Text name) except -1 nogil
    cdef int remove_edges_of(self, Vertex vertex, bint with_incoming) except -1 nogil
    cdef int list_edges_of(self, Vertex vertex, bint with_incoming) except -1 nogil

    cdef inline uint64_t work_done(self) noexcept nogil:
        """A running total. Only differences between two takes of the events are meaningful."""
        return (
            self.removal_work
            + WORK_PER_EVENT * self.reporter.rows.size()
            + self.reporter.absorbed.size()
            + self.reporter.members.size()
            + self.checks // CHECKS_PER_WORK_UNIT
            + (self.graph.two_way.work + self.graph.trees.work) // VISITS_PER_WORK_UNIT
            + (0 if self.counted is None else self.alert_work())
        )

    cdef inline uint64_t alert_work(self) noexcept nogil:
        return (
            self.counted.groups.work
            + WORK_PER_EVENT * self.rings.reported_hops
            + self.rings.visits() // VISITS_PER_WORK_UNIT
        )

    cdef inline uint64_t ring_visits(self) noexcept nogil:
        return 0 if self.rings is None else self.rings.visits()

    cdef inline bint is_new(self) noexcept nogil:
        """Whether it has never had a vertex."""
        return self.graph.grouping.members.empty()

    cdef inline uint64_t link_count(self) noexcept nogil:
        if self.counted is None:
            return self.table.link_count()
        return self.table.link_count() + self.counted.interactions.summed_count

    cdef inline size_t vertices_in_use(self) noexcept nogil:
        """Those of the graph, and those that have only pairs below the thresholds."""
        if self.counted is None:
            return self.graph.store.vertex_count
        return self.counted.pairs.vertex_count

    cdef inline int expire_lowest(self) except -1 nogil:
        return self.table.expire_lowest() if self.counted is None else self.counted.expire_lowest()

    cdef inline size_t clean_up(self) except 0 nogil:
        return self.table.clean_up() if self.counted is None else self.counted.clean_up()

    cdef inline void prefetch_far(self, Edge edge) noexcept nogil:
        if self.counted is None:
            self.graph.prefetch_vertices(edge)
        else:
            self.counted.prefetch_far(edge)

    cdef inline void prefetch_near(self, Edge edge) noexcept nogil:
        """Call some time after `prefetch_far`."""
        if self.counted is None:
            self.graph.prefetch_blocks(edge)
        else:
            self.counted.prefetch_near(edge)

    cdef inline Stamp next_stamp(self, int64_t time) noexcept nogil:
        return Stamp(0, 0) if self.table.stamps is None else self.table.stamps.next(time)

    cdef inline bint is_expired(self, int64_t time) noexcept nogil:
        # The second test prevents an overflow when the clock is near the smallest int64.
        return (
            self.window
            and self.clock >= NO_TIME + self.window
            and time <= self.clock - self.window
        )
