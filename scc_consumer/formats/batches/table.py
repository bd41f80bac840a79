"""Decoded records of one partition, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from scc_consumer.formats.spans import Spans

_MIN_TABLE_BYTES, _MAX_TABLE_BYTES = 4 << 20, 16 << 20
_SMALL_RECORD_BYTES = 80


def table_bytes(wanted_records: int) -> int:
    """The size at which a table ends, so that a fetch is not decompressed all at once."""
    return min(max(wanted_records * _SMALL_RECORD_BYTES, _MIN_TABLE_BYTES), _MAX_TABLE_BYTES)


class TableRow(NamedTuple):
    """Named as in kafka-python's records."""

    offset: int
    timestamp: int
    leader_epoch: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]


@dataclass(frozen=True, slots=True, eq=False)
class RecordTable(Sequence[TableRow]):
    """A negative time or epoch means that there is none."""

    offsets: NDArray[np.int64]
    times: NDArray[np.int64]
    epochs: NDArray[np.int32]
    keys: Spans
    values: Spans
    headers: Spans
    """As the batch spells them."""

    def __len__(self) -> int:
        return len(self.offsets)

    @overload
    def __getitem__(self, which: int) -> TableRow: ...

    @overload
    def __getitem__(self, which: slice | NDArray[Any]) -> "RecordTable": ...

    def __getitem__(self, which: int | slice | NDArray[Any]) -> "TableRow | RecordTable":
        numbers: list[Any] = [self.offsets[which], self.times[which], self.epochs[which]]
        if isinstance(which, slice | np.ndarray):
            spans = (column.select(which) for column in (self.keys, self.values, self.headers))
            return RecordTable(*numbers, *spans)
        offset, time, epoch = map(int, numbers)
        key, value = self.keys.item(which), self.values.item(which)
        headers = _read_headers(self.headers.item(which) or b"\0")
        return TableRow(offset, time, epoch, key, value, headers)


def _read_headers(data: bytes) -> list[tuple[str, bytes | None]]:
    """The decoder has checked them. Kafka takes a name that is not UTF-8."""
    fields: list[bytes | None] = []
    count, at = _read_varint(data, 0)
    for _ in range(2 * count):
        size, at = _read_varint(data, at)
        fields.append(None if size < 0 else data[at : at + size])
        at += max(size, 0)
    names = ((name or b"").decode(errors="replace") for name in fields[::2])
    return list(zip(names, fields[1::2], strict=True))


def _read_varint(data: bytes, start: int) -> tuple[int, int]:
    """Also returns where it ends."""
    end = next(at for at in range(start, len(data)) if data[at] < 0x80) + 1
    bits = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(data[start:end])) % 2**64
    return (bits >> 1) ^ -(bits & 1), end
