"""Each pair's live interactions, sorted by stamp, and the exact sum of their amounts.

A pair's only interaction is kept in the pair's own record, unless it has a link name. Otherwise the
pair has a block, whose entries slide to the right as old ones expire and new ones arrive:

    header | free  free | stamp  stamp  stamp | free          start = 2, capacity = 6

An entry is a stamp; then two words for the amount, if the graph has amounts; and then the hash of
the link's name, if any of the pair's links has one. Adding or removing at either end takes constant
amortized time. Elsewhere, it moves the entries on the shorter side.

Without a window, an interaction that has no link name can only go with its whole pair. Such
interactions are summed up, so that repeats take no memory.
"""

cimport cython
from libc.stdlib cimport free
from libc.string cimport memcpy, memmove

from scc_consumer.engine.changing.links cimport NAMED
from scc_consumer.engine.changing.storage.memory cimport allocate_on_heap
from scc_consumer.engine.changing.storage.stamps cimport RANK_BITS, TIME_BITS, is_lower
from scc_consumer.engine.store.base cimport NO_TIME
from scc_consumer.engine.strength.sums cimport negated, read_amount

from scc_consumer.errors import CapacityError

cdef enum:
    MAX_STORED = 400000000  # of one pair, so that its block's capacity fits 29 bits
    # With fewer entries, moving them all is cheaper than keeping room at the front.
    MIN_ENTRIES_FOR_FRONT_ROOM = 32

cdef Amount ZERO = Amount(0, 0, 0)


cdef inline bint comes_before(Stamps stamps, PackedStamp a, PackedStamp b) noexcept nogil:
    a, b = a & ~NAMED, b & ~NAMED
    if (a ^ b) >> (TIME_BITS + RANK_BITS) == 0:
        return a < b
    return is_lower(stamps.unpack(a), stamps.unpack(b))


@cython.final
@cython.no_gc_clear
cdef class Interactions:
    def __cinit__(self, PairTable pairs not None, Stamps stamps not None, bint has_amounts):
        self.pairs, self.stamps, self.has_amounts = pairs, stamps, has_amounts

    def __dealloc__(self):
        cdef size_t pair
        for pair in range(0 if self.pairs is None else self.pairs.records.size()):
            self.clear(pair)

    cdef int insert(self, uint32_t pair, Interaction added) except -1 nogil:
        """Returns False, and does nothing, if the pair has that stamp already."""
        cdef CountedPair* record = &self.pairs.records[pair]
        cdef size_t count = self.stored(pair), index = self.lower_bound(pair, added.stamp)
        cdef size_t width = 1 + 2 * self.has_amounts + (added.stamp >> 63)
        cdef bint at_front = 2 * index < count
        cdef BlockHeader* block
        cdef uint64_t* entry
        if index < count and self.stamp_at(pair, index) == added.stamp:
            return False
        if self.has_amounts:
            self.totals.extend(<size_t>pair + 1, ZERO)
        if count == 0 and not added.stamp & NAMED:
            record.data = added.stamp
        else:
            if not record.stored & HAS_BLOCK or block_of(record).width < width:
                self.resize_block(pair, width, False)
            block = block_of(record)
            if at_front and block.start == 0 and count >= MIN_ENTRIES_FOR_FRONT_ROOM:
                self.resize_block(pair, block.width, True)
            elif not (at_front and block.start) and block.start + count == block.capacity:
                self.resize_block(pair, block.width, False)
            block = block_of(record)
            if at_front and block.start:
                block.start -= 1
                memmove(entry_in(block, 0), entry_in(block, 1), 8 * block.width * index)
            elif index < count:
                entry = entry_in(block, index)
                memmove(entry + block.width, entry, 8 * block.width * (count - index))
            entry = entry_in(block, index)
            entry[block.width - 1] = added.link_code  # overwritten if the entry has no such word
            entry[0] = added.stamp
            if self.has_amounts:
                entry[1], entry[2] = added.amount.low, added.amount.middle
        if self.has_amounts:
            self.totals[pair] = plus(self.totals[pair], added.amount)
        record.stored += 1
        self.stored_count += 1
        return True

    cdef int erase(self, uint32_t pair, size_t index) except -1 nogil:
        cdef CountedPair* record = &self.pairs.records[pair]
        cdef size_t count = self.stored(pair) - 1
        cdef BlockHeader* block = block_of(record)
        if self.has_amounts:
            self.totals[pair] = plus(self.totals[pair], negated(self.get(pair, index).amount))
        record.stored -= 1
        self.stored_count -= 1
        if count == 0:
            if record.stored & HAS_BLOCK:
                free(block)
            record.stored = 0
            return 0
        if 2 * index < count:
            if index:
                memmove(entry_in(block, 1), entry_in(block, 0), 8 * block.width * index)
            block.start += 1
        else:
            memmove(
                entry_in(block, index),
                entry_in(block, index + 1),
                8 * block.width * (count - index),
            )
        if block.capacity > 2 * count + 6:
            self.resize_block(pair, block.width, False)
        return 0

    cdef void clear(self, uint32_t pair) noexcept nogil:
        """Remove all the pair's interactions."""
        cdef CountedPair* record = &self.pairs.records[pair]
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

    cdef int resize_block(self, uint32_t pair, size_t width, bint at_front) except -1 nogil:
        """Leave room for a quarter more entries: at the end, or with `at_front` at both ends."""
        cdef CountedPair* record = &self.pairs.records[pair]
        cdef size_t index, count = self.stored(pair), capacity = count + count // 4 + 1
        cdef BlockHeader* old = block_of(record) if record.stored & HAS_BLOCK else NULL
        cdef uint64_t* entry
        if count >= MAX_STORED:
            with gil:
                raise CapacityError(
                    f"one pair has at most {<int>MAX_STORED:,} live interactions. Shorten the "
                    "window, or leave that pair out with input.ignore."
                )
        capacity += capacity * width & 1  # malloc would round it up so anyway
        cdef size_t start = (capacity - count) // 2 if at_front else 0
        if old != NULL and old.width == width and capacity <= old.capacity <= 2 * count + 6:
            entry, old.start = entry_in(old, 0), start
            memmove(entry_in(old, 0), entry, 8 * width * count)
            return 0
        cdef BlockHeader* block = <BlockHeader*>allocate_on_heap(8 + 8 * width * capacity)
        block.start, block.capacity, block.width = start, capacity, width
        if old != NULL and old.width == width:
            memcpy(entry_in(block, 0), entry_in(old, 0), 8 * width * count)
        elif old != NULL:
            for index in range(count):
                memcpy(entry_in(block, index), entry_in(old, index), 8 * old.width)
        elif count:
            entry = entry_in(block, 0)
            entry[0] = record.data
            if self.has_amounts:
                entry[1], entry[2] = self.totals[pair].low, self.totals[pair].middle
        free(old)
        record.data, record.stored = <size_t>block, record.stored | HAS_BLOCK
        return 0

    cdef inline size_t lower_bound(self, uint32_t pair, PackedStamp stamp) noexcept nogil:
        """How many of the pair's stamps are lower."""
        cdef size_t middle, low = 0, high = self.stored(pair)
        if high == 0 or comes_before(self.stamps, self.stamp_at(pair, high - 1), stamp):
            return high
        while low < high:
            middle = (low + high) // 2
            if comes_before(self.stamps, self.stamp_at(pair, middle), stamp):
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
