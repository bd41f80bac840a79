"""A file's lines to batches: judges their format from the first, and reads them as they come."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from scc_consumer.engine.batch import EMPTY_BATCH, PAUSE, Action, EdgeBatch
from scc_consumer.errors import InputError, InvalidIdError, excerpt
from scc_consumer.formats.files.delimited.conventions import ATTRIBUTES
from scc_consumer.formats.files.delimited.detect import detect_dialect
from scc_consumer.formats.files.delimited.dialect import DialectError
from scc_consumer.formats.files.delimited.rows import RowReader
from scc_consumer.formats.files.delimited.sample import MOST_TITLE_LINES
from scc_consumer.formats.files.first_lines import FirstLines
from scc_consumer.formats.files.foreign.conversion import ID_TYPES, Conversion
from scc_consumer.formats.files.interface import LineReader, ReadOptions, is_comment
from scc_consumer.formats.files.json_lines import JsonLinesReader, is_json
from scc_consumer.formats.files.text_source import MAX_LINE_BYTES, TextSource
from scc_consumer.formats.malformed import MalformedError


class LineStream:
    def __init__(
        self,
        source: TextSource,
        options: ReadOptions,
        report: Callable[[str], None],
        conversion: Conversion | None,
    ) -> None:
        if conversion is not None:
            has_header = conversion.header is not None
            options = replace(
                options,
                delimiter="comma",
                header=has_header,
                nulls=options.nulls or (),
                is_converted=True,
                is_graph=conversion.is_graph,
            )
        self.name = source.name
        self._source, self._options, self._report = source, options, report
        self._conversion = conversion
        self._first = FirstLines(options)
        self._has_attributes = False
        self._doubts: Sequence[str] = ()
        self._said: set[str] = set()

    def batches(self) -> Iterator[EdgeBatch]:
        source, first, conversion = self._source, self._first, self._conversion
        blocks, judged_rows = conversion.as_csv() if conversion else iter(source), 0
        for block in blocks:
            if block:
                first.add(block)
                if first.is_enough:
                    break
            elif first.rows > judged_rows:
                judged_rows = first.rows
                yield from self._read_early()
        reader, description = self._choose_reader()
        if reader is None:
            self._report(f"{self.name}: no edges")
            return
        self._describe(description)
        for doubt in self._doubts:
            self._report(f"{self.name}: {doubt}")
        encoding, has_removals = source.encoding, False
        for batch in self._read_rest(reader, blocks):
            has_removals |= batch.actions is not None and Action.REMOVE in batch.actions
            if source.encoding not in (encoding, "UTF-8"):
                self._say_once(f"{self.name}: read as {source.encoding}")
            if len(batch) or batch is PAUSE:
                yield batch
        self._sum_up(reader, has_removals)

    def _sum_up(self, reader: LineReader, has_removals: bool) -> None:
        if reader.null_rows and reader.null_rows == reader.rows - reader.filtered:
            raise InputError(
                f"{self.name}: each of its {reader.null_rows:,} row(s) lacks a source or a target. "
                "Name the columns that hold them with --columns SRC,DST[,TIME]."
            )
        early = self._first.handed_out.actions
        has_removals |= early is not None and Action.REMOVE in early
        if (remove := self._options.fields.remove) and not has_removals:
            self._report(f"{self.name}: no row is a removal, as none has {excerpt(remove, 200)}")
        leaving = "the rules leave" if self._options.fields.rules else "the filter leaves"
        skipped = {
            "comment line(s)": reader.comments,
            "repeated header(s)": reader.repeated_headers,
            "row(s) with a missing end": reader.null_rows,
            f"row(s) that {leaving} out": reader.filtered,
        }
        if counts := [f"{count:,} {what}" for what, count in skipped.items() if count]:
            self._report(f"{self.name}: skipped {', '.join(counts)}")
        if self._options.explains_rows or reader.filtered == reader.rows:
            for row, reason in reader.left_out.items():
                self._report(f"{self.name}: row {row:,} left out: {reason}")
        notes = {"undirected edge(s) read in both directions": reader.undirected_rows}
        notes |= reader.notes
        for note, count in (notes | (self._conversion.notes if self._conversion else {})).items():
            if count:
                self._report(f"{self.name}: {count:,} {note}")

    def _read_early(self) -> Iterator[EdgeBatch]:
        """The pipe has paused within its first lines. They are judged and read anew each time."""
        reader, first = None, self._first
        try:
            reader, description = self._choose_reader(expects_more=True)
            if reader is None:
                return
            edges, _ = self._read_lines(reader, first.text_from(reader.line))
        except InputError as error:
            could_be_title = first.rows <= MOST_TITLE_LINES and not len(first.handed_out)
            if isinstance(reader, JsonLinesReader) or not could_be_title:
                raise
            self._say_once(f"{error} Waiting for more lines, which may settle it.")
            return
        if len(new := self._hand_out(edges)):
            self._describe(description)
            yield new
            yield PAUSE

    def _read_rest(self, reader: LineReader, blocks: Iterable[bytes]) -> Iterator[EdgeBatch]:
        edges, rest = self._read_lines(reader, self._first.text_from(reader.line))
        yield self._hand_out(edges)
        for block in blocks:
            if not block:
                yield PAUSE
                continue
            edges, rest = self._read_lines(reader, rest + block)
            yield edges
            if len(rest) > MAX_LINE_BYTES:
                edges, rest = self._read_lines(reader, rest, has_waited=True)
                yield edges
        while rest and not self._source.was_stopped:
            edges, rest = self._read_lines(reader, rest, has_waited=True)
            yield edges

    def _choose_reader(self, *, expects_more: bool = False) -> tuple[LineReader | None, str]:
        sample, has_begun = self._first.sample, bool(len(self._first.handed_out))
        first = next((line for line in sample if line.strip() and not is_comment(line)), None)
        if first is not None and is_json(first) and self._options.delimiter is None:
            lines = JsonLinesReader(first, self._options)
            return lines, lines.describe()
        if first is not None and self._options.fields.rules:
            raise InputError(
                f"{self.name} is not JSON Lines, and input.rules apply only to records. Leave the "
                "rules out for this file."
            )
        is_settled = self._options.columns or self._options.format or self._conversion
        self._has_attributes = bool(first and not is_settled and ATTRIBUTES.search(first))
        if self._has_attributes:
            sample = [ATTRIBUTES.sub(b"", line) for line in sample]
        try:
            dialect = detect_dialect(
                sample, self._options, expects_more=expects_more, has_begun=has_begun
            )
        except DialectError as error:
            raise self._error(error.line, error) from None
        if dialect is None:
            return None, ""
        for column in (dialect.src, dialect.dst):
            if self._conversion and (kind := self._conversion.without_ids.get(column)):
                raise InputError(
                    f"{self.name}: column {column + 1} holds {excerpt(kind)}, but {ID_TYPES}. "
                    "Name other columns with --columns SRC,DST, or save this one as text."
                )
        self._doubts = dialect.doubts
        return RowReader(dialect), dialect.describe()

    def _read_lines(
        self, reader: LineReader, lines: bytes, *, has_waited: bool = False
    ) -> tuple[EdgeBatch, bytes]:
        """The edges, and the lines that are left because a quote is open."""
        if self._has_attributes:
            lines = ATTRIBUTES.sub(b"", lines)
        try:
            edges, used = reader.read(lines, has_waited) if lines else (EMPTY_BATCH, 0)
        except (MalformedError, InvalidIdError) as error:
            raise self._error(reader.line, error) from None
        return edges, lines[used:]

    def _hand_out(self, edges: EdgeBatch) -> EdgeBatch:
        first = self._first
        if (new := first.hand_out(edges)) is None:
            raise InputError(
                f"{self.name}: its first {len(first.handed_out):,} edge(s) were taken as they "
                "came, but later lines show that they were misread. Give the format with "
                "--delimiter, --header or --no-header, and --columns, or leave out any title."
            )
        return new

    def _describe(self, description: str) -> None:
        source = self._source
        if self._conversion:
            description = f"{self._conversion.name}; {description.partition('; ')[2]}"
        parts = filter(None, [source.compression, source.encoding, description])
        self._say_once(f"{self.name}: {', '.join(parts)}")

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._report(message)

    def _error(self, line: int, problem: object) -> InputError:
        if self._conversion is None:
            return error_at(self.name, line, problem)
        row = line - (self._conversion.header is not None)
        return error_at(f"{self.name}, row {row:,}" if row else self.name, None, problem)


def error_at(name: str, line: int | None, problem: object) -> InputError:
    place = f"{name}, line {line}" if line else name
    return InputError(f"{place}: {str(problem).removesuffix('.')}.")
