cimport cython
from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport prefetch_address

# Where a record is in the link log.
ctypedef uint64_t Address

cdef enum:
    ADDRESS_BITS = 40
    TAG_BITS = 24
    TABLES = 1024

cdef extern from * nogil:
    const Address NO_ADDRESS "UINT64_MAX"

ctypedef struct SlotTable:
    uint64_t* slots  # 0 is empty. Otherwise the hash's top bits, its tag, and the address plus 1
    size_t capacity
    size_t count


cdef inline size_t home_of(const SlotTable* table, uint64_t code) noexcept nogil:
    """A slot has the same tag as its hash, so this works on either."""
    return (code >> ADDRESS_BITS) * table.capacity >> TAG_BITS


cdef inline size_t after(const SlotTable* table, size_t index) noexcept nogil:
    return 0 if index + 1 == table.capacity else index + 1


@cython.final
cdef class LinkIndex:
    cdef vector[SlotTable] tables  # none before the first `reset`

    cdef int reset(self, size_t tables) except -1 nogil
    cdef int insert(self, uint64_t code, Address address) except -1 nogil
    cdef int erase(self, uint64_t code, Address address) except -1 nogil
    cdef void repoint(self, uint64_t code, Address old, Address new) noexcept nogil

    cdef inline SlotTable* table_of(self, uint64_t code) noexcept nogil:
        return &self.tables[code & (self.tables.size() - 1)]

    cdef inline size_t start(self, uint64_t code) noexcept nogil:
        """The first cursor for `probe`."""
        return home_of(self.table_of(code), code)

    cdef inline Address probe(self, uint64_t code, size_t* cursor) noexcept nogil:
        """The next address whose record may have that hash, or NO_ADDRESS."""
        cdef SlotTable* table = self.table_of(code)
        cdef uint64_t slot
        while True:
            slot = table.slots[cursor[0]]
            if slot == 0:
                return NO_ADDRESS
            cursor[0] = after(table, cursor[0])
            if (slot ^ code) >> ADDRESS_BITS == 0:
                return (slot & ((1ULL << ADDRESS_BITS) - 1)) - 1

    cdef inline void prefetch(self, uint64_t code) noexcept nogil:
        cdef const uint64_t* slot
        if self.tables.size() > 1:
            slot = self.table_of(code).slots + self.start(code)
            prefetch_address(slot)
            prefetch_address(slot + 7)
