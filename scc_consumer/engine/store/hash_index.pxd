cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE, EarlyHugePages, prefetch_address


@cython.final
cdef class HashIndex:
    # 0 is empty. Otherwise the bits under `mask` hold position + 1, and the rest are hash bits.
    cdef vector[uint32_t, EarlyHugePages[uint32_t]] slots
    cdef uint32_t mask, slot_mask
    cdef size_t room  # how many positions fit before `reset` is due
    cdef uint64_t seed

    cdef int reset(self, size_t entries) except -1 nogil
    cdef void allow_positions(self, size_t count) noexcept nogil

    cdef inline uint64_t hash(self, uint64_t key) noexcept nogil:
        key = (key ^ self.seed) * 0x9E3779B97F4A7C15ULL
        key = (key ^ (key >> 32)) * 0xD6E8FEB86659FD93ULL
        return key ^ (key >> 32)

    cdef inline uint64_t hash_bytes(self, const char* start, size_t size) noexcept nogil:
        cdef uint64_t word, code = size
        cdef size_t at = 0
        while at + 8 <= size:
            memcpy(&word, start + at, 8)
            code = self.hash(code) ^ word
            at += 8
        word = 0
        while at < size:
            word = word << 8 | <unsigned char>start[at]
            at += 1
        return self.hash(self.hash(code) ^ word)

    cdef inline void prefetch(self, uint64_t code) noexcept nogil:
        prefetch_address(&self.slots[code & self.slot_mask])

    cdef inline uint32_t probe(self, uint64_t code, uint64_t* cursor) noexcept nogil:
        """The next position that may hold the key, or NONE. `cursor` starts as `code`."""
        cdef uint32_t slot
        while True:
            slot = self.slots[cursor[0] & self.slot_mask]
            if slot == 0:
                return NONE
            cursor[0] += 1
            if (slot ^ <uint32_t>(code >> 32)) <= self.mask:
                return (slot & self.mask) - 1

    cdef inline void put(self, uint64_t code, uint64_t cursor, uint32_t position) noexcept nogil:
        while self.slots[cursor & self.slot_mask] != 0:
            cursor += 1
        cdef uint32_t hash_bits = <uint32_t>(code >> 32) & ~self.mask
        self.slots[cursor & self.slot_mask] = hash_bits | (position + 1)

    # Nothing is ever deleted: an entry whose key has gone matches nothing. But a key that comes and
    # goes would lengthen its own chain each time, so it takes its old entry back with these two.

    cdef inline bint could_match(self, uint64_t code, uint64_t other) noexcept nogil:
        """Whether a probe for one hash could return the entry of the other."""
        return <uint32_t>((code ^ other) >> 32) <= self.mask

    cdef inline void repoint(self, uint64_t cursor, uint32_t position) noexcept nogil:
        """Change the entry that `probe` has just returned."""
        cdef uint32_t* slot = &self.slots[(cursor - 1) & self.slot_mask]
        slot[0] = (slot[0] & ~self.mask) | (position + 1)
