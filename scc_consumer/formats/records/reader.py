"""The one path from records to a batch, for the worker, training and JSON Lines files alike."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import NO_TIME
from scc_consumer.formats.fields import RECORD_TIME, Fields
from scc_consumer.formats.records.decoded import Decoded
from scc_consumer.formats.records.edge_records import RecordDecoder

MAX_KEY_BYTES = 256


class Records(Protocol):
    """Each part of them costs Python objects, so it is asked for only when it is needed."""

    def values(self) -> list[bytes | None]: ...

    def keys(self) -> list[bytes | None]: ...

    def timestamp(self, row: int) -> int | None: ...


@dataclass(frozen=True, slots=True)
class BareValues:
    """Records that have only values, such as the lines of a file."""

    given: list[bytes | None]

    def values(self) -> list[bytes | None]:
        return self.given

    def keys(self) -> list[bytes | None]:
        return [None] * len(self.given)

    def timestamp(self, row: int) -> int | None:
        return None


class RecordReader:
    def __init__(self, fields: Fields, *, is_keyed: bool = False) -> None:
        self._decoder = RecordDecoder(fields)
        self._is_keyed = is_keyed
        self._goes_by_records = fields.ts == RECORD_TIME

    def read(self, records: Records) -> Decoded:
        values = records.values()
        times = list(map(records.timestamp, range(len(values)))) if self._goes_by_records else None
        if self._is_keyed:
            return self._read_keyed(values, records.keys(), times)
        return self._decoder.decode(values, times)

    def _read_keyed(
        self, values: list[bytes | None], keys: list[bytes | None], times: list[int | None] | None
    ) -> Decoded:
        """A record whose key names no graph is invalid too."""
        problems = {key: problem for key in set(keys) if (problem := _key_problem(key))}
        if not problems:
            return replace(self._decoder.decode(values, times), keys=keys)
        pairs = list(zip(keys, values, strict=True))
        named = [None if key in problems else value for key, value in pairs]
        found = self._decoder.decode(named, times)
        unnamed = [
            (row, problems[key])
            for row, (key, value) in enumerate(pairs)
            if key in problems and value is not None
        ]
        return replace(
            found,
            invalid=sorted(found.invalid + unnamed),
            nulls=found.nulls - len(unnamed),
            size=sum(map(len, filter(None, values))),
            keys=keys,
        )


def or_record_times(
    times: NDArray[np.int64], rows: NDArray[np.int64], records: Records
) -> NDArray[np.int64]:
    """Each time that is missing becomes that of its record, if the record has one."""
    filled, missing = times.copy(), np.flatnonzero(times == NO_TIME)
    stamps = map(records.timestamp, rows[missing].tolist())
    filled[missing] = [NO_TIME if stamp is None else stamp for stamp in stamps]
    return filled


def _key_problem(key: bytes | None) -> str | None:
    if not key:
        return 'it has no key, and with input.graph_per = "key" the key names the graph'
    if len(key) > MAX_KEY_BYTES:
        return f"its key has {len(key):,} bytes; a graph's name has at most {MAX_KEY_BYTES}"
    try:
        key.decode()
    except UnicodeDecodeError:
        return "its key is not UTF-8, so it names no graph"
    return None
