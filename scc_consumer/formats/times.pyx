"""Times in any common spelling to Unix milliseconds; NO_TIME for what is no time.

A number's size gives its unit: seconds below 10**11 (the year 5138), then milliseconds,
microseconds and nanoseconds. ISO 8601 without a zone is UTC.
"""

from cpython.float cimport PyFloat_FromString
from libc.math cimport fabs, floor, round

from scc_consumer.engine.store.base cimport copy_bytes

from datetime import UTC, datetime, timedelta

import numpy as np

from scc_consumer.formats.durations import spell_duration

SECONDS_BELOW = 10**11

cdef object EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
cdef object MILLISECOND = timedelta(milliseconds=1)


cdef inline int64_t divide_down(int64_t value, int64_t by) noexcept:
    """C rounds toward zero, which would make a time before 1970 later."""
    return value // by - (value % by < 0)


cdef int64_t from_integer(int64_t value) noexcept:
    if -100_000_000_000LL < value < 100_000_000_000LL:
        return value * 1000
    if -100_000_000_000_000LL < value < 100_000_000_000_000LL:
        return value
    if -100_000_000_000_000_000LL < value < 100_000_000_000_000_000LL:
        return divide_down(value, 1000)
    return divide_down(value, 1000000)


cdef int64_t from_float(double value) noexcept:
    if fabs(value) < 1e11:
        # Rounding to microseconds first keeps 1.001 from becoming 1000.999.
        return <int64_t>floor(round(value * 1e6) / 1000)
    return from_integer(<int64_t>value) if fabs(value) < 9e18 else NO_TIME


cdef int64_t from_text(Text text) except? NO_TIME:
    cdef size_t at = 0
    cdef int64_t value = 0
    while at < text.size and at < 18 and c"0" <= text.start[at] <= c"9":
        value = value * 10 + text.start[at] - 48
        at += 1
    if at == text.size:
        return from_integer(value) if at else NO_TIME
    if text.size > 64:
        return NO_TIME
    spelled = copy_bytes(text.start, text.size).decode("latin-1")
    try:
        if at == 4 and text.start[at] == c"-":
            moment = datetime.fromisoformat(spelled.upper().removesuffix(" UTC"))
            return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) // MILLISECOND
        # A float would round it. Past 64 bits, it overflows.
        if spelled.removeprefix("-").isdecimal():
            return from_integer(int(spelled))
        # Cython's own `float` writes past its buffer if the text is not ASCII.
        return from_float(PyFloat_FromString(spelled))
    except (ValueError, OverflowError):
        return NO_TIME


def from_numbers(numbers):
    """A flat array of integers or floats, to one of times."""
    times = np.empty(len(numbers), np.int64)
    cdef int64_t[::1] filled = times
    cdef const int64_t[:] whole
    cdef const double[:] fractional
    cdef Py_ssize_t at
    if numbers.dtype.kind == "f" or (numbers.size and numbers.max() >= 2**63):
        fractional = numbers.astype(np.float64, copy=False)
        for at in range(fractional.shape[0]):
            filled[at] = from_float(fractional[at])
    else:
        whole = numbers.astype(np.int64, copy=False)
        for at in range(whole.shape[0]):
            filled[at] = from_integer(whole[at])
    return times


def latest_time(max_future):
    """The latest that a time may be now, if a window is to trust it."""
    return (datetime.now(UTC) - EPOCH) // MILLISECOND + max_future


def spell_time(time):
    return str(np.datetime_as_string(np.datetime64(time, "ms"), "s", "UTC"))


def too_far_ahead(time, max_future, record_timestamp=None):
    """Why a time is refused: by the wall clock, or else by its record's timestamp."""
    reference = "this machine's clock"
    if record_timestamp is not None:
        reference = f"its record's Kafka timestamp, {spell_time(record_timestamp)}"
    return f"the time {spell_time(time)} is over {spell_duration(max_future)} ahead of {reference}"


def parse_time(bytes text):
    cdef int64_t time = from_text(Text(text, len(text)))
    return None if time == NO_TIME else time
