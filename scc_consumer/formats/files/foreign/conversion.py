"""What a format's reader gives, and how that becomes CSV."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from scc_consumer.formats.malformed import MalformedError

Cells: TypeAlias = Sequence[Any]
ENDS = ("source", "target")
MOST_DOCUMENT_BYTES = 256 << 20
ID_TYPES = "an id is a number, text, bytes, a UUID or a date"
_BLOCK_CHARACTERS = 256 << 10
_MOST_DIGITS = 256


@dataclass(slots=True)
class Conversion:
    name: str
    rows: Iterable[Cells] = ()
    """Reading them raises MalformedError."""
    header: Cells | None = ENDS
    line: int | None = None
    """The one that is being read, in a format of lines."""
    notes: dict[str, int] = field(default_factory=dict)
    """Counts of what the user should know."""
    without_ids: dict[int, str] = field(default_factory=dict)
    """The columns whose type cannot hold ids, with that type."""
    is_graph: bool = False
    """Whether the first two columns are the edge for certain, and the rest its attributes."""

    def count(self, note: str) -> None:
        self.notes[note] = self.notes.get(note, 0) + 1

    def edge(self, src: object, dst: object, is_directed: bool, *rest: object) -> Iterator[Cells]:
        yield src, dst, *rest
        if not is_directed and src != dst:
            self.count("undirected edge(s) read in both directions")
            yield dst, src, *rest

    def lines_of(self, blocks: Iterable[bytes]) -> Iterator[str]:
        """Those that are not blank, from blocks of whole lines."""
        self.line = 0
        for block in blocks:
            for line in block.decode().split("\n")[:-1]:
                self.line += 1
                if line := line.strip():
                    yield line

    def as_csv(self) -> Iterator[bytes]:
        lines = [] if self.header is None else [_as_line(list(map(str, self.header)))]
        size = 0
        for row in self.rows:
            lines.append(_as_line(row))
            if (size := size + len(lines[-1])) >= _BLOCK_CHARACTERS:
                yield "".join(lines).encode(errors="replace")
                lines, size = [], 0
        if lines:
            yield "".join(lines).encode(errors="replace")


def whole_document(blocks: Iterable[bytes]) -> bytes:
    parts, size = [], 0
    for block in blocks:
        parts.append(block)
        if (size := size + len(block)) > MOST_DOCUMENT_BYTES:
            raise MalformedError(
                f"a file of this kind is read whole, up to {MOST_DOCUMENT_BYTES:,} bytes. Save it "
                "as CSV, Parquet or JSON Lines"
            )
    return b"".join(parts)


def _as_line(cells: Cells) -> str:
    return ",".join(map(_as_cell, cells)) + "\n"


def _as_cell(value: Any) -> str:
    if type(value) is int:
        return str(value)
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        if not (math.isfinite(value) and value == int(value)):
            return "" if math.isnan(value) else str(value)
        # As a spreadsheet writes a number that has lost digits, so that it is refused as an id.
        bits = 53 if isinstance(value, float) else np.finfo(type(value)).nmant + 1
        return str(int(value)) if abs(value) < 2**bits else f"{value:.{bits // 4 - 1}E}"
    return '"' + as_text(value).replace('"', '""') + '"'


def holds_ids(kind: np.dtype[Any]) -> bool:
    """Whether a column of this NumPy type can. See `ID_TYPES`."""
    return kind.kind in "iufOSUT" or kind == np.dtype("datetime64[D]")


def as_text(value: object) -> str:
    """The id that a value in a typed column stands for, in a file and in Python alike."""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, bool | dict | list):
        return json.dumps(value, default=str)
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < _MOST_DIGITS:
        return str(int(value)) if value == int(value) else format(value, "f")
    return value.isoformat() if isinstance(value, date) else str(value)
