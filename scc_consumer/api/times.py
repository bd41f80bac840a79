"""Times and lengths of time as Python programs have them, to milliseconds."""

from collections.abc import Iterable, Mapping, Set
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import NO_TIME
from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.durations import check_duration, parse_duration
from scc_consumer.formats.times import from_numbers, parse_time

Time: TypeAlias = int | float | str | date | np.datetime64 | np.number[Any]
Times: TypeAlias = Time | Iterable[Time] | NDArray[Any]
Duration: TypeAlias = timedelta | np.timedelta64 | str

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def read_duration(name: str, value: Duration) -> int:
    try:
        if isinstance(value, str):
            return parse_duration(value)
        exact = (
            value.astype("timedelta64[us]").item() if isinstance(value, np.timedelta64) else value
        )
        if not isinstance(exact, timedelta):
            raise ValueError('give a timedelta, or text such as "30d"')
        return check_duration(Fraction(exact // timedelta(microseconds=1), 1000))
    except ValueError as error:
        raise InputError(f"{name} cannot be {excerpt(value)}: {error}.") from None


def read_times(given: Times | None, count: int) -> NDArray[np.int64]:
    """One for each edge, from one for all or one for each. Raises InputError."""
    if given is None:
        return np.full(count, NO_TIME)
    if isinstance(given, str | bytes | bytearray) or not isinstance(given, Iterable):
        return np.full(count, _read_time(given))
    if isinstance(given, Set | Mapping):
        raise InputError(f"ts cannot be a {type(given).__name__}. List the times in edge order.")
    if np.ma.is_masked(given):
        raise InputError("ts has masked times. Fill them in, or leave those edges out.")
    values: Any = np.asarray(given) if hasattr(given, "__array__") else list(given)
    if getattr(values, "ndim", 1) != 1 or len(values) != count:
        raise InputError(f"ts is one time, or a flat list with one for each of {count:,} edges.")
    kind = values.dtype.kind if isinstance(values, np.ndarray) else "O"
    if kind not in "iufM":
        return np.fromiter(map(_read_time, values), np.int64, count)
    # NumPy's "not a time" is NO_TIME.
    times = values.astype("datetime64[ms]").view(np.int64) if kind == "M" else from_numbers(values)
    if len(unreadable := np.flatnonzero(times == NO_TIME)):
        raise _no_time(values[unreadable[0]])
    return times


def _read_time(value: object) -> int:
    time = None
    if isinstance(value, datetime):
        # Only pandas' "not a time" differs from itself.
        if value == value:
            time = (value.replace(tzinfo=value.tzinfo or UTC) - _EPOCH) // _MILLISECOND
    elif isinstance(value, date):
        time = (value - _EPOCH.date()) // _MILLISECOND
    elif isinstance(value, np.datetime64):
        time = None if np.isnat(value) else int(value.astype("datetime64[ms]").astype(np.int64))
    elif isinstance(value, bytes):
        time = parse_time(bytes(value))
    elif isinstance(value, str | float | Decimal | np.number) or (
        isinstance(value, int) and abs(value) < 2**63
    ):
        time = parse_time(str(value).encode("ascii", "replace"))
    if time is None:
        raise _no_time(value)
    return time


def _no_time(value: object) -> InputError:
    return InputError(
        f"{excerpt(value)} is no time. Give a datetime, ISO 8601, or Unix seconds or milliseconds."
    )
