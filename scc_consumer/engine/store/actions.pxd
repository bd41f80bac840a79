from libc.stdint cimport uint8_t

# As `batch.Action`, which says what each means.
cdef enum:
    ADD = 0
    ADD_MORE = 1
    REMOVE = 2
    REMOVE_VERTEX = 3
    TICK = 4
    EXPIRE = 5
    ADD_PAIR = 6
    REMOVE_PAIR = 7
    REMOVE_OUTGOING = 8
    EMPTY_LINK = 9


cdef inline size_t skip_rest_of_link(
    const uint8_t* actions, size_t row, size_t count
) noexcept nogil:
    """The first row from `row` on that does not continue the link in the row before it."""
    while row < count and actions[row] == ADD_MORE:
        row += 1
    return row
