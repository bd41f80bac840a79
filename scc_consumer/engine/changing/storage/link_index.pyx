"""Finds a link's record by the hash of its name, in 10 to 13 bytes a link.

A large index is 1,024 tables with linear probing, chosen by the hash's low bits. Each grows and
shrinks by itself, so one step rehashes only a thousandth of the links. A slot keeps enough of the
hash to be moved without reading its record.
"""

cimport cython
from libc.stdlib cimport calloc, free

cdef enum:
    MIN_CAPACITY = 8


cdef inline uint64_t slot_of(uint64_t code, Address address) noexcept nogil:
    return code >> ADDRESS_BITS << ADDRESS_BITS | (address + 1)


cdef inline size_t find_slot(const SlotTable* table, uint64_t code, uint64_t slot) noexcept nogil:
    cdef size_t index = home_of(table, code)
    while table.slots[index] != slot:
        index = after(table, index)
    return index


cdef int rehash(SlotTable* table) except -1 nogil:
    """Leaves the table 64% full."""
    cdef size_t index, capacity = MIN_CAPACITY + table.count * 25 // 16
    cdef SlotTable resized = SlotTable(<uint64_t*>calloc(capacity, 8), capacity, table.count)
    if resized.slots == NULL:
        with gil:
            raise MemoryError
    for index in range(table.capacity):
        if table.slots[index]:
            resized.slots[find_slot(&resized, table.slots[index], 0)] = table.slots[index]
    free(table.slots)
    table[0] = resized
    return 0


@cython.final
cdef class LinkIndex:
    def __dealloc__(self):
        self.reset(0)

    cdef int reset(self, size_t tables) except -1 nogil:
        """Forget all links. The number of tables is a power of two."""
        cdef size_t index
        for index in range(self.tables.size()):
            free(self.tables[index].slots)
        self.tables.clear()
        self.tables.resize(tables, SlotTable(NULL, 0, 0))
        for index in range(tables):
            rehash(&self.tables[index])
        return 0

    cdef int insert(self, uint64_t code, Address address) except -1 nogil:
        cdef SlotTable* table = self.table_of(code)
        if 5 * (table.count + 1) > 4 * table.capacity:
            rehash(table)
        table.slots[find_slot(table, code, 0)] = slot_of(code, address)
        table.count += 1
        return 0

    cdef int erase(self, uint64_t code, Address address) except -1 nogil:
        """Later slots move back into the hole, so no tombstone is left."""
        cdef SlotTable* table = self.table_of(code)
        cdef size_t hole = find_slot(table, code, slot_of(code, address))
        cdef size_t home, index = after(table, hole)
        while table.slots[index]:
            home = home_of(table, table.slots[index])
            # Unsigned differences compare the two distances, even around the end of the table.
            if index - home >= index - hole:
                table.slots[hole], hole = table.slots[index], index
            index = after(table, index)
        table.slots[hole] = 0
        table.count -= 1
        if table.capacity > 3 * table.count + 2 * MIN_CAPACITY:
            rehash(table)
        return 0

    cdef void repoint(self, uint64_t code, Address old, Address new) noexcept nogil:
        cdef SlotTable* table = self.table_of(code)
        table.slots[find_slot(table, code, slot_of(code, old))] = slot_of(code, new)
