cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.components.grouping cimport Label
from scc_consumer.engine.changing.counting.adjacency cimport Contact, TimedAdjacency
from scc_consumer.engine.changing.counting.thresholds cimport CountedLinks, StampedEdge
from scc_consumer.engine.changing.storage.stamps cimport PackedStamp, Stamp
from scc_consumer.engine.store.base cimport Edge, Vertex

# An interaction that the search has reached.
ctypedef struct ReachedHop:
    Vertex vertex  # its far end: the target in the forward search, and the source in the backward
    uint32_t parent  # backward: the hop after it
    uint32_t earlier  # the one that reached `vertex` before it from the same side, or NONE
    uint32_t depth
    Stamp stamp
    double amount
    Contact* contact  # NULL for the last hop

# The indexes of a vertex's list that a search must look at.
ctypedef struct IndexRange:
    size_t start, stop

# Where one side of the search stands.
ctypedef struct SearchSide:
    size_t level_start  # its reached interactions from here on are its frontier
    uint32_t depth
    Stamp limit  # forward: the frontier's lowest stamp. Backward: its highest

cdef enum SearchResult:
    NO_RING
    RING
    GAVE_UP


@cython.final
cdef class RingSearch:
    cdef CountedLinks links
    cdef DynamicGraph graph
    cdef TimedAdjacency adjacency
    cdef size_t min_length, max_length
    cdef bint is_ordered, has_tolerance, has_thresholds
    cdef double tolerance
    cdef uint64_t max_degree, max_visits  # the former is 0 for no limit
    cdef uint64_t searches, visits  # since creation or restore

    # The search at hand
    cdef Edge last
    cdef PackedStamp last_stamp
    cdef Label label
    cdef uint64_t give_up_at  # a value of `visits`
    cdef vector[ReachedHop] forward, backward
    cdef SearchSide ahead, behind
    cdef vector[uint32_t] latest  # by 2 * vertex + side: the last that reached it, or NONE
    cdef vector[StampedEdge] hops  # the ring that was found, from its first hop to its last

    cdef int find(self, StampedEdge last, double amount) except -1 nogil
    cdef int search(self) except -1 nogil
    cdef bint is_forward_cheaper(self) noexcept nogil
    cdef IndexRange to_scan(self, const ReachedHop* reached, int side) noexcept nogil
    cdef int extend_forward(self) except -1 nogil
    cdef int extend_backward(self) except -1 nogil
    cdef int follow(self, size_t parent, Contact* contact, int side) except -1 nogil
    cdef bint is_usable(self, const ReachedHop* reached, Contact* contact, int side) noexcept nogil
    cdef int meets_forward(self, const ReachedHop* reached, size_t max_depth) noexcept nogil
    cdef int complete(self, size_t index) except -1 nogil
    cdef Contact* pick_from_list(
        self, const ReachedHop* hop, size_t older, size_t max_depth
    ) noexcept nogil
    cdef Contact* pick_from_pairs(self, const ReachedHop* hop, size_t max_depth) noexcept nogil
    cdef int try_before(
        self, const ReachedHop* hop, Contact* contact, size_t max_depth
    ) noexcept nogil
    cdef ReachedHop reached_by(
        self, Contact* contact, uint32_t parent, uint32_t depth
    ) noexcept nogil
    cdef void forget(self, vector[ReachedHop]& reached, int side) noexcept nogil

    cdef inline bint visit(self) noexcept nogil:
        """Count one visit. Returns False if the search must give up instead."""
        if self.visits == self.give_up_at:
            return False
        self.visits += 1
        return True

    cdef inline bint is_small(self, Vertex vertex) noexcept nogil:
        return self.max_degree == 0 or self.links.degrees[vertex] <= self.max_degree

    cdef inline uint32_t* latest_at(self, Vertex vertex, int side) noexcept nogil:
        return &self.latest[2 * <size_t>vertex + side]
