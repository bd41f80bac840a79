# Doubly linked lists through an array. A list is the number of its first cell, or NONE.
#
# Lists are short, so the processor would often guess wrongly whether a cell has a neighbour. In
# place of that branch, a write for a missing neighbour goes harmlessly to the cell itself.

from libc.stdint cimport uint32_t

from scc_consumer.engine.store.base cimport NONE

ctypedef struct Cell:
    uint32_t previous
    uint32_t next


cdef inline void push_front(Cell* cells, uint32_t* first, uint32_t at) noexcept nogil:
    cdef uint32_t next = first[0]
    cells[at if next == NONE else next].previous = at
    cells[at].previous = NONE
    cells[at].next = next
    first[0] = at


cdef inline void take_out(Cell* cells, uint32_t* first, uint32_t at) noexcept nogil:
    cdef uint32_t previous = cells[at].previous, next = cells[at].next
    cells[at if previous == NONE else previous].next = next
    cells[at if next == NONE else next].previous = previous
    first[0] = next if previous == NONE else first[0]
