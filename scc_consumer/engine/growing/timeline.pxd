# `timeline.pyx` opens with the idea and the picture to which these comments refer.

cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.search.tarjan cimport Tarjan
from scc_consumer.engine.store.base cimport EarlyHugePages, Edge, Vertex
from scc_consumer.engine.store.components cimport Components

ctypedef struct PlannedEdge:
    Edge ends  # the names of its ends' components, as of its last visit
    uint32_t number

ctypedef struct Segment:
    uint32_t deadline  # its edges combine after the deadline before it, and by this one
    uint32_t earliest, latest  # none of its merges falls outside these times
    uint32_t end  # where its edges end in `planned`
    uint32_t redundant_end  # where its redundant edges end, and the next segment starts

# What one edge has cost so far.
ctypedef struct Visits:
    uint8_t level  # the lowest on which it has been visited
    # Its share of `speculative_visits`. It starts at 1 for a predicted edge and is 0 for any other,
    # so it also tells which edges are still awaited.
    uint8_t speculative

cdef enum Outcome:
    FAILED = -1  # an exception
    REACHED  # `now` is the time asked for
    MERGING  # merge `merging`, and call again
    OVER_BUDGET  # a rebuild was refused, and the timeline is of no more use


@cython.final
cdef class Timeline:
    cdef Components components  # the graph's at `now`; the caller applies each merge to them
    cdef Tarjan tarjan

    # The order
    cdef vector[uint32_t] due  # by number: 0 if it had arrived at planning, else NONE if left out
    cdef vector[uint32_t] schedule  # by time: the number of the edge that is due
    cdef uint32_t now  # every merge up to this time has been handed to the caller

    # The paper's path
    cdef vector[PlannedEdge, EarlyHugePages[PlannedEdge]] planned  # by segment, earliest first
    cdef size_t front  # where the earliest segment starts in `planned`
    cdef vector[Segment] segments  # a stack, with the earliest on top
    cdef vector[PlannedEdge] later, redundant  # scratch for `divide`

    # After MERGING
    cdef vector[Vertex] merging  # the components that become one at `now`
    cdef size_t merging_start, merging_end  # where the edges between them lie in `planned`

    # The cost, in visits
    cdef vector[Visits] visits  # by number
    cdef uint64_t work
    cdef uint64_t rebuild_cost  # what errors have been charged
    cdef uint64_t speculative_visits  # what would be wasted if no more predicted edges came
    cdef uint64_t budget  # no rebuild may take the last two together past this

    cdef int clear(self, size_t edge_count) except -1 nogil
    cdef int add(self, Edge edge, uint32_t number, bint has_arrived) except -1 nogil
    cdef int plan(self) except -1 nogil
    cdef Outcome advance(
        self, uint32_t until, uint32_t final_until, uint64_t unsettled_until
    ) except FAILED nogil
    cdef int divide(self, uint32_t time) except -1 nogil
    cdef int collect_merge(self) except -1 nogil
    cdef void erase_deadlines(self, uint32_t last_stale, uint32_t last_moved) noexcept nogil
    cdef bint charge(self, uint64_t cost) noexcept nogil
    cdef bint pay_to_divide(self, Segment segment) noexcept nogil

    cdef inline bint can_afford(self, uint64_t cost) noexcept nogil:
        return cost == 0 or cost + self.speculative_visits <= self.budget - self.rebuild_cost

    cdef inline bint is_joining(self, size_t at) noexcept nogil:
        """After MERGING: whether that edge of `planned` has come, and joins two of `merging`."""
        cdef PlannedEdge edge = self.planned[at]
        return edge.ends.src != edge.ends.dst and self.due[edge.number] <= self.now

    cdef inline void confirm(self, uint32_t number) noexcept nogil:
        """The edge has arrived, so the visits to it were not in vain."""
        self.speculative_visits -= self.visits[number].speculative
        self.visits[number].speculative = 0
