# Exact amounts. An amount is a whole number of millionths, in two's complement.
#
# One amount is below 10**36 millionths, so batches and interactions keep only its two low words.
# A sum needs the third.

from libc.stdint cimport int64_t, uint64_t

ctypedef struct Amount:
    uint64_t low, middle, high


cdef inline Amount read_amount(const uint64_t* words) noexcept nogil:
    """From its two low words."""
    return Amount(words[0], words[1], -(words[1] >> 63))


cdef inline Amount plus(Amount a, Amount b) noexcept nogil:
    cdef uint64_t low = a.low + b.low, middle = a.middle + b.middle
    cdef uint64_t carried = middle + (low < a.low)
    return Amount(low, carried, a.high + b.high + (middle < a.middle) + (carried < middle))


cdef inline Amount negated(Amount amount) noexcept nogil:
    return plus(Amount(~amount.low, ~amount.middle, ~amount.high), Amount(1, 0, 0))


cdef inline bint is_below(Amount a, Amount b) noexcept nogil:
    if a.high != b.high:
        return <int64_t>a.high < <int64_t>b.high
    return a.middle < b.middle if a.middle != b.middle else a.low < b.low


cdef inline object as_millionths(Amount amount):
    if amount.high == amount.middle == -(amount.low >> 63):
        return <int64_t>amount.low
    high, middle, low = <object><int64_t>amount.high, <object>amount.middle, <object>amount.low
    return high << 128 | middle << 64 | low


cdef inline Amount from_millionths(object number) except *:
    mask = <object>0xFFFFFFFFFFFFFFFFULL
    return Amount(number & mask, number >> 64 & mask, number >> 128 & mask)


cdef inline double as_double(Amount amount) except? -1 nogil:
    """The double that is nearest to the amount, in whole units."""
    cdef int64_t small = <int64_t>amount.low
    if amount.high == amount.middle == -(amount.low >> 63) and -(1LL << 53) < small < 1LL << 53:
        return small / 1e6
    with gil:
        return as_millionths(amount) / 1000000
