"""Finds the time in a table: by its heading, or else by its values."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

from scc_consumer.formats.files import headings
from scc_consumer.formats.files.delimited.sample import are_dates, are_instants, are_numbers
from scc_consumer.formats.times import parse_time

Columns: TypeAlias = Mapping[int, Sequence[str]]
"""A sample of each column's values, by the column's index."""

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_SPELLED = re.compile(r"\d+[-/.:]\w+[-/.:]")


def evident_times(
    names: Sequence[str], columns: Columns, taken: Collection[int], *, is_needed: bool
) -> list[int]:
    """The columns of dates or Unix times that best suit. More than one is an ambiguity.

    Amounts can be as large as Unix times, so numbers count only under a heading like a time's.
    """
    free = [at for at in columns if at not in taken]
    named = [at for at in free if headings.sounds_like_time(names[at])]
    found = [at for at in named if are_instants(columns[at])]
    if is_needed and not found:
        found = [at for at in free if are_dates(columns[at])]
        # Reading it will say what is wrong with its spelling.
        found = found or [at for at in named if all(map(_SPELLED.match, columns[at]))]
    return [at for at in found if not _are_days(columns[at])] or found


def unnamed_times(columns: Columns, *, is_needed: bool, may_be_small: bool) -> list[int]:
    """The columns that could be times. Small numbers are more often weights, unless they rise."""
    instants = [at for at, cells in columns.items() if are_instants(cells)]
    if instants or not may_be_small:
        return instants
    return [at for at, cells in columns.items() if _are_steps(cells, is_needed)]


def _are_steps(cells: Sequence[str], is_needed: bool) -> bool:
    times = [parse_time(cell.replace(",", ".").encode()) or 0 for cell in cells]
    rises = all(a <= b for a, b in pairwise(times)) and (len(times) == 1 or times[0] < times[-1])
    return min(times) >= 0 and (is_needed or (rises and are_numbers(cells)))


def with_time_of_day(names: Sequence[str], columns: Columns, time: int) -> tuple[int, int | None]:
    """The date's column and that of the time of day, if `time` is one of two such as Date, Time."""
    stems = [set(headings.words_of(name)) - {"date", "day", "time", "utc"} for name in names]
    alike = [at for at in columns if names[at] and stems[at] == stems[time]]
    clocks = [at for at in alike if any(map(_TIME_OF_DAY.match, columns[at][:1]))]
    days = [at for at in alike if at not in clocks and (at != time or _are_days(columns[at]))]
    is_pair = len(days) == len(clocks) == 1 and time in (*days, *clocks)
    return (days[0], clocks[0]) if is_pair else (time, None)


def _are_days(cells: Sequence[str]) -> bool:
    return are_dates(cells) and ":" not in "".join(cells)
