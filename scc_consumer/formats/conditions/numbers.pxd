from libc.stdint cimport int64_t, uint64_t

from scc_consumer.engine.store.ids.packed cimport Text
from scc_consumer.engine.strength.sums cimport Amount

cdef extern from * nogil:
    # Never convert one to a Python object, as Cython takes it for 64 bits.
    ctypedef unsigned long long Digits "unsigned __int128"

# Its magnitude is digits * 10**exponent.
ctypedef struct Number:
    Digits digits
    int64_t exponent
    int digit_count  # 0 for zero
    bint is_negative
    bint has_more  # further digits were cut off, and not all of them were 0


cdef bint number_in_text(Text text, bint takes_comma, Number* number) noexcept
cdef bint add_exponent(const char* at, const char* end, int64_t* scale) noexcept
cdef int number_in_float(double value, bint is_narrow, Number* number) except -1
cdef void number_in_integer(uint64_t magnitude, bint is_negative, Number* number) noexcept
cdef int compare_numbers(const Number* a, const Number* b) noexcept
cdef bint amount_in(const Number* number, Amount* amount) noexcept
