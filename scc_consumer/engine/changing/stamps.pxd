cimport cython
from libc.stdint cimport int64_t, uint32_t
from libcpp.deque cimport deque
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE

# A pair that is its own link is 2 * its edge's slot. A named link is 2 * its number + 1.
ctypedef uint32_t Link

ctypedef struct Stamp:
    int64_t time
    uint32_t arrival
    Link link


cdef inline bint is_lower(const Stamp& a, const Stamp& b) noexcept nogil:
    return (a.time < b.time) | ((a.time == b.time) & (a.arrival < b.arrival))


@cython.final
cdef class StampQueue:
    cdef deque[Stamp] line  # in order; a gap has NONE for its link, and is never first
    cdef uint32_t line_start, line_end  # the place of its first, and that after its last
    cdef size_t gaps
    cdef vector[Stamp] heap
    cdef vector[uint32_t] places[2]  # of pairs and of named links; NONE for one that is not here
    cdef size_t count
    cdef int64_t latest  # of all times so far
    cdef uint32_t arrivals, most_arrivals

    cdef int stamp(self, Link link, int64_t time) except -1 nogil
    cdef void remove(self, Link link) noexcept nogil
    cdef Stamp* stamp_at(self, uint32_t place) noexcept nogil
    cdef void close_gaps(self) noexcept nogil
    cdef void rise(self, size_t at, Stamp stamp) noexcept nogil
    cdef void sink(self, size_t at, Stamp stamp) noexcept nogil
    cdef int put_in_line(self) except -1 nogil
    cdef list checked_links(self)

    cdef inline Stamp lowest(self) noexcept nogil:
        """Of a queue that is not empty."""
        if self.heap.empty():
            return self.line.front()
        if self.line.empty() or is_lower(self.heap[0], self.line.front()):
            return self.heap[0]
        return self.line.front()

    cdef inline uint32_t place(self, Link link) noexcept nogil:
        if link // 2 >= self.places[link % 2].size():
            return NONE
        return self.places[link % 2][link // 2]

    cdef inline bint holds(self, Link link) noexcept nogil:
        return self.place(link) != NONE

    cdef inline void set_place(self, Link link, uint32_t place) noexcept nogil:
        self.places[link % 2][link // 2] = place

    cdef inline void put(self, size_t at, Stamp stamp) noexcept nogil:
        self.heap[at] = stamp
        self.set_place(stamp.link, at)
