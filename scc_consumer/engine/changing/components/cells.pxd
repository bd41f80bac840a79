# Doubly linked lists through an array. A list is the number of its first cell, or NONE.

from libc.stdint cimport uint32_t

from scc_consumer.engine.store.base cimport NONE

ctypedef struct Cell:
    uint32_t value
    uint32_t previous
    uint32_t next


cdef inline void push_front(Cell* cells, uint32_t* first, uint32_t at) noexcept nogil:
    cells[at].previous = NONE
    cells[at].next = first[0]
    if first[0] != NONE:
        cells[first[0]].previous = at
    first[0] = at


cdef inline void take_out(Cell* cells, uint32_t* first, uint32_t at) noexcept nogil:
    cdef Cell cell = cells[at]
    if cell.previous == NONE:
        first[0] = cell.next
    else:
        cells[cell.previous].next = cell.next
    if cell.next != NONE:
        cells[cell.next].previous = cell.previous
