"""Decimal numbers, for ranges and amounts. Nothing is rounded on the way through binary floats.

A float stands for its shortest spelling, so 0.1 is one tenth. The first 38 digits of a number are
kept, which is two more than an amount has.
"""

from cpython.conversion cimport PyOS_double_to_string, PyOS_string_to_double
from cpython.mem cimport PyMem_Free
from libc.math cimport fabs, isfinite, rint
from libc.string cimport strlen

from scc_consumer.engine.strength.sums cimport as_millionths, negated

from decimal import Decimal

import numpy as np

from scc_consumer.engine.strength.amounts import AMOUNT_RULE
from scc_consumer.errors import InputError, excerpt

cdef enum:
    MAX_DIGITS = 38
    DECIMALS = 6
    AMOUNT_DIGITS = 30  # before the point
    FAR_EXPONENT = 100000000  # more than a record has digits

cdef Digits[MAX_DIGITS + 1] POWERS
POWERS[0] = 1
for _power in range(MAX_DIGITS):
    POWERS[<int>_power + 1] = POWERS[<int>_power] * 10


cdef inline bint is_digit(char character) noexcept:
    return c"0" <= character <= c"9"


cdef bint number_in_text(Text text, bint takes_comma, Number* number) noexcept:
    """With `takes_comma`, 12,5 is a number. 12,500 and 12.500 are not: each has two meanings."""
    cdef const char* at = text.start
    cdef const char* end = at + text.size
    cdef const char* point = NULL
    cdef bint has_digit = False
    number[0] = Number(0, 0, 0, at < end and at[0] == c"-", False)
    at += at < end and (at[0] == c"-" or at[0] == c"+")
    cdef const char* first = at
    while at < end and at[0] | 32 != c"e":
        if is_digit(at[0]):
            has_digit = True
            if number.digit_count < MAX_DIGITS:
                number.digits = number.digits * 10 + (at[0] - 48)
                number.digit_count += number.digits != 0
                number.exponent -= point != NULL
            else:
                number.has_more |= at[0] != c"0"
                number.exponent += point == NULL
        elif point == NULL and (at[0] == c"." or (at[0] == c"," and takes_comma)):
            point = at
        else:
            return False
        at += 1
    if takes_comma and point != NULL and end - point == 4 and 0 < point - first <= 3:
        if first[0] != c"0":
            return False
    return has_digit and (at == end or add_exponent(at + 1, end, &number.exponent))


cdef bint add_exponent(const char* at, const char* end, int64_t* scale) noexcept:
    cdef int64_t exponent = 0
    cdef bint is_negative = at < end and at[0] == c"-"
    at += is_negative or (at < end and at[0] == c"+")
    if at == end:
        return False
    while at < end:
        if not is_digit(at[0]):
            return False
        exponent = min(10 * exponent + at[0] - 48, <int64_t>FAR_EXPONENT)
        at += 1
    scale[0] += -exponent if is_negative else exponent
    return True


cdef int number_in_float(double value, bint is_narrow, Number* number) except -1:
    """A narrow float has 32 bits. Returns False for an infinity or NaN."""
    cdef double millionths = rint(fabs(value) * 1e6)
    cdef int precision = 0
    cdef char* spelled
    if not isfinite(value):
        return False
    # No two spellings of up to 15 digits give one float, so this is the shortest.
    if not is_narrow and millionths < 1e15 and millionths / 1e6 == fabs(value):
        number_in_integer(<uint64_t>millionths, value < 0, number)
        number.exponent = -DECIMALS
        return True
    while True:
        spelled = PyOS_double_to_string(value, c"e" if is_narrow else c"r", precision, 0, NULL)
        if not is_narrow or <float>PyOS_string_to_double(spelled, NULL, NULL) == value:
            number_in_text(Text(spelled, strlen(spelled)), False, number)
            PyMem_Free(spelled)
            return True
        PyMem_Free(spelled)
        precision += 1


cdef void number_in_integer(uint64_t magnitude, bint is_negative, Number* number) noexcept:
    number[0] = Number(magnitude, 0, 0, is_negative, False)
    while number.digits >= POWERS[number.digit_count]:
        number.digit_count += 1


cdef inline int sign_of(const Number* number) noexcept:
    return 0 if number.digit_count == 0 else -1 if number.is_negative else 1


cdef int compare_numbers(const Number* a, const Number* b) noexcept:
    """Negative if `a` is less, 0 if they are equal, and positive if it is greater."""
    cdef int sign = sign_of(a), count = max(a.digit_count, b.digit_count)
    if sign != sign_of(b) or sign == 0:
        return sign - sign_of(b)
    cdef int64_t longer_by = (a.digit_count + a.exponent) - (b.digit_count + b.exponent)
    if longer_by:
        return sign if longer_by > 0 else -sign
    cdef Digits one = a.digits * POWERS[count - a.digit_count]
    cdef Digits other = b.digits * POWERS[count - b.digit_count]
    if one == other:
        return sign * (<int>a.has_more - <int>b.has_more)
    return sign if one > other else -sign


cdef bint amount_in(const Number* number, Amount* amount) noexcept:
    """Rounds half-even to millionths. Returns False if the number is too large."""
    cdef int64_t shift = number.exponent + DECIMALS
    cdef Digits rest, half, millionths = 0
    if number.digit_count and number.digit_count + number.exponent > AMOUNT_DIGITS:
        return False
    if number.digit_count and shift >= 0:
        millionths = number.digits * POWERS[shift]
    elif number.digit_count and -shift <= MAX_DIGITS:
        millionths, half = number.digits // POWERS[-shift], POWERS[-shift] // 2
        rest = number.digits - millionths * POWERS[-shift]
        if rest > half or (rest == half and (number.has_more or millionths & 1)):
            millionths += 1
    amount[0] = Amount(<uint64_t>millionths, <uint64_t>(millionths >> 64), 0)
    if number.is_negative:
        amount[0] = negated(amount[0])
    return True


cdef int amount_of(value, Amount* amount) except -1:
    cdef Number number
    cdef bytes text
    cdef bint is_number = False
    if isinstance(value, float):
        is_number = number_in_float(value, False, &number)
    elif isinstance(value, (str, int, Decimal, np.integer, np.floating)):
        # Python refuses to spell an integer of thousands of digits.
        if not (isinstance(value, int) and value.bit_length() > 128):
            text = str(value).encode(errors="replace")
            is_number = number_in_text(Text(text, len(text)), False, &number)
    if not (is_number and amount_in(&number, amount)):
        raise InputError(f"{excerpt(value)} is no amount. {AMOUNT_RULE}.")
    return 0


def read_millionths(value):
    """Of one amount, given in Python or in a setting. Raises InputError."""
    cdef Amount amount
    amount_of(value, &amount)
    return as_millionths(amount)


def pack_amounts(values):
    """A sequence of amounts, as a batch has them. Raises InputError."""
    packed = np.empty((len(values), 2), np.uint64)
    cdef uint64_t[:, ::1] words = packed
    cdef Amount amount
    cdef Py_ssize_t row
    for row, value in zip(range(len(packed)), values, strict=True):
        amount_of(value, &amount)
        words[row, 0], words[row, 1] = amount.low, amount.middle
    return packed
