cimport cython
from libc.stdint cimport int64_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport HugePages

cdef enum:
    MAX_ID_BYTES = 256
    LENGTH_BITS = 9
    MAX_DIGITS = 20
    MAX_LINK_BYTES = 500

ctypedef struct Text:
    const char* start
    size_t size


cdef inline bint is_text(uint64_t key) noexcept nogil:
    return key >> 63


cdef inline size_t text_size(uint64_t key) noexcept nogil:
    return key & ((1 << LENGTH_BITS) - 1)


cdef inline Text spell_number(uint64_t number, char* digits) noexcept nogil:
    """`digits` has room for MAX_DIGITS."""
    cdef size_t at = MAX_DIGITS
    while True:
        at -= 1
        digits[at] = <char>(48 + number % 10)
        number //= 10
        if number == 0:
            return Text(digits + at, MAX_DIGITS - at)


cdef inline Text spell_signed(int64_t number, char* digits) noexcept nogil:
    if number >= 0:
        return spell_number(number, digits)
    cdef size_t size = spell_number(-<uint64_t>number, digits).size + 1
    digits[MAX_DIGITS - size] = c"-"
    return Text(digits + MAX_DIGITS - size, size)


cdef inline Text spell(uint64_t key, const char* text, char* digits) noexcept nogil:
    if not is_text(key):
        return spell_number(key, digits)
    return Text(text + (key << 1 >> (LENGTH_BITS + 1)), text_size(key))


cdef bint is_utf8(Text text) noexcept


@cython.final
cdef class IdBuffer:
    cdef vector[uint64_t, HugePages[uint64_t]] keys  # as in `arrays.Ids`
    cdef string text

    cdef int add_text(self, Text text) except -1
    cdef int add_checked_text(self, Text text) except -1
    cdef int add_signed(self, int64_t number) except -1
    cdef int add_unsigned(self, uint64_t number) except -1
    cdef int add_value(self, object value) except -1
    cdef int join_last(self, size_t count, size_t text_start) except -1
    cdef object to_ids(self, tuple shape)
