"""Stamps, which order links for expiry: by time, and within one time by arrival.

A stamp is a time and a rank. Ranks must only grow among equal times, so they can stay small. The
latest time counts its arrivals from 0. Earlier times share a table of counters, by hash: a shared
counter skips ranks, which does no harm.

Small ranks and close times let a stamp fit 62 bits. Only its low bits are kept with it. The high
bits, its prefix, are kept once for all stamps that share them: about three days of 1,024 ranks.
"""

cimport cython

from scc_consumer.engine.store.base cimport NO_TIME

from scc_consumer.errors import CapacityError


cdef inline uint64_t hash_of(HashIndex index, Stamp prefix) noexcept nogil:
    return index.hash(index.hash(prefix.time) ^ prefix.rank)


@cython.final
@cython.no_gc
cdef class Stamps:
    def __cinit__(self):
        self.index = HashIndex()
        self.last_prefix = NONE
        self.latest = Stamp(NO_TIME, 0)
        self.next_ranks.push_back(0)

    cdef uint32_t find_prefix(self, Stamp prefix) except NONE nogil:
        """Adds it if it is new. A prefix stays until the graph is copied or restored."""
        cdef uint64_t code = hash_of(self.index, prefix)
        cdef uint64_t cursor = code
        cdef uint32_t found = self.index.probe(code, &cursor)
        while found != NONE:
            if is_same(self.prefixes[found], prefix):
                return found
            found = self.index.probe(code, &cursor)
        if self.prefixes.size() == 1 << PREFIX_BITS:
            with gil:
                raise CapacityError(
                    "a graph can order at most 2**34 additions that have the same time, and this "
                    "one has had more. Restart it, and check that input.ts names the right field."
                )
        self.prefixes.push_back(prefix)
        if self.prefixes.size() <= self.index.room:
            self.index.put(code, cursor, self.prefixes.size() - 1)
        else:
            self.index.reset(2 * self.prefixes.size())
            for found in range(self.prefixes.size()):
                code = hash_of(self.index, self.prefixes[found])
                self.index.put(code, code, found)
        return self.prefixes.size() - 1

    cdef int add_counters(self) except -1 nogil:
        """Double them. Each time then maps to its old counter, or to a copy of it."""
        cdef size_t index, count = self.next_ranks.size()
        self.next_ranks.resize(2 * count)
        for index in range(count):
            self.next_ranks[count + index] = self.next_ranks[index]
        return 0
