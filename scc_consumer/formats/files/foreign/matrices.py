"""Adjacency matrices: Matrix Market's, and a plain square of numbers."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import chain

from scc_consumer.errors import excerpt
from scc_consumer.formats.files.foreign.conversion import Cells, Conversion
from scc_consumer.formats.malformed import MalformedError

_NOT_SQUARE = "the matrix is not square. Correct it, or leave out --format"
_COMMENTED_SIZE = re.compile(r"%\s*((\d+)\s+\2\s+\d+)")


def read_matrix_market(into: Conversion, lines: Iterator[str]) -> Iterator[Cells]:
    """Its vertices keep the numbers that it gives them, from 1."""
    banner = next(lines).lower().split()
    if len(banner) != 5 or banner[1] != "matrix":
        raise MalformedError("the banner names no matrix. Save the graph as one")
    is_general, is_skew = banner[4] == "general", banner[4] == "skew-symmetric"
    rows = (line.split() for line in _from_size_line(lines) if not line.startswith("%"))
    sizes = list(map(whole_number, next(rows, [])))
    is_dense = banner[2] == "array"
    if len(sizes) != (2 if is_dense else 3) or sizes[0] != sizes[1]:
        raise MalformedError(f"its size is {sizes}, and a matrix of edges is square. Make it so")
    size, count = sizes[0], 0
    places = (
        (row, column)
        for column in range(1, size + 1)
        for row in range(1 if is_general else column + is_skew, size + 1)
    )
    for count, cells in enumerate(rows, 1):  # noqa: B007
        ends = next(places, ()) if is_dense else tuple(map(whole_number, cells[:2]))
        if len(ends) != 2 or not 1 <= min(ends) <= max(ends) <= size:
            raise MalformedError("the entry lies outside the matrix. Correct it")
        values = cells if is_dense else cells[2:]
        if not values or any(map(_is_edge, values)):
            yield from into.edge(ends[0], ends[1], is_general)
        elif not is_dense:
            into.count("entries that are 0 read as no edge")
    if next(places, None) if is_dense else count != sizes[2]:
        raise MalformedError(f"it has {count:,} entries, unlike its size line. Fetch it again")


def _from_size_line(lines: Iterator[str]) -> Iterator[str]:
    """People make a comment of it, so that other programs can read the file."""
    comment = ""
    for line in lines:
        if not line.startswith("%"):
            size = _COMMENTED_SIZE.fullmatch(comment)
            if size and not _COMMENTED_SIZE.fullmatch(f"%{line}"):
                yield size[1]
            yield line
            break
        comment = line
    yield from lines


def read_square(into: Conversion, lines: Iterator[str]) -> Iterator[Cells]:
    return read_cells(split_cells(line) for line in lines if not line.startswith(("#", "%")))


def read_cells(rows: Iterator[list[str]]) -> Iterator[Cells]:
    """Vertices are numbered from 0, unless a first row, and perhaps a first column, name them."""
    if (first := next(rows, None)) is None:
        return
    second = next(rows, first[:0])
    lacks_corner = len(second) == len(first) + 1
    has_corner = not (lacks_corner or _is_entry(first[0])) and (
        any(map(_is_entry, first[1:])) or not all(map(_is_entry, second[:1]))
    )
    has_labels = lacks_corner or has_corner or first[0] == ""
    # A wrong guess leaves a row too many or too few, which is an error.
    are_distinct = len(set(first)) == len(first) > 2 and len(set(second)) < len(second)
    has_names = has_labels or are_distinct or not all(map(_is_entry, first))
    names = first[has_labels - lacks_corner :] if has_names else list(map(str, range(len(first))))
    count = 0
    for count, cells in enumerate(chain([first][has_names:], filter(None, [second]), rows), 1):
        # Tabs before empty cells at the end of a line have gone with its end.
        is_even = len(cells) - has_labels in range(0 if has_labels else len(names), len(names) + 1)
        if not is_even or (count > len(names) and not has_labels):
            raise MalformedError(_NOT_SQUARE)
        source = cells[0] if has_labels else names[count - 1]
        for name, value in zip(names, cells[has_labels:], strict=False):
            if _is_edge(value):
                yield source, name
    if count != len(names) and not has_labels:
        raise MalformedError(_NOT_SQUARE)


def split_cells(line: str) -> list[str]:
    delimiter = next((mark for mark in "\t,;" if mark in line), " ")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def whole_number(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 20):
        raise MalformedError(f"{excerpt(text)} stands where a whole number should. Correct it")
    return int(text)


def _value(text: str) -> float:
    try:
        return float({"true": "1", "false": "0", "": "0"}.get(text.lower(), text))
    except ValueError:
        return math.nan


def _is_entry(text: str) -> bool:
    return not math.isnan(_value(text))


def _is_edge(text: str) -> bool:
    if math.isnan(value := _value(text)):
        raise MalformedError(f"the entry {excerpt(text)} is no number. Write 0 for no edge")
    return value != 0
