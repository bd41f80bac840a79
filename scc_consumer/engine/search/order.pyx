"""A list of vertices in which any two compare in O(1), by integer keys.

When a gap runs out, the smallest aligned range of keys around it that is sparse enough is spread
evenly: O(log n) amortized for an insert (Bender, Cole, Demaine, Farach-Colton and Zito, 2002).
"""

cimport cython

from scc_consumer.engine.store.base cimport NONE, resize_to_fit

cdef uint64_t KEY_LIMIT = 1ULL << 63
# Bounded, so that a billion vertices can be added at either end before any key changes.
cdef uint64_t WIDEST_STEP = 1ULL << 32
# Inserts pile up beside a large component, so a run takes only about this share of its gap.
cdef uint64_t GAP_SHARES = 16
# A range of 2**i keys may hold this to the power i vertices; 1.42**63 is over 2**31.
cdef double GROWTH = 1.42


@cython.final
cdef class Order:
    def __cinit__(self):
        self.first = self.last = NONE

    cdef int grow(self, size_t count) except -1 nogil:
        """It may also shrink, by vertices that are not in the list."""
        resize_to_fit(self.places, count, Place(0, NONE, NONE))
        return 0

    cdef void link(self, Vertex previous, Vertex next) noexcept nogil:
        if previous == NONE:
            self.first = next
        else:
            self.places[previous].next = next
        if next == NONE:
            self.last = previous
        else:
            self.places[next].previous = previous

    cdef void remove(self, Vertex vertex) noexcept nogil:
        self.link(self.places[vertex].previous, self.places[vertex].next)
        self.places[vertex].key = 0

    cdef void replace(self, Vertex old, Vertex new) noexcept nogil:
        """Give the place of `old` to a vertex that has none."""
        cdef Place place = self.places[old]
        self.places[old].key = 0
        self.places[new].key = place.key
        self.link(place.previous, new)
        self.link(new, place.next)

    cdef void insert_before(self, Vertex anchor, const Vertex* run, size_t count) noexcept nogil:
        """Before NONE is the back."""
        cdef Vertex previous = self.last if anchor == NONE else self.places[anchor].previous
        self.insert(previous, anchor, run, count, False)

    cdef void insert_after(self, Vertex anchor, const Vertex* run, size_t count) noexcept nogil:
        """After NONE is the front."""
        cdef Vertex next = self.first if anchor == NONE else self.places[anchor].next
        self.insert(anchor, next, run, count, True)

    cdef void insert(
        self, Vertex previous, Vertex next, const Vertex* run, size_t count, bint lean_up
    ) noexcept nogil:
        if count == 0:
            return
        cdef uint64_t low = 0 if previous == NONE else self.key(previous)
        cdef uint64_t high = KEY_LIMIT if next == NONE else self.key(next)
        cdef uint64_t step = min(max((high - low) // (count + GAP_SHARES), 1), WIDEST_STEP)
        cdef uint64_t key = low
        cdef size_t at
        if previous == NONE and next == NONE:
            key = (KEY_LIMIT - step * count) // 2
        elif previous == NONE or (lean_up and next != NONE):
            key = high - step * (count + 1)
        for at in range(count):
            key += step
            self.places[run[at]].key = key
            self.link(previous, run[at])
            previous = run[at]
        self.link(previous, next)
        if high - low <= count:
            self.spread(run[0], run[count - 1], count, low)

    cdef void spread(self, Vertex start, Vertex end, size_t count, uint64_t near) noexcept nogil:
        """Give keys to the `count` vertices from `start` to `end`, which follow key `near`."""
        cdef uint64_t width = 1, low, step
        cdef double room = 1
        cdef Vertex other
        while True:
            width *= 2
            room *= GROWTH
            low = near & ~(width - 1)
            other = self.places[start].previous
            while other != NONE and self.key(other) >= low:
                start, other, count = other, self.places[other].previous, count + 1
            other = self.places[end].next
            while other != NONE and self.key(other) < low + width:
                end, other, count = other, self.places[other].next, count + 1
            if count < room:
                break
        step = width // (count + 1)
        while count:
            low += step
            self.places[start].key = low
            start = self.places[start].next
            count -= 1
