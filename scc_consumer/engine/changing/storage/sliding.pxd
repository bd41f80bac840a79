# A sorted array whose entries slide to the right, as old ones expire and new ones arrive:
#
#     header | free  free | entry  entry  entry | free          start = 2, capacity = 6
#
# Adding or removing at either end takes constant amortized time. Elsewhere, it moves the entries on
# the shorter side. The owner keeps the count, and frees the block with `free`.

from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memmove

from scc_consumer.engine.changing.storage.memory cimport allocate_on_heap

cdef extern from * nogil:
    """
    #ifndef SCC_SLIDING
    #define SCC_SLIDING
    struct scc_sliding { uint32_t start; uint32_t capacity : 29, width : 3; };
    #endif
    """
    # A block's first word. `start` and `capacity` are in entries, and `width` is in 64-bit words.
    ctypedef struct SlidingBlock "scc_sliding":
        uint32_t start, capacity, width

cdef enum:
    MAX_SLIDING_ENTRIES = 400000000  # so that the capacity fits its 29 bits
    # With fewer entries, moving them all is cheaper than keeping room at the front.
    MIN_ENTRIES_FOR_FRONT_ROOM = 32


cdef inline uint64_t* entry_in(SlidingBlock* block, size_t index) noexcept nogil:
    return <uint64_t*>(block + 1) + (block.start + index) * block.width


cdef inline SlidingBlock* resized(
    SlidingBlock* old, size_t count, size_t width, bint at_front
) except NULL nogil:
    """With room for a quarter more entries: at the end, or with `at_front` at both ends.

    `old` may be NULL, and its entries may be narrower. There is then room for `count` entries.
    """
    cdef size_t index, capacity = count + count // 4 + 1
    capacity += capacity * width & 1  # malloc would round it up so anyway
    cdef size_t start = (capacity - count) // 2 if at_front else 0
    cdef uint64_t* first
    if old != NULL and old.width == width and capacity <= old.capacity <= 2 * count + 6:
        first, old.start = entry_in(old, 0), start
        memmove(entry_in(old, 0), first, 8 * width * count)
        return old
    cdef SlidingBlock* block = <SlidingBlock*>allocate_on_heap(8 + 8 * width * capacity)
    block.start, block.capacity, block.width = start, capacity, width
    if old != NULL and old.width == width:
        memcpy(entry_in(block, 0), entry_in(old, 0), 8 * width * count)
    elif old != NULL:
        for index in range(count):
            memcpy(entry_in(block, index), entry_in(old, index), 8 * old.width)
    free(old)
    return block


cdef inline SlidingBlock* with_gap(
    SlidingBlock* block, size_t count, size_t index
) except NULL nogil:
    """Make room for an entry at that index. The block may move."""
    cdef bint at_front = 2 * index < count
    cdef uint64_t* entry
    if at_front and block.start == 0 and count >= MIN_ENTRIES_FOR_FRONT_ROOM:
        block = resized(block, count, block.width, True)
    elif not (at_front and block.start) and block.start + count == block.capacity:
        block = resized(block, count, block.width, False)
    if at_front and block.start:
        block.start -= 1
        memmove(entry_in(block, 0), entry_in(block, 1), 8 * block.width * index)
    elif index < count:
        entry = entry_in(block, index)
        memmove(entry + block.width, entry, 8 * block.width * (count - index))
    return block


cdef inline void close_gap(SlidingBlock* block, size_t count, size_t index) noexcept nogil:
    """Remove the entry at that index. `count` is how many are left."""
    cdef uint64_t* entry = entry_in(block, index)
    if 2 * index >= count:
        memmove(entry, entry + block.width, 8 * block.width * (count - index))
        return
    if index:
        memmove(entry_in(block, 1), entry_in(block, 0), 8 * block.width * index)
    block.start += 1


cdef inline SlidingBlock* fitted(SlidingBlock* block, size_t count) except NULL nogil:
    """A smaller block, if this one is more than half empty."""
    return resized(block, count, block.width, False) if block.capacity > 2 * count + 6 else block
