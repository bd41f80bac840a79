"""Times in any common spelling to Unix milliseconds; NO_TIME for what is no time.

A number's size gives its unit: seconds below 10**11 (the year 5138), then milliseconds,
microseconds and nanoseconds. A date must start with its year or name its month, since 01/02/2024
has two meanings. A time without a zone is UTC.
"""

from cpython.float cimport PyFloat_FromString
from libc.math cimport fabs, floor, round

from scc_consumer.engine.store.base cimport copy_bytes

import re
from calendar import timegm
from datetime import UTC, datetime, timedelta

import numpy as np

from scc_consumer.formats.durations import spell_duration

SECONDS_BELOW = 10**11

cdef object EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
cdef object MILLISECOND = timedelta(milliseconds=1)

cdef list MONTH_NAMES = (
    "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
).split()
cdef dict MONTHS = {
    name[:size]: number for number, name in enumerate(MONTH_NAMES, 1) for size in (3, 9)
} | {"SEPT": 9}
cdef str WEEKDAY = r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]{0,6},? )?"
cdef str YEAR = r"(?P<year>\d{4})"
cdef str MONTH = r"(?P<month>[A-Z]{3,9})"
cdef str DAY = r"(?P<day>\d\d?)(?:ST|ND|RD|TH)?"
cdef str GAP = r"(?:[-/]|[.,]? +)"
# A zone's name, such as CST, may stand for several zones. It is taken only beside an offset.
cdef str CLOCK = (
    r"(?:(?:[T:_]|,? +(?:AT )?)(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d+))?)?(?: ?(?P<half>[AP])M)?"
    r"(?: ?(?:Z|\+?UTC?|GMT)| ?(?:UTC|GMT)?(?P<sign>[-+])(?P<hours>[01]?\d|2[0-3])"
    r"(?::?(?P<minutes>[0-5]\d))?(?: [A-Z]{3,5}| \([A-Z ]+\)|\[[-+\w/]+\])?)?)?"
)
cdef list DATE_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{YEAR}(?P<mark>[-/.])(?P<month>\d\d?|[A-Z]{{3}})(?P=mark){DAY}{CLOCK}",
        rf"{WEEKDAY}{DAY}{GAP}{MONTH}{GAP}{YEAR}{CLOCK}",
        rf"{WEEKDAY}{MONTH}{GAP}{DAY}{GAP}{YEAR}{CLOCK}",
        # Before a colon, the number is an hour, and the day is missing.
        rf"{WEEKDAY}{MONTH}{GAP}{DAY}(?!:){CLOCK} {YEAR}",
    )
]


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
    if text.size > 80:
        return NO_TIME
    spelled = copy_bytes(text.start, text.size).decode("latin-1")
    try:
        if (at == 4 and text.start[at] == c"-") or (at == 8 and text.start[at] == c"T"):
            moment = datetime.fromisoformat(spelled.upper().removesuffix(" UTC"))
            return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) // MILLISECOND
        # A float would round it. Past 64 bits, it overflows.
        if spelled.removeprefix("-").isdecimal():
            return from_integer(int(spelled))
        # Cython's own `float` writes past its buffer if the text is not ASCII.
        return from_float(PyFloat_FromString(spelled))
    except (ValueError, OverflowError):
        return from_other_date(spelled.upper()) if spelled.isascii() else NO_TIME


cdef int64_t from_other_date(str spelled) except? NO_TIME:
    """A date that is not ISO 8601, in capitals."""
    for form in DATE_FORMS:
        if parts := form.fullmatch(spelled):
            break
    else:
        return NO_TIME
    month = int(parts["month"]) if parts["month"].isdecimal() else MONTHS.get(parts["month"], 0)
    hour, minute, second, hours, minutes = [
        int(part or 0) for part in parts.group("hour", "minute", "second", "hours", "minutes")
    ]
    if parts["half"]:
        if not 1 <= hour <= 12:
            return NO_TIME
        hour = hour % 12 + 12 * (parts["half"] == "P")
    try:
        local = datetime(int(parts["year"]), month, int(parts["day"]), hour, minute, second)
    except ValueError:
        return NO_TIME
    offset = (hours * 3600 + minutes * 60) * (-1 if parts["sign"] == "-" else 1)
    milliseconds = int((parts["fraction"] or "")[:3].ljust(3, "0"))
    return (timegm(local.timetuple()) - offset) * 1000 + milliseconds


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
