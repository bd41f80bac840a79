"""The latest committed events, for people who watch the worker.

The loop only keeps the records that it has sent. Whoever asks pays for decoding them, once.
"""

import math
import time
from collections.abc import Iterator, Mapping
from itertools import chain, islice, takewhile
from typing import Any, NamedTuple

from scc_consumer.subscriber import decode_event, is_split

MOST_RECORDS = 50
MOST_BYTES = 4 << 20
NAMES_SHOWN = 5
_COPIED = ("graph", "seq", "component", "size", "edge", "ts")


class _Gist(NamedTuple):
    """Of one record. Its names are the absorbed components, or the pieces."""

    fields: dict[str, Any]
    part: int
    first_names: list[str]
    last_name: str
    name_count: int


class _SentRecord:
    __slots__ = ("content", "sent_at", "size")

    def __init__(self, value: bytes) -> None:
        self.content: bytes | _Gist = value
        self.size, self.sent_at = len(value), time.monotonic()

    def gist(self) -> _Gist:
        content = self.content
        if isinstance(content, bytes):
            content = self.content = _gist_of(content)
        return content


class RecentEvents:
    def __init__(self) -> None:
        self.kept_seconds = math.inf
        """Older events are not shown."""
        # Newest first. Replaced rather than changed, so that other threads can read it.
        self._records: list[_SentRecord] = []

    def add(self, committed: Mapping[bytes, list[bytes]]) -> None:
        """One transaction's records, by the name of their graph. Only the last few are touched."""
        if not committed:
            return
        values = chain.from_iterable(map(reversed, reversed(list(committed.values()))))
        kept: list[_SentRecord] = []
        size = 0
        for record in islice(chain(map(_SentRecord, values), self._records), MOST_RECORDS):
            size += record.size
            if kept and size > MOST_BYTES:
                break
            kept.append(record)
        self._records = kept

    def latest(self, limit: int) -> list[dict[str, Any]]:
        """A summary of each event, newest first. Any thread may ask."""
        return list(map(_summary, islice(self._parts_of_each(), limit)))

    def _parts_of_each(self) -> Iterator[list[_Gist]]:
        parts: list[_Gist] = []
        oldest = time.monotonic() - self.kept_seconds
        for record in takewhile(lambda record: record.sent_at > oldest, self._records):
            parts.insert(0, record.gist())
            if parts[0].part == 1:
                yield parts
                parts = []
        # The oldest event may have lost its first parts.
        if parts:
            yield parts


def _gist_of(value: bytes) -> _Gist:
    event: Any = decode_event(value)
    fields = {"type": "merge"} | {name: event[name] for name in _COPIED}
    if is_split(event):
        fields |= {"type": "split", "was": event["was"], "cause": event["cause"]}
        names = [piece["component"] for piece in event["pieces"]]
    else:
        names = event["absorbed"]
    return _Gist(fields, event["part"], names[:NAMES_SHOWN], names[-1], len(names))


def _summary(parts: list[_Gist]) -> dict[str, Any]:
    names: list[str] = []
    count, last_name = 0, None
    for part in parts:
        # A large piece goes on in the next part.
        repeats = int(part.first_names[0] == last_name)
        names += part.first_names[repeats:]
        count += part.name_count - repeats
        last_name = part.last_name
    others = {"names": names[:NAMES_SHOWN], "count": count, "exact": parts[0].part == 1}
    return parts[0].fields | {"others": others}
