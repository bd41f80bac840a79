cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Edge, Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds

ctypedef struct Removal:
    uint64_t epoch  # of the edge's latest removal
    uint64_t holds  # how many stale holds it has


@cython.final
cdef class StaleHolds:
    cdef VertexIds ids
    cdef size_t count
    cdef uint64_t epoch  # how many edges were removed from under their links
    cdef unordered_map[uint64_t, Removal] removals  # by edge
    cdef vector[uint32_t] pins  # by vertex: how many ends of `removals` it is

    cdef int add(self, Edge edge, uint64_t holds) except -1 nogil
    cdef int release(self, Edge edge) except -1 nogil
    cdef uint64_t removal_epoch(self, Edge edge) noexcept nogil

    cdef inline bint is_pinned(self, Vertex vertex) noexcept nogil:
        return vertex < self.pins.size() and self.pins[vertex] != 0

    cdef inline bint is_stale(self, Edge edge, uint64_t link_epoch) noexcept nogil:
        return (
            self.is_pinned(edge.src)
            and self.is_pinned(edge.dst)
            and link_epoch < self.removal_epoch(edge)
        )
