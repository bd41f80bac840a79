"""Works out a file's dialect from its first lines.

The steps: choose the delimiter; find the header, if any, and skip what stands above it; give the
columns their roles. Where the rows could mean something else, a note or an error names the option
that settles it.
"""

import re
from collections.abc import Sequence

from scc_consumer.errors import excerpt
from scc_consumer.formats.conditions.ranges import Range, Spelled, spell_values
from scc_consumer.formats.files.delimited import conventions
from scc_consumer.formats.files.delimited.columns import assign_columns, column_named
from scc_consumer.formats.files.delimited.delimiter import choose_delimiter
from scc_consumer.formats.files.delimited.dialect import DELIMITERS, Dialect, DialectError
from scc_consumer.formats.files.delimited.doubts.log import Doubts
from scc_consumer.formats.files.delimited.doubts.row_names import has_row_names
from scc_consumer.formats.files.delimited.doubts.shape import doubt_about_ids, doubt_about_shape
from scc_consumer.formats.files.delimited.header import (
    check_lone_row,
    commented_header,
    find_header,
    is_size_line,
)
from scc_consumer.formats.files.delimited.sample import (
    MOST_TITLE_LINES,
    NUMBER,
    Row,
    column_of,
    names_both_ends,
    split_rows,
    usual_width,
)
from scc_consumer.formats.files.headings import find_name, words_of
from scc_consumer.formats.files.interface import ReadOptions, is_comment

_AS_TABLE = ". If each row is an edge, add --format table."
_DATE_WORDS = {"date", "datetime", "day", "at"}
_SERIAL_DATE = re.compile(r"[34]\d{4}([.,]\d+)?")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{6})?")


def detect_dialect(
    lines: Sequence[bytes],
    options: ReadOptions,
    *,
    expects_more: bool = False,
    has_begun: bool = False,
) -> Dialect | None:
    """None if the lines hold no row. Once edges have gone, a mere doubt stops nothing."""
    declared = conventions.EXCEL_DELIMITER.fullmatch(lines[0]) if lines else None
    content = _content_of(lines, options, start=int(bool(declared)))
    if not content:
        return None
    delimiter = DELIMITERS.get(options.delimiter or "") or (declared and declared[1])
    delimiter = delimiter or choose_delimiter(content, options)
    rows = split_rows(content, delimiter)
    if not rows:
        return None
    if len(rows) > 1 and all(len(row.cells) == 1 and not row.cells[0].isalnum() for row in rows):
        raise DialectError(
            rows[0].line,
            f"no row has two fields, as {excerpt(rows[0].cells[0])} shows. Put a space, tab, "
            "comma, semicolon or pipe between each source and its target.",
        )
    if any("+" in name for name in options.columns):
        top = [line.lstrip(b"#% \t") for line in lines[: rows[:MOST_TITLE_LINES][-1].line + 1]]
        cells = [cell for row in split_rows(list(enumerate(top)), delimiter) for cell in row.cells]
        options = options.with_joined_ends(lambda name: find_name(cells, name) is not None)
    is_konect = conventions.konect_kind(lines, options) is not None
    may_doubt = not (is_konect or options.format or options.is_graph)
    doubts = Doubts(may_note=may_doubt, may_refuse=may_doubt and not has_begun)
    header = conventions.ruled_line(lines, rows) if options.header is None else None
    header = header or find_header(rows, options, doubts)
    data = [row for row in rows if header is None or row.line > header.line]
    names = [] if header is None or is_size_line(header, data) else header.cells
    are_numbered = bool(options.columns) and all(map(str.isdecimal, options.columns))
    if not (options.columns or names_both_ends(names, options)):
        doubt = doubt_about_shape(data, has_header=bool(names))
        doubts.add(doubt, (header or data[0]).line, _AS_TABLE)
    may_shift = bool(names) and not (are_numbered or options.is_converted)
    if header and may_shift and has_row_names(header, data, lines, options, doubts):
        names = ["", *names]
    skipped = int(bool(declared)) if header is None else header.line + 1
    if header is None and options.header is not False:
        header = commented_header(lines[: data[0].line], data, delimiter, options)
        names = [] if header is None else header.cells
        if header and lines[header.line][1:2].isalpha():
            skipped = header.line + 1  # or `#src,dst` could pass for an edge
    if expects_more and header is None and options.header is None and len(data) == 1:
        check_lone_row(data[0])
    width, line = max(len(names), usual_width(data)), (header or data[0]).line
    src, dst, time, time_of_day, is_time_named = assign_columns(
        names, data, width, options, line, doubts
    )
    if not options.columns:
        doubts.add(doubt_about_ids(data, src, dst), line, _AS_TABLE)
    if is_konect and len(options.columns) < 3 and time == 2:
        time = None  # that is its weight
    is_time_required = is_time_named and (bool(options.columns) or not options.is_graph)
    fields = options.fields
    if fields.window is not None:
        _check_times(names, data, time, line)
    nulls = conventions.find_nulls(data, (src, dst), lines, options)

    def column(name: str) -> int:
        return column_named(name, names, width, line)

    def by_column(accepted: dict[str, Spelled]) -> dict[int, Spelled]:
        return {column(name): _as_in_tables(wanted) for name, wanted in accepted.items()}

    return Dialect(
        delimiter=delimiter,
        header=[name.encode() for name in names + [""] * (width - len(names)) if names],
        skipped_lines=skipped,
        title_lines=sum(row.line < skipped - 1 for row in rows),
        width=width,
        src=src,
        dst=dst,
        time=time,
        time_of_day=time_of_day,
        is_time_optional=not (is_time_required or options.needs_times),
        filters=by_column(fields.accepted_values()),
        numeric_ids=_are_ids_numbers(data, src, dst),
        has_marked_ids=options.header is not None,
        has_three_decimals=any(
            all(cell.endswith((".000", ",000")) for cell in column_of(data, at))
            for at in (src, dst)
        ),
        fields=fields,
        removers=by_column(fields.removing_values()),
        link=list(map(column, fields.link)),
        undirected=conventions.undirected_rows(lines[: rows[0].line], names, options),
        nulls=[word.encode() for word in nulls.words],
        doubtful_nulls=[word.encode() for word in nulls.doubtful],
        quoted_nulls=nulls.even_quoted,
        is_converted=options.is_converted,
        doubts=doubts.notes,
        ranges=by_column(fields.accepted_ranges()),
        unless=by_column(spell_values(fields.unless)),
        amount=None if fields.amount is None else column(fields.amount),
        src_prefix=list(map(column, fields.src_prefix)),
        dst_prefix=list(map(column, fields.dst_prefix)),
    )


