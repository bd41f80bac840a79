"""The records that one poll returned for one partition, as client objects or as columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import NO_TIME
from scc_consumer.formats.batches.headers import values_named
from scc_consumer.formats.batches.table import RecordTable
from scc_consumer.formats.records.decoded import NO_LIMIT
from scc_consumer.formats.spans import Spans

Headers: TypeAlias = list[tuple[str, bytes]]


def headers_of_each(
    count: int, shared: Headers | None, own: tuple[str, Spans] | None
) -> list[Headers]:
    """From the last two arguments of `Writer.send_pairs`."""
    shared = shared or []
    if own is None:
        return [shared] * count
    return [shared if value is None else [*shared, (own[0], value)] for value in own[1].tolist()]


class Accessors(NamedTuple):
    """How to read the fields of one client's record objects."""

    value: Callable[[Any], Any] = attrgetter("value")
    key: Callable[[Any], Any] = attrgetter("key")
    offset: Callable[[Any], Any] = attrgetter("offset")
    timestamp: Callable[[Any], Any] = attrgetter("timestamp")
    headers: Callable[[Any], Any] = attrgetter("headers")
    epoch: Callable[[Any], Any] = attrgetter("leader_epoch")


_ATTRIBUTES = Accessors()


@dataclass(frozen=True, slots=True)
class PartitionRecords:
    """Committed records of one partition, in order. Fields are read only when asked for."""

    partition: int
    items: Sequence[Any]
    accessors: Accessors = _ATTRIBUTES

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(self.partition, self.items[rows], self.accessors)

    def values(self) -> list[bytes | None]:
        return list(map(self.accessors.value, self.items))

    def keys(self) -> list[bytes | None]:
        return list(map(self.accessors.key, self.items))

    def value_spans(self, max_bytes: int = NO_LIMIT) -> Spans:
        return Spans.of(self.values(), max_bytes)

    def key_spans(self) -> Spans:
        return Spans.of(self.keys())

    def header_spans(self, name: str) -> Spans:
        return Spans.of([dict(self.headers(row)).get(name) for row in range(len(self))])

    def with_key(self, key: bytes) -> "PartitionRecords":
        chosen = [record for record in self.items if self.accessors.key(record) == key]
        return PartitionRecords(self.partition, chosen, self.accessors)

    def key(self, row: int) -> bytes | None:
        key: bytes | None = self.accessors.key(self.items[row])
        return key

    def offset(self, row: int) -> int:
        return int(self.accessors.offset(self.items[row]))

    def offsets(self) -> NDArray[np.int64]:
        first, count = self.offset(0), len(self)
        if self.offset(-1) - first == count - 1:
            return np.arange(first, first + count)
        return np.fromiter(map(self.accessors.offset, self.items), np.int64, count)

    def offsets_at(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.fromiter(map(self.offset, rows.tolist()), np.int64, len(rows))

    def times_at(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """`NO_TIME` for a record that has none."""
        stamps = map(self.accessors.timestamp, map(self.items.__getitem__, rows.tolist()))
        times = np.array([-1 if stamp is None else stamp for stamp in stamps], np.int64)
        return np.where(times < 0, NO_TIME, times)

    def timestamp(self, row: int) -> int | None:
        time = self.accessors.timestamp(self.items[row])
        return None if time is None or time < 0 else int(time)

    def epoch(self, row: int) -> int | None:
        epoch = self.accessors.epoch(self.items[row])
        return None if epoch is None or epoch < 0 else int(epoch)

    def headers(self, row: int) -> Headers:
        return list(self.accessors.headers(self.items[row]) or [])


class ColumnarRecords(PartitionRecords):
    """Records that are stored as columns, so that no Python object is made for each record."""

    __slots__ = ()
    items: RecordTable

    def values(self) -> list[bytes | None]:
        return self.items.values.tolist()

    def keys(self) -> list[bytes | None]:
        return self.items.keys.tolist()

    def value_spans(self, max_bytes: int = NO_LIMIT) -> Spans:
        return self.items.values.first(max_bytes)

    def key_spans(self) -> Spans:
        return self.items.keys

    def header_spans(self, name: str) -> Spans:
        return values_named(self.items.headers, name.encode())

    def with_key(self, key: bytes) -> PartitionRecords:
        is_chosen = np.fromiter((other == key for other in self.keys()), bool, len(self))
        return ColumnarRecords(self.partition, self.items[is_chosen])

    def key(self, row: int) -> bytes | None:
        return self.items.keys.item(row)

    def offset(self, row: int) -> int:
        return int(self.items.offsets[row])

    def offsets(self) -> NDArray[np.int64]:
        return self.items.offsets

    def offsets_at(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        return self.items.offsets[rows]

    def times_at(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        times = self.items.times[rows]
        return np.where(times < 0, NO_TIME, times)

    def timestamp(self, row: int) -> int | None:
        time = int(self.items.times[row])
        return None if time < 0 else time

    def epoch(self, row: int) -> int | None:
        epoch = int(self.items.epochs[row])
        return None if epoch < 0 else epoch
