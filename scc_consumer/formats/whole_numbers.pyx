"""The integer that a float stands for. Connectors and data frames write ids such as `1790.0`."""

from libc.math cimport fabs, floor, isfinite

from scc_consumer.formats.conditions.numbers cimport add_exponent

cdef enum:
    MOST_DIGITS = 16  # of a number below 2**53


cdef Wholeness whole_in_text(Text text, int64_t* number) noexcept:
    """A decimal number, perhaps with an exponent. It is read exactly, and never rounded."""
    cdef const char* end = text.start + text.size
    cdef bint is_negative = text.size and text.start[0] == c"-", in_fraction = False
    cdef const char* at = text.start + is_negative
    cdef int64_t value = 0, digits = 0, zeros = 0, scale = 0
    if at == end or not c"0" <= at[0] <= c"9":
        return FRACTIONAL
    while at < end and at[0] | 32 != c"e":
        if (at[0] == c"." or at[0] == c",") and not in_fraction:
            in_fraction = True
        elif not c"0" <= at[0] <= c"9":
            return FRACTIONAL
        else:
            scale -= in_fraction
            zeros += 1
            if at[0] != c"0":
                digits += zeros if value else 1
                if digits <= MOST_DIGITS:
                    value = shifted(value, zeros) + at[0] - 48
                zeros = 0
        at += 1
    if at < end and not add_exponent(at + 1, end, &scale):
        return FRACTIONAL
    scale += zeros
    if value and scale < 0:
        return FRACTIONAL
    if value and (digits + scale > MOST_DIGITS or shifted(value, scale) >> 53):
        return INEXACT
    number[0] = shifted(-value if is_negative else value, scale)
    return WHOLE


cdef Wholeness whole_in_float(double value, int mantissa_bits, int64_t* number) noexcept:
    if not isfinite(value) or value != floor(value):
        return FRACTIONAL
    if fabs(value) >= <double>(1LL << mantissa_bits):
        return INEXACT
    number[0] = <int64_t>value
    return WHOLE


cdef inline int64_t shifted(int64_t value, int64_t places) noexcept:
    while value and places > 0:
        value, places = 10 * value, places - 1
    return value
