"""Each pair's live interactions, sorted by stamp, and the exact sum of their amounts.

A pair's only interaction is kept in the pair's own record, unless it has a link name. Otherwise the
pair has a block of `storage/sliding.pxd`. An entry is a stamp; then two words for the amount, if
the graph has amounts; and then the hash of the link's name, if any of the pair's links has one.

Without a window, an interaction that has no link name can only go with its whole pair. Unless
rings need them, such interactions are summed up, so that repeats take no memory.
"""

cimport cython
from libc.stdlib cimport free

from scc_consumer.engine.changing.links cimport NAMED
from scc_consumer.engine.changing.storage.sliding cimport (
    MAX_SLIDING_ENTRIES, close_gap, fitted, resized, with_gap,
)
from scc_consumer.engine.store.base cimport NO_TIME
from scc_consumer.engine.strength.sums cimport negated, read_amount

from scc_consumer.errors import CapacityError

cdef Amount ZERO = Amount(0, 0, 0)


cdef inline void write_entry(SlidingBlock* block, size_t index, Interaction one) noexcept nogil:
    cdef uint64_t* entry = entry_in(block, index)
    entry[block.width - 1] = one.link_code  # overwritten if the entry has no such word
    entry[0] = one.stamp
    if block.width > 2:
        entry[1], entry[2] = one.amount.low, one.amount.middle


