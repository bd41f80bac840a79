"""Short sorted lists of 32-bit keys, each in a block of about its size.

Blocks of one size lie side by side in one array, their size class. A list that outgrows its block
moves to the next class. The last block of the old class then fills the hole, so there are never
any holes, and the memory of removed entries goes back to the system. To be movable, a block starts
with its owner:

    lists[2 * 7 + OUT] ---.
                          v
    4 entries a block     [ 7 | 2 5 9 . ][ 3 | 1 4 6 8 ]
    6 entries a block     [ 8 | 0 2 3 5 7 . ]

Every key has a 64-bit value. A list stores the values only if one differs from `default_value`.
"""

cimport cython

from scc_consumer.engine.changing.storage.memory cimport LARGE_BYTES, release_memory, resize_memory

cdef enum:
    # For each capacity there are three size classes, in this order.
    NARROW_OUT = 0
    NARROW_IN = 1
    WIDE_OUT = 2
    KINDS = 3
    CAPACITY_COUNT = 18

cdef uint8_t[CAPACITY_COUNT] CAPACITIES = [
    2, 4, 6, 8, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 112, MAX_ENTRIES_IN_BLOCK
]
# By a number of entries: the index of the smallest capacity that holds them.
cdef uint8_t[MAX_ENTRIES_IN_BLOCK + 1] FITTING = [
    sum([capacity < entries for capacity in list(CAPACITIES[:CAPACITY_COUNT])])
    for entries in range(MAX_ENTRIES_IN_BLOCK + 1)
]


cdef inline size_t size_in_bytes(const SizeClass* size_class, size_t blocks) noexcept nogil:
    return 4 * blocks * size_class.block_words


cdef inline size_t spare_blocks(const SizeClass* size_class) noexcept nogil:
    """A large array is cheap to resize, so it needs less room to spare."""
    cdef bint is_large = size_in_bytes(size_class, size_class.count) >= LARGE_BYTES
    return 2 + size_class.count // (32 if is_large else 2)


@cython.final
cdef class Blocks:
    def __dealloc__(self):
        cdef SizeClass size_class
        for size_class in self.classes:
            release_memory(size_class.words, size_in_bytes(&size_class, size_class.capacity))

    cdef int relocate(
        self, List* list, uint32_t owner, int side, size_t entries, uint8_t width
    ) except -1 nogil:
        """Move the list to a new block with room for that many entries. It may become WIDE."""
        cdef size_t index, number = KINDS * FITTING[entries] + (WIDE_OUT if width == WIDE else side)
        cdef uint32_t capacity
        cdef List old = list[0]
        for index in range(self.classes.size(), number + 1):
            capacity = CAPACITIES[index // KINDS]
            self.classes.push_back(
                SizeClass(
                    NULL, 0, 0, 1 + capacity * (WIDE if index % KINDS == WIDE_OUT else 1), capacity
                )
            )
        cdef SizeClass* size_class = &self.classes[number]
        if size_class.count == size_class.capacity:
            self.set_capacity(size_class, size_class.count + spare_blocks(size_class))
        list.block, list.size_class, list.width = size_class.count, number, width
        size_class.count += 1
        cdef uint32_t* block = self.block(list)
        block[0] = owner
        if old.count == 0:
            return 0
        if old.width == width:
            memcpy(block + 1, self.entries(&old), 4 * width * old.count)
        else:
            for index in range(old.count):
                block[1 + WIDE * index] = self.key(&old, index)
                memcpy(block + 2 + WIDE * index, &self.default_value, 8)
        return self.free(old)

    cdef int free(self, List list) except -1 nogil:
        cdef SizeClass* size_class = &self.classes[list.size_class]
        cdef uint32_t* hole = self.block(&list)
        cdef size_t owner
        size_class.count -= 1
        if list.block != size_class.count:
            memcpy(
                hole,
                size_class.words + <size_t>size_class.count * size_class.block_words,
                4 * size_class.block_words,
            )
            owner = hole[0]
            if owner & CHUNK:
                self.chunks[owner ^ CHUNK].block = list.block
            else:
                self.lists[2 * owner + (list.size_class % KINDS == NARROW_IN)].block = list.block
        if size_class.capacity > size_class.count + 3 * spare_blocks(size_class):
            self.set_capacity(size_class, size_class.count + spare_blocks(size_class))
        return 0

    cdef int set_capacity(self, SizeClass* size_class, size_t blocks) except -1 nogil:
        size_class.words = <uint32_t*>resize_memory(
            size_class.words,
            size_in_bytes(size_class, size_class.capacity),
            size_in_bytes(size_class, blocks),
        )
        size_class.capacity = blocks
        return 0
