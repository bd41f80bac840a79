"""Kafka Connect's and Debezium's time types, which are plain integers with a name in the schema.

The scanners take a number's unit from its size, which is wrong for a count of days. So where the
settings read such a field as a time, its number is replaced by ISO 8601 text. Elsewhere it stays
a number, as it may be an id or part of a link.
"""

from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Any

from scc_consumer.formats.records.registry.paths import Steps
from scc_consumer.formats.times import SECONDS_BELOW

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def _day(number: int) -> str:
    return (_EPOCH + timedelta(days=number)).date().isoformat()


def _moment(per_millisecond: int, number: int) -> int | str:
    milliseconds = number // per_millisecond
    # From 1973 on, the number's size gives the right unit.
    if SECONDS_BELOW <= milliseconds < 1000 * SECONDS_BELOW:
        return number
    return (_EPOCH + timedelta(milliseconds=milliseconds)).isoformat()


def _no_moment(number: int) -> str:
    return f"{number} (a time of day or a duration)"


CONNECT_TIMES: dict[str, Callable[[int], int | str]] = {
    "org.apache.kafka.connect.data.Date": _day,
    "org.apache.kafka.connect.data.Time": _no_moment,
    "org.apache.kafka.connect.data.Timestamp": partial(_moment, 1),
    "io.debezium.time.Date": _day,
    "io.debezium.time.Year": lambda year: date(year, 1, 1).isoformat(),
    "io.debezium.time.Timestamp": partial(_moment, 1),
    "io.debezium.time.MicroTimestamp": partial(_moment, 1_000),
    "io.debezium.time.NanoTimestamp": partial(_moment, 1_000_000),
    "io.debezium.time.Time": _no_moment,
    "io.debezium.time.MicroTime": _no_moment,
    "io.debezium.time.NanoTime": _no_moment,
    "io.debezium.time.MicroDuration": _no_moment,
    "io.debezium.time.NanoDuration": _no_moment,
}


def as_time(kind: str, number: int) -> int | str:
    """What the scanners read as the right time, or as none."""
    try:
        return CONNECT_TIMES[kind](number)
    except (OverflowError, ValueError):
        return f"{number} (out of range)"


class TimeFields:
    """Which paths of one schema have a Connect time type."""

    def __init__(self, type_at: Callable[[Steps], str | None]) -> None:
        """`type_at` gives the name in CONNECT_TIMES that the schema has for a path, if any."""
        self._type_at = type_at
        self._known: dict[frozenset[Steps], dict[Steps, str]] = {}

    def among(self, paths: frozenset[Steps]) -> dict[Steps, str]:
        if paths not in self._known:
            self._known[paths] = {path: kind for path in paths if (kind := self._type_at(path))}
        return self._known[paths]

    def rewrite(self, value: object, paths: frozenset[Steps]) -> object:
        """Changes the value in place, and returns it."""
        for steps, kind in self.among(paths).items():
            _rewritten(value, steps, kind)
        return value


def _rewritten(value: Any, steps: Steps, kind: str) -> object:
    if isinstance(value, list):
        value[:] = [_rewritten(item, steps, kind) for item in value]
    elif not steps:
        return as_time(kind, value) if type(value) is int else value
    elif isinstance(value, dict) and steps[0] in value:
        value[steps[0]] = _rewritten(value[steps[0]], steps[1:], kind)
    return value
