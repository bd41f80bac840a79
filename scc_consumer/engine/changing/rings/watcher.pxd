cimport cython
from libc.stdint cimport int64_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.report cimport Reporter
from scc_consumer.engine.changing.counting.thresholds cimport CountedLinks, StampedEdge
from scc_consumer.engine.changing.journal cimport Journal
from scc_consumer.engine.changing.rings.search cimport RingSearch
from scc_consumer.engine.changing.storage.stamps cimport Stamp
from scc_consumer.engine.store.base cimport Edge
from scc_consumer.engine.strength.sums cimport Amount

ctypedef struct RingReport:
    uint64_t seq, event_seq
    int64_t row
    bint is_unfinished
    size_t hops_end

ctypedef struct ReportedHop:
    Edge edge
    int64_t time
    Amount amount
    size_t link_end  # of its link's name, in `link_names`


@cython.final
cdef class RingWatcher:
    cdef CountedLinks links
    cdef Reporter reporter
    cdef RingSearch search  # None if rings are off
    cdef size_t searched  # how many of `links.new_interactions` are done
    # If the work limit has stopped the searches: the time of the update that they follow, and its
    # action plus 1. Otherwise the rank is 0.
    cdef Stamp interrupted
    cdef bint is_stored  # whether the stored state has any waiting search, or an interruption
    # The reports since `take_alerts`
    cdef vector[RingReport] reports
    cdef vector[ReportedHop] hops
    cdef string link_names
    cdef uint64_t reported_hops, unfinished  # since creation or restore

    cdef bint has_waiting(self) noexcept nogil
    cdef bint needs_search(self, StampedEdge last) noexcept nogil
    cdef int search_next(self) except -1 nogil
    cdef int report(self, bint is_unfinished) except -1 nogil
    cdef int write_waiting(self, Journal rows) except -1 nogil

    cdef inline uint64_t visits(self) noexcept nogil:
        return 0 if self.search is None else self.search.visits
