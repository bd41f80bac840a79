"""Says which link expires next: the one with the lowest stamp, a time and an arrival number.

Most stamps are the latest so far, and join the back of a line in O(1). A link that is stamped again
or removed leaves a gap there. The other stamps go into a heap with four children to a node.

A link's place is its index in the heap, or a number from IN_LINE up that counts along the line.
"""

cimport cython
from libcpp.algorithm cimport sort

from scc_consumer.engine.store.base cimport MAX_ENTRIES, NO_TIME, append

from scc_consumer.errors import CapacityError

cdef uint32_t IN_LINE = 1U << 31

cdef enum:
    CHILDREN = 4
    FEW_GAPS = 16
    # Half the arrival numbers, so that they run out only after as many stamps again.
    MOST_LINKS = 1073741824


@cython.final
cdef class StampQueue:
    def __cinit__(self, uint32_t most_arrivals=MAX_ENTRIES):
        self.most_arrivals = min(most_arrivals, MAX_ENTRIES)
        self.latest = NO_TIME
        self.line_start = self.line_end = IN_LINE

    cdef int stamp(self, Link link, int64_t time) except -1 nogil:
        """A link keeps its greatest stamp. Says whether that is this one."""
        cdef uint32_t at = self.place(link)
        if at != NONE:
            if time < self.latest and time < self.stamp_at(at).time:
                return False
            self.remove(link)
        elif self.count >= MOST_LINKS:
            with gil:
                raise CapacityError(
                    f"a graph holds at most {MOST_LINKS:,} links. Shorten the window."
                )
        elif link // 2 >= self.places[link % 2].size():
            self.places[link % 2].resize(link // 2 + 1, NONE)
        if self.arrivals >= self.most_arrivals:
            self.put_in_line()
        cdef Stamp stamp = Stamp(time, self.arrivals, link)
        if time >= self.latest or self.line.empty() or time >= self.line.back().time:
            append(self.line, stamp)
            self.set_place(link, self.line_end)
            self.line_end += 1
        else:
            self.heap.push_back(stamp)
            self.rise(self.heap.size() - 1, stamp)
        self.latest = max(self.latest, time)
        self.arrivals += 1
        self.count += 1
        return True

    cdef void remove(self, Link link) noexcept nogil:
        cdef uint32_t at = self.place(link)
        cdef Stamp last
        self.set_place(link, NONE)
        self.count -= 1
        if at >= IN_LINE:
            self.stamp_at(at).link = NONE
            self.gaps += 1
            while not self.line.empty() and self.line.front().link == NONE:
                self.line.pop_front()
                self.line_start += 1
                self.gaps -= 1
            if self.gaps > self.count + FEW_GAPS:
                self.close_gaps()
            return
        last = self.heap.back()
        self.heap.pop_back()
        if at == self.heap.size():
            return
        if at and is_lower(last, self.heap[(at - 1) // CHILDREN]):
            self.rise(at, last)
        else:
            self.sink(at, last)

    cdef Stamp* stamp_at(self, uint32_t place) noexcept nogil:
        if place == self.line_start:
            return &self.line.front()
        return &self.heap[place] if place < IN_LINE else &self.line[place - self.line_start]

    cdef void close_gaps(self) noexcept nogil:
        cdef size_t kept = 0
        cdef Stamp stamp
        for stamp in self.line:
            if stamp.link != NONE:
                self.line[kept] = stamp
                self.set_place(stamp.link, IN_LINE + kept)
                kept += 1
        self.line.resize(kept)
        self.line_start, self.line_end, self.gaps = IN_LINE, IN_LINE + kept, 0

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

    cdef int put_in_line(self) except -1 nogil:
        """Every link, with no gaps, and with the arrivals numbered from 0 again."""
        cdef size_t at
        if not self.heap.empty():
            for at in range(self.heap.size()):
                append(self.line, self.heap[at])
            self.heap.clear()
            sort(self.line.begin(), self.line.end(), is_lower)
        self.close_gaps()
        for at in range(self.line.size()):
            self.line[at].arrival = at
        self.arrivals = self.line.size()
        return 0

    cdef list checked_links(self):
        """All of them. Raises AssertionError if the queue contradicts itself; for tests."""
        cdef size_t at
        links = []
        for at in range(self.heap.size()):
            assert self.place(self.heap[at].link) == at
            assert at == 0 or is_lower(self.heap[(at - 1) // CHILDREN], self.heap[at])
            links.append(self.heap[at].link)
        for at in range(self.line.size()):
            assert is_lower(self.line[at - 1], self.line[at]) if at else self.line[0].link != NONE
            if self.line[at].link != NONE:
                assert self.place(self.line[at].link) == self.line_start + at
                links.append(self.line[at].link)
        assert len(links) == self.count == self.heap.size() + self.line.size() - self.gaps
        return links
