cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport HugePages

# The two sides of a vertex.
cdef enum:
    OUT = 0
    IN = 1

cdef enum:
    MAX_ENTRIES_IN_BLOCK = 128
    # The words of an entry: a key alone, or a key and a value.
    NARROW = 1
    WIDE = 3

cdef extern from * nogil:
    # In a key, it marks an edge that crosses between components. The other bits are the neighbour.
    const uint32_t CROSSING "0x80000000U"
    # In a block's owner, it marks an index into `chunks`. Otherwise the owner is a vertex.
    const uint32_t CHUNK "0x80000000U"

ctypedef struct List:
    uint32_t block  # its index in its size class
    uint8_t size_class
    uint8_t count  # 0 if it has no block
    uint8_t crossing  # how many of its keys have that bit. They sort last
    uint8_t width  # NARROW or WIDE

ctypedef struct SizeClass:
    uint32_t* words
    uint32_t count, capacity  # in blocks
    uint32_t block_words
    uint32_t max_entries


@cython.final
cdef class Blocks:
    cdef vector[List, HugePages[List]] lists  # by 2 * vertex + side
    cdef vector[List] chunks  # the parts of long lists
    cdef vector[SizeClass] classes
    cdef uint64_t default_value  # of an entry in a NARROW list

    cdef int relocate(
        self, List* list, uint32_t owner, int side, size_t entries, uint8_t width
    ) except -1 nogil
    cdef int free(self, List list) except -1 nogil
    cdef int set_capacity(self, SizeClass* size_class, size_t blocks) except -1 nogil

    cdef inline uint32_t* block(self, const List* list) noexcept nogil:
        """Its first word is the owner. Any change to any list may move it."""
        cdef SizeClass* size_class = &self.classes[list.size_class]
        return size_class.words + <size_t>list.block * size_class.block_words

    cdef inline uint32_t* entries(self, const List* list) noexcept nogil:
        return self.block(list) + 1

    cdef inline size_t lower_bound(self, const List* list, uint32_t key) noexcept nogil:
        """The index of the first key that is not less. The loop has no branch on the keys."""
        cdef size_t first = 0, count = list.count, width = list.width, half
        if count == 0:
            return 0
        cdef const uint32_t* entries = self.entries(list)
        while count > 1:
            half = count // 2
            first += half & -<size_t>(entries[(first + half - 1) * width] < key)
            count -= half
        return first + (entries[first * width] < key)

    cdef inline uint32_t key(self, const List* list, size_t index) noexcept nogil:
        return self.entries(list)[index * list.width]

    cdef inline uint64_t value_of(self, const uint32_t* entry, size_t width) noexcept nogil:
        cdef uint64_t value = self.default_value
        if width == WIDE:
            memcpy(&value, entry + 1, 8)
        return value

    cdef inline uint64_t value(self, const List* list, size_t index) noexcept nogil:
        return self.value_of(self.entries(list) + index * list.width, list.width)

    cdef inline int set_value(self, List* list, size_t index, uint64_t value) except -1 nogil:
        """Only OUT lists have values."""
        if list.width == NARROW:
            if value == self.default_value:
                return 0
            self.relocate(list, self.block(list)[0], OUT, list.count, WIDE)
        memcpy(self.entries(list) + index * WIDE + 1, &value, 8)
        return 0

    cdef inline int insert(
        self, List* list, uint32_t owner, int side, uint32_t key, uint64_t value
    ) except -1 nogil:
        """The list must not have the key, and must have fewer than MAX_ENTRIES_IN_BLOCK."""
        cdef size_t index = self.lower_bound(list, key)
        cdef uint8_t width = NARROW if value == self.default_value else WIDE
        if list.count == 0:
            self.relocate(list, owner, side, 1, width)
        elif list.count == self.classes[list.size_class].max_entries or width > list.width:
            self.relocate(list, owner, side, list.count + 1, max(width, list.width))
        cdef uint32_t* entry = self.entries(list) + index * list.width
        if index < list.count:
            memmove(entry + list.width, entry, 4 * list.width * (list.count - index))
        entry[0] = key
        if list.width == WIDE:
            memcpy(entry + 1, &value, 8)
        list.count += 1
        list.crossing += key >> 31
        return 0

    cdef inline int erase(self, List* list, int side, size_t index) except -1 nogil:
        cdef uint32_t* entry = self.entries(list) + index * list.width
        list.count -= 1
        list.crossing -= entry[0] >> 31
        if list.count == 0:
            return self.free(list[0])
        if index < list.count:
            memmove(entry, entry + list.width, 4 * list.width * (list.count - index))
        # A list shrinks only when half empty, so that adding and removing in turn moves nothing.
        if 2 * list.count + 2 < self.classes[list.size_class].max_entries:
            self.relocate(list, self.block(list)[0], side, list.count + 1, list.width)
        return 0

    cdef inline void flip(self, List* list, size_t index) noexcept nogil:
        """Toggle CROSSING in the key at that index, and move the entry to its new place."""
        cdef uint32_t* entries = self.entries(list)
        cdef size_t width = list.width
        cdef uint32_t key = entries[index * width] ^ CROSSING
        cdef uint64_t value = self.value_of(entries + index * width, width)
        cdef size_t target = self.lower_bound(list, key)
        cdef uint32_t* entry = entries + index * width
        if key & CROSSING:
            target -= 1
            memmove(entry, entry + width, 4 * width * (target - index))
            list.crossing += 1
        else:
            entry = entries + target * width
            memmove(entry + width, entry, 4 * width * (index - target))
            list.crossing -= 1
        entries[target * width] = key
        if width == WIDE:
            memcpy(entries + target * width + 1, &value, 8)
