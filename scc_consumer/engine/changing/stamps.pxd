cimport cython
from libc.stdint cimport int64_t, uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE

# A pair that is its own link is 2 * its edge's slot. A named link is 2 * its number + 1.
ctypedef uint32_t Link

ctypedef struct Stamp:
    int64_t time
    uint32_t arrival
    Link link


@cython.final
cdef class StampQueue:
    cdef vector[Stamp] heap
    cdef vector[uint32_t] places[2]  # in `heap`, of pairs and of named links; NONE if not there
    cdef uint32_t arrivals, most_arrivals

    cdef int stamp(self, Link link, int64_t time) except -1 nogil
    cdef void remove(self, Link link) noexcept nogil
    cdef void rise(self, size_t at, Stamp stamp) noexcept nogil
    cdef void sink(self, size_t at, Stamp stamp) noexcept nogil
    cdef void put_in_order(self) noexcept nogil

    cdef inline uint32_t place(self, Link link) noexcept nogil:
        if link // 2 >= self.places[link % 2].size():
            return NONE
        return self.places[link % 2][link // 2]

    cdef inline bint holds(self, Link link) noexcept nogil:
        return self.place(link) != NONE

    cdef inline void put(self, size_t at, Stamp stamp) noexcept nogil:
        self.heap[at] = stamp
        self.places[stamp.link % 2][stamp.link // 2] = at