@cython.final
@cython.no_gc_clear
@cython.no_gc
cdef class Interactions:
    def __cinit__(self, PairTable pairs not None, Stamps stamps not None, bint has_amounts):
        self.pairs, self.stamps, self.has_amounts = pairs, stamps, has_amounts

    def __dealloc__(self):
        cdef size_t pair
        for pair in range(0 if self.pairs is None else self.pairs.records.size()):
            if self.pairs.records[pair].stored & HAS_BLOCK:
                free(block_of(&self.pairs.records[pair]))

    cdef int insert(self, uint32_t pair, Interaction added) except -1 nogil:
        """Returns False, and does nothing, if the pair has that stamp already."""
        cdef CountedPair* record = &self.pairs.records[pair]
        cdef size_t count = self.stored(pair), index = self.lower_bound(pair, added.stamp)
        cdef size_t width = 1 + 2 * self.has_amounts + (added.stamp >> 63)
        if index < count and self.stamp_at(pair, index) == added.stamp:
            return False
        if count == MAX_SLIDING_ENTRIES:
            with gil:
                raise CapacityError(
                    f"one pair has at most {count:,} live interactions. Shorten the window, or "
                    "leave that pair out with input.ignore."
                )
        if self.adjacency is not None:
            self.adjacency.add(record.edge, added.stamp, added.amount, True)
        if self.has_amounts:
            self.totals.extend(<size_t>pair + 1, ZERO)
        if count == 0 and not added.stamp & NAMED:
            record.data = added.stamp
        else:
            if not record.stored & HAS_BLOCK or block_of(record).width < width:
                self.widen(pair, width)
            record.data = <size_t>with_gap(block_of(record), count, index)
            write_entry(block_of(record), index, added)
        if self.has_amounts:
            self.totals[pair] = plus(self.totals[pair], added.amount)
        record.stored += 1
        self.stored_count += 1
        return True

    cdef int erase(self, uint32_t pair, size_t index) except -1 nogil:
        cdef CountedPair* record = &self.pairs.records[pair]
        cdef size_t count = self.stored(pair) - 1
        cdef SlidingBlock* block = block_of(record)
        if self.adjacency is not None:
            self.adjacency.remove(record.edge, self.stamp_at(pair, index))
        if self.has_amounts:
            self.totals[pair] = plus(self.totals[pair], negated(self.get(pair, index).amount))
        record.stored -= 1
        self.stored_count -= 1
        if count == 0:
            if record.stored & HAS_BLOCK:
                free(block)
            record.stored = 0
            return 0
        close_gap(block, count, index)
        record.data = <size_t>fitted(block, count)
        return 0

    cdef int clear(self, uint32_t pair) except -1 nogil:
        """Remove all the pair's interactions."""
        cdef CountedPair* record = &self.pairs.records[pair]
        cdef size_t index
        for index in range(0 if self.adjacency is None else self.stored(pair)):
            self.adjacency.remove(record.edge, self.stamp_at(pair, index))
        self.stored_count -= self.stored(pair)
        if record.stored & HAS_BLOCK:
            free(block_of(record))
        record.stored = 0
        if pair < self.totals.size():
            self.totals[pair] = ZERO
        if pair < self.summaries.size():
            self.summed_count -= self.summaries[pair].count
            self.summaries[pair].count = 0
        if pair < self.summary_totals.size():
            self.summary_totals[pair] = ZERO
        return 0

    cdef int widen(self, uint32_t pair, size_t width) except -1 nogil:
        """Give the pair a block whose entries have that many words."""
        cdef CountedPair* record = &self.pairs.records[pair]
        cdef SlidingBlock* old = NULL
        if record.stored & HAS_BLOCK:
            old = block_of(record)
        cdef SlidingBlock* block = resized(old, self.stored(pair), width, False)
        if old == NULL and record.stored:
            write_entry(block, 0, self.get(pair, 0))
        record.data, record.stored = <size_t>block, record.stored | HAS_BLOCK
        return 0

    cdef inline size_t lower_bound(self, uint32_t pair, PackedStamp stamp) noexcept nogil:
        """How many of the pair's stamps are lower."""
        cdef size_t middle, low = 0, high = self.stored(pair)
        if high == 0 or self.stamps.comes_before(self.stamp_at(pair, high - 1), stamp):
            return high
        while low < high:
            middle = (low + high) // 2
            if self.stamps.comes_before(self.stamp_at(pair, middle), stamp):
                low = middle + 1
            else:
                high = middle
        return low

    cdef Interaction get(self, uint32_t pair, size_t index) noexcept nogil:
        cdef CountedPair* record = &self.pairs.records[pair]
        if not record.stored & HAS_BLOCK:
            return Interaction(record.data, self.totals[pair] if self.has_amounts else ZERO, 0)
        cdef const uint64_t* entry = entry_in(block_of(record), index)
        return Interaction(
            entry[0],
            read_amount(entry + 1) if self.has_amounts else ZERO,
            entry[block_of(record).width - 1] if entry[0] & NAMED else 0,
        )

    cdef int set_summary(self, uint32_t pair, Strength summed) except -1 nogil:
        self.summaries.extend(<size_t>pair + 1, Summary(0, NO_TIME, NO_TIME))
        if self.has_amounts:
            self.summary_totals.extend(<size_t>pair + 1, ZERO)
            self.summary_totals[pair] = summed.total
        self.summed_count += summed.count - self.summaries[pair].count
        self.summaries[pair] = Summary(summed.count, summed.first, summed.last)
        return 0

    cdef Strength summary(self, uint32_t pair) noexcept nogil:
        """Of the pair's interactions that are summed up. With none, the times mean nothing."""
        if pair >= self.summaries.size():
            return Strength(0, NO_TIME, NO_TIME, ZERO)
        cdef Summary summed = self.summaries[pair]
        cdef Amount total = self.summary_totals[pair] if self.has_amounts else ZERO
        return Strength(summed.count, summed.first, summed.last, total)

    cdef Strength strength(self, uint32_t pair) noexcept nogil:
        """Of all the pair's interactions."""
        cdef Strength summed = self.summary(pair)
        cdef size_t stored = self.stored(pair)
        if stored == 0:
            return summed
        cdef int64_t first = self.stamps.unpack(self.stamp_at(pair, 0)).time
        cdef int64_t last = self.stamps.unpack(self.stamp_at(pair, stored - 1)).time
        if summed.count:
            first, last = min(first, summed.first), max(last, summed.last)
        return Strength(summed.count + stored, first, last, self.total(pair))
