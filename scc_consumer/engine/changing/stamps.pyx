"""Every link, by its stamp: a heap with four children to a node, the lowest stamp on top.

A stamp is a time and an arrival number. Times may come in any order, and a link may be stamped
again or removed at any moment, so a plain queue would not do.
"""

cimport cython
from libcpp.algorithm cimport sort

cdef enum:
    CHILDREN = 4


cdef inline bint is_lower(const Stamp& a, const Stamp& b) noexcept nogil:
    return (a.time < b.time) | ((a.time == b.time) & (a.arrival < b.arrival))


@cython.final
cdef class StampQueue:
    def __cinit__(self, uint32_t most_arrivals=NONE):
        self.most_arrivals = most_arrivals

    cdef int stamp(self, Link link, int64_t time) except -1 nogil:
        """A link keeps its greatest stamp. Says whether that is this one."""
        cdef uint32_t at = self.place(link)
        if at != NONE and time < self.heap[at].time:
            return False
        if self.arrivals >= self.most_arrivals:
            self.put_in_order()
            at = self.place(link)
        cdef Stamp stamp = Stamp(time, self.arrivals, link)
        self.arrivals += 1
        if at != NONE:
            self.sink(at, stamp)
            return True
        if link // 2 >= self.places[link % 2].size():
            self.places[link % 2].resize(link // 2 + 1, NONE)
        self.heap.push_back(stamp)
        self.rise(self.heap.size() - 1, stamp)
        return True

    cdef void remove(self, Link link) noexcept nogil:
        cdef size_t at = self.place(link)
        cdef Stamp last = self.heap.back()
        self.heap.pop_back()
        self.places[link % 2][link // 2] = NONE
        if at == self.heap.size():
            return
        if at and is_lower(last, self.heap[(at - 1) // CHILDREN]):
            self.rise(at, last)
        else:
            self.sink(at, last)

    cdef void rise(self, size_t at, Stamp stamp) noexcept nogil:
        while at and is_lower(stamp, self.heap[(at - 1) // CHILDREN]):
            self.put(at, self.heap[(at - 1) // CHILDREN])
            at = (at - 1) // CHILDREN
        self.put(at, stamp)

    cdef void sink(self, size_t at, Stamp stamp) noexcept nogil:
        cdef size_t child, lowest, count = self.heap.size()
        while CHILDREN * at + 1 < count:
            lowest = CHILDREN * at + 1
            for child in range(lowest + 1, min(lowest + CHILDREN, count)):
                lowest = child if is_lower(self.heap[child], self.heap[lowest]) else lowest
            if not is_lower(self.heap[lowest], stamp):
                break
            self.put(at, self.heap[lowest])
            at = lowest
        self.put(at, stamp)

    cdef void put_in_order(self) noexcept nogil:
        """Sort the heap, which leaves it a heap, and number the arrivals from 0 again."""
        cdef size_t at
        sort(self.heap.begin(), self.heap.end(), is_lower)
        for at in range(self.heap.size()):
            self.put(at, Stamp(self.heap[at].time, at, self.heap[at].link))
        self.arrivals = self.heap.size()
