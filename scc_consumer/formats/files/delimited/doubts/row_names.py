"""Rows with one field more than their header: R's and pandas' row names come first, others last."""

import re
from collections.abc import Sequence

from scc_consumer.formats.files import headings
from scc_consumer.formats.files.delimited.doubts.log import Doubts
from scc_consumer.formats.files.delimited.sample import (
    Row,
    are_instants,
    are_numbers,
    column_of,
    is_serial,
    overlap,
    usual_width,
)
from scc_consumer.formats.files.interface import ReadOptions

_QUOTED_THEN_BARE = re.compile(rb'"\d+"[^"]\d')
_CONVINCING_ROWS = 5


def has_row_names(
    header: Row, data: Sequence[Row], lines: Sequence[bytes], options: ReadOptions, doubts: Doubts
) -> bool:
    count, firsts = len(header.cells), column_of(data, 0)
    is_short = usual_width(data) == count + 1 and bool(column_of(data, count))
    if not is_short or len(set(firsts)) < len(data):
        return False
    if all(_QUOTED_THEN_BARE.match(lines[row.line]) for row in data):
        return True
    is_quoted = all(lines[row.line].startswith(b'"') for row in [header, *data])
    # R counts from 1. pandas counts from 0, and leaves a gap above its numbers.
    start = "0" if lines[header.line].startswith(b" ") else "1"
    counts_up = is_serial(firsts) and firsts[0] == start and not is_serial(column_of(data, 1)[:-1])
    are_like_row_numbers = are_numbers(firsts) if is_quoted else counts_up
    plain, shifted = (_fit(header.cells, data, shift, options) for shift in (0, 1))
    if plain > max(0.4, 2 * shifted):
        return False
    if shifted > max(0.4, 2 * plain) and (is_quoted or counts_up):
        return True
    is_shifted = are_like_row_numbers and (is_quoted or len(data) >= _CONVINCING_ROWS)
    src, dst = (column + 1 + (not is_shifted) for column in _ends(header.cells, options))
    doubts.note(
        "the rows have one field more than the header. The "
        f"{'first is taken for a row name' if is_shifted else 'last is taken to have no heading'}. "
        f"If that is wrong, add --columns {src},{dst}."
    )
    return is_shifted


def _ends(names: Sequence[str], options: ReadOptions) -> Sequence[int]:
    found = (headings.find_name(names, name) for name in options.columns[:2])
    given = [column for column in found if column is not None]
    return given if len(given) == 2 else headings.find_ends(names) or (0, 1)


def _fit(names: Sequence[str], data: Sequence[Row], shift: int, options: ReadOptions) -> float:
    """How well the headings suit the columns: the ends share ids, and the time has times."""
    ends = (column_of(data, column + shift) for column in _ends(names, options))
    times = (column for column, name in enumerate(names) if headings.sounds_like_time(name))
    return overlap(*ends) + any(are_instants(column_of(data, column + shift)) for column in times)
