"""The one path from records to a batch, for the worker, training and JSON Lines files alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import NO_TIME
from scc_consumer.formats.fields import (
    HEADER,
    KEY,
    RECORD_TIME,
    Fields,
    Rule,
)
from scc_consumer.formats.malformed import FRAMED
from scc_consumer.formats.records.decoded import (
    MAX_RECORD_EDGES,
    MAX_SLICE_BYTES,
    NO_LIMIT,
    Decoded,
    Keys,
)
from scc_consumer.formats.records.edge_records import RecordDecoder
from scc_consumer.formats.records.registry.paths import ReadPaths
from scc_consumer.formats.records.rules.decoder import RuleDecoder
from scc_consumer.formats.spans import Spans

if TYPE_CHECKING:
    from scc_consumer.formats.records.registry.unframing import Unframer

MAX_KEY_BYTES = 256
_VALUE_SCHEMA, _KEY_SCHEMA = "__value_schema_id", "__key_schema_id"


class Records(Protocol):
    """A part of them may cost Python objects, so it is asked for only when it is needed."""

    def value_spans(self, max_bytes: int = NO_LIMIT) -> Spans:
        """The value that reaches `max_bytes` in all is the last."""

    def key_spans(self) -> Spans: ...

    def header_spans(self, name: str) -> Spans:
        """The last of that name in each record, or a null."""

    def times_at(self, rows: NDArray[np.int64]) -> NDArray[np.int64]: ...


class SliceableRecords(Records, Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice) -> Self: ...


RecordsT = TypeVar("RecordsT", bound=SliceableRecords)


@dataclass(frozen=True, slots=True)
class BareValues:
    """Records that are not from a log, such as the lines of a file."""

    given: list[bytes | None]
    keys: list[bytes | None] | None = None
    headers: Sequence[Mapping[str, bytes | None]] = ()

    def value_spans(self, max_bytes: int = NO_LIMIT) -> Spans:
        return Spans.of(self.given, max_bytes)

    def key_spans(self) -> Spans:
        return Spans.of(self.keys or [None] * len(self.given))

    def header_spans(self, name: str) -> Spans:
        return Spans.of([one.get(name) for one in self.headers] or [None] * len(self.given))

    def times_at(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.full(len(rows), NO_TIME)


class RecordReader:
    """With an unframer, its calls raise what the registry's client does."""

    def __init__(
        self,
        fields: Fields,
        *,
        is_keyed: bool = False,
        unframer: "Unframer | None" = None,
        max_record_edges: int = MAX_RECORD_EDGES,
    ) -> None:
        self._fields, self._is_keyed, self._unframer = fields, is_keyed, unframer
        self._decoder = (RuleDecoder if fields.rules else RecordDecoder)(fields, max_record_edges)
        paths = fields.paths
        self._names = self._decoder.columns if isinstance(self._decoder, RuleDecoder) else []
        self._value_paths = ReadPaths.of(fields, in_key=False)
        self._key_paths = ReadPaths.of(fields, in_key=True)
        self._needs_times = RECORD_TIME in paths or fields.window is not None
        self._needs_keys = is_keyed or any(path.startswith(KEY) for path in paths if fields.rules)

    def slices(self, records: RecordsT) -> Iterator[tuple[RecordsT, Decoded]]:
        """Decodes all the records, in slices of a bounded size."""
        while len(records):
            decoded = self.read(records, MAX_SLICE_BYTES)
            yield records[: decoded.records], decoded
            records = records[decoded.records :]

    def read(self, records: Records, max_bytes: int = NO_LIMIT) -> Decoded:
        """Stops after the record with which the values, or their edges, reach `max_bytes`."""
        columns, problems = self._columns(records, max_bytes)
        times = records.times_at(np.arange(len(columns[0]))) if self._needs_times else None
        keys = Keys(*columns[1].number_distinct()) if self._is_keyed else None
        if keys is not None:
            problems |= self._unnamed(columns[0], keys)
        if problems:
            decoded = self._decode_but(problems, columns, times, max_bytes)
        else:
            decoded = self._decode(columns, times, max_bytes)
        if decoded.invalid and self._unframer is None:
            decoded = replace(decoded, invalid=_naming_frames(decoded.invalid, records))
        return decoded if keys is None else replace(decoded, keys=keys)

    def explain(self, records: Records, row: int) -> str:
        """Why that record is left out, and what it holds instead."""
        fields, decoder = self._fields, self._decoder
        if not isinstance(decoder, RuleDecoder):
            decoder = RuleDecoder(replace(fields, rules=[Rule(when=fields.only)]))
        columns = [column.select([row]) for column in self._columns(records)[0]]
        if columns[0].item(0) is None:
            return "its value is null"
        columns += [Spans.of([None])] * (len(decoder.columns) - len(columns))
        reasons, held = decoder.explain(columns)
        by_reason: dict[str, list[str]] = {}
        for number, reason in enumerate(reasons, 1):
            by_reason.setdefault(reason, []).append(str(number))
        setting = "[input]" if fields.unless or fields.ignored is not None else "input.only"
        said = [
            f"{reason} ({'rule ' + ', '.join(numbers) if fields.rules else setting})"
            for reason, numbers in by_reason.items()
        ]
        return f"{'; '.join(said) or 'no rule fits'}. Its fields: {held}"

    def _columns(
        self, records: Records, max_bytes: int = NO_LIMIT
    ) -> tuple[list[Spans], dict[int, str]]:
        """The values, and as far as they are needed the keys and headers; and what is invalid."""
        columns, problems = [records.value_spans(max_bytes)], dict[int, str]()
        if self._needs_keys:
            columns.append(records.key_spans())
        elif self._names:
            columns.append(columns[0].nulled(slice(None)))
        columns += [records.header_spans(name.removeprefix(HEADER)) for name in self._names[2:]]
        if self._unframer is not None:
            unframe, frames = self._unframer.unframe, records.header_spans(_VALUE_SCHEMA)
            columns[0], problems = unframe(columns[0], frames, max_bytes, self._value_paths)
            if self._needs_keys:
                # A key may only look framed, as a big-endian number does. It then stays as it is.
                keys = columns[1].select(slice(len(columns[0])))
                frames = records.header_spans(_KEY_SCHEMA)
                columns[1], _ = unframe(keys, frames, max_bytes, self._key_paths, are_keys=True)
        count = min(map(len, columns))
        columns = [one if len(one) == count else one.select(slice(count)) for one in columns]
        return columns, {row: problem for row, problem in problems.items() if row < count}

    def _decode(
        self, columns: list[Spans], times: NDArray[np.int64] | None, max_bytes: int
    ) -> Decoded:
        if isinstance(self._decoder, RecordDecoder):
            return self._decoder.decode_spans(columns[0], times, max_bytes)
        given = np.full(len(columns[0]), NO_TIME) if times is None else times
        return self._decoder.decode(columns, given, max_bytes)

    def _decode_but(
        self,
        problems: dict[int, str],
        columns: list[Spans],
        times: NDArray[np.int64] | None,
        max_bytes: int,
    ) -> Decoded:
        rows = np.delete(np.arange(len(columns[0])), list(problems))
        sound = [column.select(rows) for column in columns]
        found = self._decode(sound, None if times is None else times[rows], max_bytes)
        count = int(rows[found.records]) if found.records < len(rows) else len(columns[0])
        invalid = [(int(rows[row]), reason) for row, reason in found.invalid]
        invalid += [(row, reason) for row, reason in problems.items() if row < count]
        return replace(
            found,
            edges=replace(found.edges, rows=rows[found.edges.rows]),
            invalid=sorted(invalid),
            size=int(columns[0].sizes()[:count].clip(0).sum()),
            records=count,
        )

    def _unnamed(self, values: Spans, keys: Keys) -> dict[int, str]:
        """The records whose keys name no graph. A tombstone that nothing reads needs none."""
        problems = list(map(_key_problem, keys.distinct))
        if not any(problems):
            return {}
        is_read = any(rule.takes_tombstones for rule in self._fields.rules) | (values.sizes() >= 0)
        rows = np.flatnonzero(np.array(list(map(bool, problems)))[keys.numbers] & is_read)
        return {row: str(problems[keys.numbers[row]]) for row in rows.tolist()}


def _naming_frames(invalid: list[tuple[int, str]], records: Records) -> list[tuple[int, str]]:
    """A frame in a header leaves no sign in the value."""
    is_framed = records.header_spans(_VALUE_SCHEMA).sizes() > 0
    return [
        (row, f"{why.removesuffix('.')}. {FRAMED}" if is_framed[row] and FRAMED not in why else why)
        for row, why in invalid
    ]


def or_record_times(
    times: NDArray[np.int64], rows: NDArray[np.int64], records: Records
) -> NDArray[np.int64]:
    """Each time that is missing becomes that of its record, if the record has one."""
    filled, missing = times.copy(), np.flatnonzero(times == NO_TIME)
    filled[missing] = records.times_at(rows[missing])
    return filled


def _key_problem(key: bytes) -> str | None:
    if not key:
        return 'it has no key, and with input.graph_per = "key" the key names the graph'
    if len(key) > MAX_KEY_BYTES:
        return f"its key has {len(key):,} bytes; a graph's name has at most {MAX_KEY_BYTES}"
    try:
        key.decode()
    except UnicodeDecodeError:
        return "its key is not UTF-8, so it names no graph"
    return None
