"""Tells which columns hold the source, the target and the time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from scc_consumer.errors import excerpt
from scc_consumer.formats.files import headings
from scc_consumer.formats.files.delimited import time_columns
from scc_consumer.formats.files.delimited.dialect import DialectError
from scc_consumer.formats.files.delimited.doubts.ends import doubt_about_ends
from scc_consumer.formats.files.delimited.doubts.log import Doubts
from scc_consumer.formats.files.delimited.sample import (
    Row,
    are_dates,
    are_instants,
    column_of,
    margin_of,
    numeric_columns,
)
from scc_consumer.formats.files.interface import ReadOptions

_INDEX_HEADING = re.compile(r"|Unnamed: \d+|index|level_\d")


class Roles(NamedTuple):
    src: int
    dst: int
    time: int | None = None
    time_of_day: int | None = None
    is_time_named: bool = False
    """Whether the user or a known heading chose the time, rather than its values."""


def assign_columns(
    names: Sequence[str],
    data: Sequence[Row],
    width: int,
    options: ReadOptions,
    line: int,
    doubts: Doubts,
) -> Roles:
    fields = options.fields
    sources, targets = headings.find_sides(names, fields.src, fields.dst)
    times = headings.find_role(names, headings.TIME, fields.ts)
    columns = {at: column_of(data, at) for at in range(width)}
    are_ends_named = bool(options.columns) or (len(sources) == len(targets) == 1 >= len(times))
    if options.columns:
        src, dst, *given = (column_named(name, names, width, line) for name in options.columns)
        # Only a time of day needs more than the user has named: its date.
        if given and are_instants(columns[given[0]]):
            return Roles(src, dst, given[0], is_time_named=True)
        if not (given or options.needs_times):
            return Roles(src, dst)
        times = given or [at for at in times if at not in (src, dst)]
    elif are_ends_named:
        src, dst = sources[0], targets[0]
        if width > 3 and all(are_dates(columns[at]) for at in (src, dst)):
            problem = (
                f"{excerpt(names[src])} and {excerpt(names[dst])} hold dates, so they may not be "
                "the edge. Name its columns with --columns SRC,DST[,TIME]."
            )
            doubts.refuse(DialectError(line, problem))
    else:
        src, dst = _first_two(names, data, width, options, line, doubts)
    others = [*fields.remove, *fields.link, *fields.amount_paths]
    others += [*fields.src_prefix, *fields.dst_prefix]
    marks = (column_named(name, names, width, line) for name in others)
    taken, is_named = {src, dst, *marks}, bool(times)
    padded = [*names, *[""] * (width - len(names))]
    if not times and are_ends_named:
        times = time_columns.evident_times(padded, columns, taken, is_needed=options.needs_times)
    elif not times:
        free = {
            at: columns[at]
            for at in numeric_columns(data, width)
            if at > dst and at not in taken and padded[at].lower() not in headings.MEASURES
        }
        may_be_small = not names or options.wants_times
        times = time_columns.unnamed_times(
            free, is_needed=options.needs_times, may_be_small=may_be_small
        )[-1:]
    if len(times) != 1:
        return Roles(src, dst)
    return Roles(src, dst, *time_columns.with_time_of_day(padded, columns, times[0]), is_named)


def _first_two(
    names: Sequence[str],
    data: Sequence[Row],
    width: int,
    options: ReadOptions,
    line: int,
    doubts: Doubts,
) -> tuple[int, int]:
    """The edge of a table whose header does not name both ends. An index does not count."""
    fields = options.fields
    sources, targets = headings.find_sides(names, fields.src, fields.dst)
    times = headings.find_role(names, headings.TIME, fields.ts)
    src = margin_of(data)
    while src + 2 < len(names) and _INDEX_HEADING.fullmatch(names[src]):
        src += 1
    ends = {src, src + 1}
    if sources not in ([], [src]) or targets not in ([], [src + 1]) or ends & {*times} or times[1:]:
        raise DialectError(
            line,
            f"the header {excerpt(', '.join(names), 200)} does not tell which columns hold the "
            "edge. Name them with --columns SRC,DST[,TIME].",
        )
    removing, link = (
        {column_named(n, names, width, line) for n in some} for some in (fields.remove, fields.link)
    )
    if removing & ends or len(link & ends) == 1:
        raise DialectError(
            line,
            "one of the first two columns marks removals or links, so they may not hold the edge. "
            "Name its columns with --columns SRC,DST[,TIME].",
        )
    values = [*fields.amount_paths, *fields.src_prefix, *fields.dst_prefix]
    if ends.intersection(column_named(name, names, width, line) for name in values):
        raise DialectError(
            line,
            "one of the first two columns holds the amount or a part of an id, so they may not "
            "hold the edge. Name its columns with --columns SRC,DST[,TIME].",
        )
    shown = (
        f"{at} {excerpt(cell, 24)}" for at, cell in enumerate((names or data[0].cells)[:20], 1)
    )
    doubts.add(
        doubt_about_ends(names, data, src, src + 1, width),
        line,
        f", so the first columns may not hold the edge. The columns are {', '.join(shown)}. "
        "Name the edge's with --columns SRC,DST[,TIME].",
    )
    return src, src + 1


def column_named(name: str, names: Sequence[str], width: int, line: int) -> int:
    found = headings.find_name(names, name)
    if found is not None:
        return found
    if name.isdecimal() and 1 <= int(name) <= width:
        return int(name) - 1
    known = f"{excerpt(', '.join(names), 200)}, or " if names else ""
    raise DialectError(line, f"there is no column {excerpt(name)}. Use {known}1 to {width}.")
