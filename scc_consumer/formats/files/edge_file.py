"""The one edge-file reader that every command uses. It streams, unless asked to sort."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from io import BufferedReader
from itertools import chain, islice
from pathlib import Path
from typing import cast

import numpy as np

from scc_consumer.engine.batch import NO_TIME, EdgeBatch, join_batches
from scc_consumer.errors import InputError, printable
from scc_consumer.formats.files.foreign.recognising import recognise
from scc_consumer.formats.files.interface import ReadOptions
from scc_consumer.formats.files.json_lines import is_json
from scc_consumer.formats.files.line_stream import LineStream, error_at
from scc_consumer.formats.files.pipes import LivePipe, PatientPipe, ReadingStopped, is_pipe
from scc_consumer.formats.files.record_lines import RecordLines
from scc_consumer.formats.files.text_source import TextSource
from scc_consumer.formats.malformed import MalformedError
from scc_consumer.formats.records.reader import BareValues

STDIN = Path("-")
Report = Callable[[str], None]


@contextmanager
def open_binary(path: Path) -> Iterator[BufferedReader]:
    """A pipe reads as a file would, however its bytes arrive."""
    with _open(path) as raw:
        yield BufferedReader(PatientPipe(raw)) if is_pipe(raw) else raw


def _open(path: Path) -> AbstractContextManager[BufferedReader]:
    if path == STDIN:
        if sys.stdin is None:
            raise InputError("standard input is closed. Pipe the edges in, or name a file.")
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
        self.is_live = False
        """Whether `streaming` has found a pipe, whose lines cannot be read again."""
        self._path = path
        self._options = replace(options or ReadOptions(), wants_times=sort)
        self._report = report
        self._sort = sort

    def __iter__(self) -> Iterator[EdgeBatch]:
        with open_binary(self._path) as raw:
            yield from self.batches_of(raw)

    def batches_of(self, raw: BufferedReader) -> Iterator[EdgeBatch]:
        """Like iterating, for a file that `open_binary` has opened."""
        batches = self.read_from(raw)
        return self._sorted(batches) if self._sort else self._watching_times(batches)

    @contextmanager
    def streaming(
        self, is_stopped: Callable[[], bool] = lambda: False
    ) -> Iterator[Iterator[EdgeBatch]]:
        """Like iterating, but a pipe's edges come soon after its lines, with `PAUSE` behind them.

        Once `is_stopped`, a pipe ends with the last whole line that was read. Entering waits for
        all that cannot be stopped so: a FIFO's writer, and the reading for a sort.
        """
        if self._sort:
            yield self.opened()
            return
        with _open(self._path) as raw:
            self.is_live = is_pipe(raw)
            source = LivePipe(raw, is_stopped) if self.is_live else raw
            yield self._watching_times(self.read_from(source))

    @contextmanager
    def streaming_records(self, is_stopped: Callable[[], bool]) -> Iterator[Iterator[BareValues]]:
        """Like `streaming`, for JSON Lines that are passed on as they are."""
        with _open(self._path) as raw:
            self.is_live = is_pipe(raw)
            source = TextSource(self.name, LivePipe(raw, is_stopped) if self.is_live else raw)
            yield self._read_records(source)

    def _read_records(self, source: TextSource) -> Iterator[BareValues]:
        reader, line = RecordLines(self._options.fields.rules), 1
        for lines in map(bytes.splitlines, source):
            try:
                records, places = reader.read(lines)
            except MalformedError as error:
                raise error_at(self.name, line + reader.fault, error) from None
            for at in places:
                if not (is_json(lines[at]) or lines[at] == b"null"):
                    problem = "it is no JSON record. With input.rules, give a file of JSON Lines"
                    raise error_at(self.name, line + at, problem)
            line += len(lines)
            yield records

    def opened(self) -> Iterator[EdgeBatch]:
        """Like iterating, but a file that cannot be read at all fails here and now."""
        batches = iter(self)
        return chain(list(islice(batches, 1)), batches)

    def read_all(self) -> EdgeBatch:
        return join_batches(list(self))

    def read_from(self, raw: BufferedReader | LivePipe) -> Iterator[EdgeBatch]:
        """The edges of this file, which is already open, in file order."""
        source, conversion = TextSource(self.name, raw), None
        try:
            conversion = recognise(source, self._options)
            yield from LineStream(source, self._options, self._report, conversion).batches()
        except ReadingStopped:
            return
        except MalformedError as error:
            raise error_at(self.name, conversion.line if conversion else None, error) from None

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
