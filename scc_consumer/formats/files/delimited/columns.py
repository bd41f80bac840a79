"""Tells which columns hold the source, the target and the time."""

from collections.abc import Sequence

from scc_consumer.errors import excerpt
from scc_consumer.formats.files import headings
from scc_consumer.formats.files.delimited.dialect import DialectError
from scc_consumer.formats.files.delimited.sample import Row, numeric_columns
from scc_consumer.formats.files.interface import ReadOptions


def assign_columns(
    names: Sequence[str], data: Sequence[Row], width: int, options: ReadOptions, line: int
) -> tuple[int, int, int | None]:
    if options.columns:
        src, dst, *rest = (column_named(name, names, width, line) for name in options.columns)
        return src, dst, rest[0] if rest else None
    fields = options.fields
    sources = headings.find_role(names, headings.SOURCE, fields.src)
    targets = headings.find_role(names, headings.TARGET, fields.dst)
    times = headings.find_role(names, headings.TIME, fields.ts)
    if len(sources) == len(targets) == 1 and len(times) <= 1:
        return sources[0], targets[0], times[0] if times else None
    if sources not in ([], [0]) or targets not in ([], [1]) or times[:1] in ([0], [1]) or times[1:]:
        raise DialectError(
            line,
            f"the header {excerpt(', '.join(names), 200)} does not tell which columns hold the "
            "edge. Name them with --columns SRC,DST[,TIME].",
        )
    removing, link = (
        {column_named(n, names, width, line) for n in some} for some in (fields.remove, fields.link)
    )
    if removing & {0, 1} or len(link & {0, 1}) == 1:
        raise DialectError(
            line,
            "one of the first two columns marks removals or links, so they may not hold the edge. "
            "Name its columns with --columns SRC,DST[,TIME].",
        )
    taken = {0, 1} | removing | link
    times = times or [column for column in numeric_columns(data, width) if column not in taken]
    return 0, 1, times[-1] if times else None


def column_named(name: str, names: Sequence[str], width: int, line: int) -> int:
    found = headings.find_name(names, name)
    if found is not None:
        return found
    if name.isdecimal() and 1 <= int(name) <= width:
        return int(name) - 1
    known = f"{excerpt(', '.join(names), 200)}, or " if names else ""
    raise DialectError(line, f"there is no column {excerpt(name)}. Use {known}1 to {width}.")
