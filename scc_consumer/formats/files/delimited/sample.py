"""A file's first rows, and what each step of the detection asks of them."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from scc_consumer.formats.files import headings
from scc_consumer.formats.files.delimited.splitter import Splitter
from scc_consumer.formats.files.interface import ReadOptions
from scc_consumer.formats.times import parse_time

MOST_TITLE_LINES = 20
NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")
_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!")
NULL_WORDS = (
    "\\N",
    "NA",
    "<NA>",
    "N/A",
    "n/a",
    "NULL",
    "null",
    "NaN",
    "nan",
    "None",
    "-",
    *_SPREADSHEET_ERRORS,
)


class Row(NamedTuple):
    line: int  # from 0
    cells: list[str]

    @property
    def numbers(self) -> list[bool]:
        return [_is_number_or_time(cell) for cell in self.cells]


def split_rows(content: Sequence[tuple[int, bytes]], delimiter: bytes) -> list[Row]:
    splitter = Splitter(delimiter)
    split = [(at, splitter.fields_of(line)) for at, line in content]
    return [Row(at, [cell.decode() for cell in cells]) for at, cells in split if any(cells)]


def usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return counts.most_common(1)[0][0] if counts else 2


def numeric_columns(rows: Sequence[Row], width: int) -> list[int]:
    """Those with numbers or times in most rows, so that one bad value changes no role."""
    numeric = []
    for column in range(width):
        cells = column_of(rows, column)
        share = 1 if column < 2 else 0.5
        if cells and sum(map(_is_number_or_time, cells)) >= share * len(cells):
            numeric.append(column)
    return numeric


def column_of(rows: Sequence[Row], column: int) -> list[str]:
    """Its cells that have a value."""
    cells = (row.cells[column] for row in rows if column < len(row.cells))
    return [cell for cell in cells if cell and cell not in NULL_WORDS]


def margin_of(rows: Sequence[Row]) -> int:
    """How many empty columns stand at the left, as in a drawn table or a spreadsheet."""
    starts = (next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    return max(0, min(*starts, usual_width(rows) - 2)) if rows else 0


def are_numbers(cells: Sequence[str]) -> bool:
    return bool(cells) and all(map(NUMBER.fullmatch, cells))


def are_instants(cells: Sequence[str]) -> bool:
    """Whether most are dates, or numbers that as Unix times fall in 1973 to 2096."""
    times = [parse_time(cell.encode()) for cell in cells]
    count = sum(
        time is not None and (10**11 <= time < 4 * 10**12 or not NUMBER.fullmatch(cell))
        for cell, time in zip(cells, times, strict=True)
    )
    return 2 * count > len(cells)


def are_dates(cells: Sequence[str]) -> bool:
    return are_instants(cells) and not are_numbers(cells)


def is_serial(cells: Sequence[str]) -> bool:
    """Whether they count up in ones, as row numbers do."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
    return len(numbers) == len(cells) > 1 and all(b == a + 1 for a, b in pairwise(numbers))


def overlap(one: Sequence[str], other: Sequence[str]) -> float:
    """The share of their distinct values that both columns have."""
    return len(set(one) & set(other)) / (len({*one, *other}) or 1)


def names_both_ends(cells: Sequence[str], options: ReadOptions) -> bool:
    named = [name for name in options.columns if not name.isdecimal()]
    if named:
        return all(headings.find_name(cells, name) is not None for name in named)
    return bool(
        headings.find_role(cells, headings.SOURCE, options.fields.src)
        and headings.find_role(cells, headings.TARGET, options.fields.dst)
    )


def _is_number_or_time(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or parse_time(cell.encode()) is not None