def _content_of(
    lines: Sequence[bytes], options: ReadOptions, start: int
) -> list[tuple[int, bytes]]:
    """The lines that may be rows. Those that start like a comment count only for want of others."""
    content = [
        (at, line)
        for at, line in enumerate(lines[start:], start)
        if line.strip() and not (options.is_comment(line) or conventions.DECORATION.fullmatch(line))
    ]
    unmarked = [(at, line) for at, line in content if not is_comment(line)]
    if len(unmarked) > bool(options.header):
        return unmarked
    return [(at, line) for at, line in content if not unmarked or at >= unmarked[0][0]]


def _are_ids_numbers(data: Sequence[Row], src: int, dst: int) -> bool:
    """If so, a line that starts with # or % can only be a comment."""
    targets = column_of(data, dst)
    if not data or any(cell.startswith(("#", "%")) for cell in (*targets, data[0].cells[0])):
        return False
    return all(NUMBER.fullmatch(cell) for row in data for cell in row.cells[src:][:1])


def _check_times(names: Sequence[str], data: Sequence[Row], time: int | None, line: int) -> None:
    if time is None:
        raise DialectError(
            line,
            "a window needs a time for each edge, and no column holds one. Name it with "
            "--columns SRC,DST,TIME.",
        )
    if (cells := column_of(data, time)) and all(map(_COMPACT_DATE.fullmatch, cells)):
        raise DialectError(
            line,
            f"the time {cells[0]} looks like a date, and would be read as a count from 1970. "
            "Write it as ISO 8601, with hyphens.",
        )
    is_date = time < len(names) and _DATE_WORDS.intersection(words_of(names[time]))
    if is_date and cells and all(map(_SERIAL_DATE.fullmatch, cells)):
        raise DialectError(
            line,
            f"the time {cells[0]} looks like a spreadsheet's count of days, and would be read as "
            "seconds. Write it as ISO 8601.",
        )


def _as_in_tables(wanted: Spelled) -> Spelled:
    if isinstance(wanted, Range):
        return wanted
    return [one for value in wanted for one in _spellings(value)]


def _spellings(value: bytes) -> set[bytes]:
    """Data frames write `true` as `True` or `TRUE`, and `1` as `1.0`."""
    if value in (b"true", b"false"):
        return {value, value.title(), value.upper()}
    return {value, value + b".0"} if re.fullmatch(rb"-?\d+", value) else {value}
