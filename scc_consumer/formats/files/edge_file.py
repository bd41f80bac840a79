"""The one edge-file reader that every command uses. It streams, unless asked to sort."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from io import BufferedReader
from itertools import chain, islice
from pathlib import Path
from typing import cast

import numpy as np

from scc_consumer.engine.batch import NO_TIME, Action, EdgeBatch, join_batches
from scc_consumer.errors import InputError, InvalidIdError, excerpt, printable
from scc_consumer.formats.files.delimited.detect import detect_dialect
from scc_consumer.formats.files.delimited.dialect import DialectError
from scc_consumer.formats.files.delimited.rows import RowReader
from scc_consumer.formats.files.interface import LineReader, ReadOptions, is_comment
from scc_consumer.formats.files.json_lines import JsonLinesReader, is_json
from scc_consumer.formats.files.text_source import MAX_LINE_BYTES, TextSource
from scc_consumer.formats.malformed import MalformedError

SAMPLE_LINES = 200
STDIN = Path("-")
Report = Callable[[str], None]


def open_binary(path: Path) -> AbstractContextManager[BufferedReader]:
    if path == STDIN:
        return nullcontext(cast(BufferedReader, sys.stdin.buffer))
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(
            f"cannot read {printable(str(path))}: {error.strerror}. Check the path."
        ) from None


class EdgeFile:
    """Iterate once for batches of edges. What was detected or skipped goes to `report`."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions | None = None,
        report: Report = lambda message: None,
        *,
        sort: bool = False,
    ) -> None:
        self.name = "standard input" if path == STDIN else printable(str(path))
        self._path = path
        self._options = options or ReadOptions()
        self._report = report
        self._sort = sort

    def __iter__(self) -> Iterator[EdgeBatch]:
        with open_binary(self._path) as raw:
            batches = self.read_from(raw)
            yield from self._sorted(batches) if self._sort else self._watching_times(batches)

    def opened(self) -> Iterator[EdgeBatch]:
        """Like iterating, but a file that cannot be read at all fails here and now."""
        batches = iter(self)
        return chain(list(islice(batches, 1)), batches)

    def read_all(self) -> EdgeBatch:
        return join_batches(list(self))

    def read_from(self, raw: BufferedReader) -> Iterator[EdgeBatch]:
        """The edges of this file, which is already open, in file order."""
        source = TextSource(self.name, raw)
        blocks = iter(source)
        head, sample = _read_sample(blocks)
        reader, description = self._choose_reader(sample)
        if reader is None:
            self._report(f"{self.name}: no edges")
            return
        encoding = source.encoding
        self._report(
            f"{self.name}: {', '.join(filter(None, [source.compression, encoding, description]))}"
        )
        body = head.split(b"\n", reader.line - 1)[-1]
        has_removals = False
        for batch in self._read_rows(reader, chain([body] if body else [], blocks)):
            has_removals |= batch.actions is not None and Action.REMOVE in batch.actions
            yield batch
        if (remove := self._options.fields.remove) and not has_removals:
            self._report(f"{self.name}: no row is a removal, as none has {excerpt(remove, 200)}")
        if source.encoding not in (encoding, "UTF-8"):
            self._report(f"{self.name}: read as {source.encoding}")
        skipped = {
            "comment line(s)": reader.comments,
            "repeated header(s)": reader.repeated_headers,
            "row(s) that the filter leaves out": reader.filtered,
        }
        if counts := [f"{count:,} {what}" for what, count in skipped.items() if count]:
            self._report(f"{self.name}: skipped {', '.join(counts)}")

    def _choose_reader(self, sample: list[bytes]) -> tuple[LineReader | None, str]:
        first = next((line for line in sample if line.strip() and not is_comment(line)), None)
        if first is not None and is_json(first) and self._options.delimiter is None:
            lines = JsonLinesReader(first, self._options)
            return lines, lines.describe()
        try:
            dialect = detect_dialect(sample, self._options)
        except DialectError as error:
            raise InputError(f"{self.name}, line {error.line}: {error}") from None
        return (None, "") if dialect is None else (RowReader(dialect), dialect.describe())

    def _read_rows(self, reader: LineReader, blocks: Iterable[bytes]) -> Iterator[EdgeBatch]:
        rest = b""
        try:
            for block in blocks:
                rest += block
                batch, used = reader.read(rest)
                rest = rest[used:]
                if len(batch):
                    yield batch
                if len(rest) > MAX_LINE_BYTES:
                    break
            if rest:
                raise MalformedError("a quote opens here and never closes. Close it")
        except (MalformedError, InvalidIdError) as error:
            problem = str(error).removesuffix(".")
            raise InputError(f"{self.name}, line {reader.line}: {problem}.") from None

    def _watching_times(self, batches: Iterator[EdgeBatch]) -> Iterator[EdgeBatch]:
        latest = NO_TIME
        for batch in batches:
            timed = np.flatnonzero(batch.times != NO_TIME)
            times = np.append(latest, batch.times[timed])
            latest = times[-1]
            if len(backwards := np.flatnonzero(times[1:] < times[:-1])):
                self._report(
                    f"{self.name}: times run backwards at data row "
                    f"{batch.rows[timed[backwards[0]]] + 1:,}. Edges are taken in file order; "
                    "--sort takes them by time."
                )
                yield batch
                break
            yield batch
        yield from batches

    def _sorted(self, batches: Iterator[EdgeBatch]) -> Iterator[EdgeBatch]:
        edges = join_batches(list(batches))
        if len(untimed := np.flatnonzero(edges.times == NO_TIME)):
            remedy = "Name the time with --columns SRC,DST,TIME"
            raise InputError(
                f"{self.name}: data row {edges.rows[untimed[0]] + 1:,} has no time to sort by. "
                f"{remedy if len(untimed) == len(edges) else 'Give it one'}, or leave out --sort."
            )
        if len(edges):
            yield edges.by_time()


def _read_sample(blocks: Iterator[bytes]) -> tuple[bytes, list[bytes]]:
    """Enough of a file to judge its dialect, and the lines to judge it by."""
    head: list[bytes] = []
    sample: list[bytes] = []
    rows = 0
    for block in blocks:
        head.append(block)
        for line in block[:-1].split(b"\n"):
            sample.append(line)
            rows += bool(line.strip()) and not is_comment(line)
            if rows == SAMPLE_LINES:
                return b"".join(head), sample
    return b"".join(head), sample
