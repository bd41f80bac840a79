cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE
from scc_consumer.engine.store.hash_index cimport HashIndex

ctypedef struct Stamp:
    int64_t time
    uint64_t rank  # orders the stamps of one time, by arrival

# From the highest bit down: 2 bits that are 0, the index of a prefix, and the low bits of the time
# and of the rank.
ctypedef uint64_t PackedStamp

cdef enum:
    PREFIX_BITS = 24
    TIME_BITS = 28
    RANK_BITS = 10

cdef extern from * nogil:
    const PackedStamp NO_STAMP "UINT64_MAX"


cdef inline bint is_lower(Stamp a, Stamp b) noexcept nogil:
    return (a.time < b.time) | ((a.time == b.time) & (a.rank < b.rank))


@cython.final
cdef class Stamps:
    cdef vector[Stamp] prefixes  # stamps whose low bits are 0
    cdef HashIndex index  # of `prefixes`
    cdef uint32_t last_prefix  # the one that was used last
    cdef Stamp latest  # the latest time so far, and its next rank
    cdef vector[uint64_t] next_ranks  # of the earlier times, by a hash of the time

    cdef uint32_t find_prefix(self, Stamp prefix) except NONE nogil
    cdef int add_counters(self) except -1 nogil

    cdef inline uint64_t* next_rank(self, int64_t time) noexcept nogil:
        cdef uint64_t code = <uint64_t>time * 0x9E3779B97F4A7C15ULL >> 32
        return &self.next_ranks[code & (self.next_ranks.size() - 1)]

    cdef inline Stamp next(self, int64_t time) noexcept nogil:
        """A stamp above all that `pack` has had with this time."""
        if time >= self.latest.time:
            return Stamp(time, self.latest.rank if time == self.latest.time else 0)
        return Stamp(time, self.next_rank(time)[0])

    cdef inline PackedStamp pack(self, Stamp stamp, size_t links) except NO_STAMP nogil:
        """`links` is how many the graph has, which limits the number of counters."""
        cdef uint64_t* counter
        if stamp.time > self.latest.time:
            counter = self.next_rank(self.latest.time)
            counter[0] = max(counter[0], self.latest.rank)
            self.latest = Stamp(stamp.time, 0)
        counter = &self.latest.rank
        if stamp.time < self.latest.time:
            if self.next_ranks.size() < min(links // 32, 65536):
                self.add_counters()
            counter = self.next_rank(stamp.time)
        counter[0] = max(counter[0], stamp.rank + 1)

        cdef uint64_t low_time = stamp.time & ((1 << TIME_BITS) - 1)
        cdef uint64_t low_rank = stamp.rank & ((1 << RANK_BITS) - 1)
        cdef Stamp prefix = Stamp(stamp.time - <int64_t>low_time, stamp.rank - low_rank)
        if self.last_prefix == NONE or not is_same(self.prefixes[self.last_prefix], prefix):
            self.last_prefix = self.find_prefix(prefix)
        return (<uint64_t>self.last_prefix << TIME_BITS | low_time) << RANK_BITS | low_rank

    cdef inline Stamp unpack(self, PackedStamp packed) noexcept nogil:
        """Ignores the two highest bits."""
        cdef Stamp prefix = self.prefixes[
            packed >> (TIME_BITS + RANK_BITS) & ((1 << PREFIX_BITS) - 1)
        ]
        return Stamp(
            prefix.time + <int64_t>(packed >> RANK_BITS & ((1 << TIME_BITS) - 1)),
            prefix.rank + (packed & ((1 << RANK_BITS) - 1)),
        )

    cdef inline bint comes_before(self, PackedStamp a, PackedStamp b) noexcept nogil:
        """Ignores the two highest bits."""
        if (a ^ b) >> (TIME_BITS + RANK_BITS) == 0:
            return a < b
        return is_lower(self.unpack(a), self.unpack(b))


cdef inline bint is_same(Stamp a, Stamp b) noexcept nogil:
    return (a.time == b.time) & (a.rank == b.rank)
