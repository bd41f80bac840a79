cimport cython
from libc.stdint cimport int64_t, uint64_t
from libcpp.map cimport map
from libcpp.unordered_map cimport unordered_map
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.grouping cimport Grouping
from scc_consumer.engine.changing.components.report cimport Reporter
from scc_consumer.engine.changing.counting.evidence cimport EdgeLister, ListedEdge
from scc_consumer.engine.changing.journal cimport Journal
from scc_consumer.engine.store.base cimport Vertex

# When a group's members last changed, and a number that orders the groups of one time.
ctypedef pair[int64_t, uint64_t] ChangedAt

ctypedef struct GroupReport:
    uint64_t seq, event_seq
    int64_t time, row
    Vertex name
    size_t members_end, edges_end, edges_left_out


@cython.final
cdef class GroupWatcher:
    cdef Grouping grouping
    cdef Reporter reporter
    cdef EdgeLister lister
    cdef bint is_muted  # while a standby follows, as the owner's rows say which groups wait
    cdef Journal changes  # None for a graph that nobody stores
    cdef size_t min_size, max_size  # the latter is 0 if groups are off
    cdef int64_t stable_for
    cdef int64_t clock
    cdef uint64_t next_number
    # The pending groups, by their components' names
    cdef unordered_map[Vertex, ChangedAt] pending
    cdef map[ChangedAt, Vertex] queue
    # The reports since `take_alerts`
    cdef vector[GroupReport] reports
    cdef vector[Vertex] members
    cdef vector[ListedEdge] edges
    cdef uint64_t work  # members and edges that reports have looked at
    cdef vector[Vertex] names  # scratch: the groups that one split has made

    cdef int after_merge(self) except -1 nogil
    cdef int after_split(self) except -1 nogil
    cdef int watch(self, Vertex name) except -1 nogil
    cdef int set_pending(self, Vertex name, ChangedAt changed_at) except -1 nogil
    cdef int cancel(self, Vertex name) except -1 nogil
    cdef bint is_due(self, int64_t time) noexcept nogil
    cdef int report_next(self) except -1 nogil
    cdef int report(self, Vertex name, int64_t time) except -1 nogil
    cdef int write_pending(self, Journal rows, Vertex name) except -1 nogil

    cdef inline bint is_wanted(self, size_t size) noexcept nogil:
        return self.min_size <= size <= self.max_size
