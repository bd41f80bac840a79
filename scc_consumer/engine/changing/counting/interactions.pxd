cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from scc_consumer.engine.changing.counting.adjacency cimport TimedAdjacency
from scc_consumer.engine.changing.counting.pairs cimport CountedPair, PairTable
from scc_consumer.engine.changing.storage.memory cimport GrowingArray
from scc_consumer.engine.changing.storage.sliding cimport SlidingBlock, entry_in
from scc_consumer.engine.changing.storage.stamps cimport PackedStamp, Stamps
from scc_consumer.engine.store.base cimport NONE, Edge, prefetch_address
from scc_consumer.engine.strength.sums cimport Amount, plus

cdef extern from * nogil:
    # In `CountedPair.stored`, beside the count. Without it, `data` is the only interaction's stamp.
    const uint32_t HAS_BLOCK "0x80000000U"

ctypedef struct Interaction:
    PackedStamp stamp  # with NAMED, if it is a named link's
    Amount amount
    uint64_t link_code  # the hash of that link's name

# Interactions that can neither expire nor be removed singly, and so are only summed up.
ctypedef struct Summary:
    uint64_t count
    int64_t first, last

ctypedef struct Strength:
    uint64_t count
    int64_t first, last
    Amount total


@cython.final
cdef class Interactions:
    cdef PairTable pairs
    cdef Stamps stamps
    cdef TimedAdjacency adjacency  # kept in step, unless it is None
    cdef bint has_amounts
    cdef uint64_t stored_count, summed_count
    # By pair. Each is as long as its last pair needs.
    cdef GrowingArray[Amount] totals, summary_totals
    cdef GrowingArray[Summary] summaries

    cdef int insert(self, uint32_t pair, Interaction added) except -1 nogil
    cdef int erase(self, uint32_t pair, size_t index) except -1 nogil
    cdef int clear(self, uint32_t pair) except -1 nogil
    cdef int set_summary(self, uint32_t pair, Strength summed) except -1 nogil
    cdef Strength summary(self, uint32_t pair) noexcept nogil
    cdef Strength strength(self, uint32_t pair) noexcept nogil
    cdef Interaction get(self, uint32_t pair, size_t index) noexcept nogil
    cdef size_t lower_bound(self, uint32_t pair, PackedStamp stamp) noexcept nogil
    cdef int widen(self, uint32_t pair, size_t width) except -1 nogil

    cdef inline size_t stored(self, uint32_t pair) noexcept nogil:
        """How many of the pair's interactions are kept singly."""
        return self.pairs.records[pair].stored & ~HAS_BLOCK

    cdef inline uint64_t count(self, uint32_t pair) noexcept nogil:
        if pair < self.summaries.size():
            return self.stored(pair) + self.summaries[pair].count
        return self.stored(pair)

    cdef inline Amount total(self, uint32_t pair) noexcept nogil:
        cdef Amount total = self.totals[pair] if pair < self.totals.size() else Amount(0, 0, 0)
        if pair < self.summary_totals.size():
            return plus(total, self.summary_totals[pair])
        return total

    cdef inline PackedStamp stamp_at(self, uint32_t pair, size_t index) noexcept nogil:
        cdef const CountedPair* record = &self.pairs.records[pair]
        return entry_in(block_of(record), index)[0] if record.stored & HAS_BLOCK else record.data

    cdef inline size_t index_of(self, uint32_t pair, PackedStamp stamp) noexcept nogil:
        """Where the pair has the interaction with that stamp, or NONE."""
        cdef size_t count = self.stored(pair)
        if count and self.stamp_at(pair, 0) == stamp:
            return 0
        cdef size_t index = self.lower_bound(pair, stamp)
        return index if index < count and self.stamp_at(pair, index) == stamp else NONE

    cdef inline uint32_t open(self, Edge edge) except NONE nogil:
        """The pair's number. A new pair must then get an interaction."""
        cdef uint32_t pair = self.pairs.find(edge)
        return self.pairs.add(edge) if pair == NONE else pair

    cdef inline void prefetch_block(self, uint32_t pair) noexcept nogil:
        if self.pairs.records[pair].stored & HAS_BLOCK:
            prefetch_address(block_of(&self.pairs.records[pair]))


cdef inline SlidingBlock* block_of(const CountedPair* record) noexcept nogil:
    return <SlidingBlock*><size_t>record.data
