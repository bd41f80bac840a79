cimport cython
from libc.stdint cimport uint64_t

from scc_consumer.engine.growing.live_frontier cimport LiveFrontier
from scc_consumer.engine.search.order cimport Order
from scc_consumer.engine.search.two_way cimport TwoWaySearch
from scc_consumer.engine.store.base cimport Edge, Vertex
from scc_consumer.engine.store.graph cimport Graph


@cython.final
cdef class Fallback:
    cdef Graph graph
    cdef Order order
    cdef TwoWaySearch two_way
    cdef LiveFrontier forward, backward  # the search's, whose edge lists we keep up
    cdef size_t sweeps  # the graph's when we linked its edges; a later sweep renumbers them
    cdef uint64_t inserted

    cpdef uint64_t one_pass(self, size_t coming) noexcept
    cpdef size_t insert(self, const Vertex[:, ::1] edges, size_t start, bint may_stop) except? 0
    cdef size_t insert_block(
        self, const Vertex[:, ::1] edges, size_t start, size_t stop, uint64_t max_work
    ) except? 0 nogil
    cdef int grow(self) except -1 nogil
    cdef inline void prefetch(self, Edge edge) noexcept nogil
    cdef int relink(self) except -1 nogil
    cdef void join_lists(self, Vertex merged) noexcept nogil
    cdef bint move_to_an_end(self, Edge ends) noexcept nogil
    cdef int insert_live(self, Edge edge, size_t row) except -1 nogil
