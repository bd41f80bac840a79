"""Finds positions in an array by hash, in 6 to 13 bytes an entry.

The keys stay in the caller's array. `std::unordered_map` needs over 32 bytes and an allocation
for each, which alone would pass the memory that an edge may take.
"""

cimport cython

from scc_consumer.engine.store.base cimport EarlyHugePages, refill

import secrets

# Unknown to a sender, so that no feed can be made of colliding ids. No answer depends on it.
cdef uint64_t process_seed = secrets.randbits(64)


@cython.final
cdef class HashIndex:
    def __cinit__(self):
        self.seed = process_seed
        self.reset(0)

    cdef int reset(self, size_t entries) except -1 nogil:
        """Forget everything, and make room for at least `entries`."""
        cdef size_t size = 8
        cdef vector[uint32_t, EarlyHugePages[uint32_t]] resized
        while size // 8 * 5 < entries:
            size *= 2
        if size == self.slots.size():
            refill(self.slots, size, 0)
        else:
            # Allocated first, so that a failure leaves the index whole.
            refill(resized, size, 0)
            self.slots.swap(resized)
        self.mask = self.slot_mask = <uint32_t>(size - 1)
        self.room = size // 8 * 5
        return 0

    cdef void allow_positions(self, size_t count) noexcept nogil:
        """Call right after `reset`, for an index that has only some of an array's positions."""
        while self.mask < count:
            self.mask = 2 * self.mask + 1
