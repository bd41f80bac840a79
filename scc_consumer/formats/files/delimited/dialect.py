"""How one file writes its rows: the delimiter, the header, and each column's role."""

from collections.abc import Sequence
from dataclasses import dataclass

from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.conditions.ranges import Spelled
from scc_consumer.formats.fields import Fields

DELIMITERS = {"tab": b"\t", "semicolon": b";", "pipe": b"|", "comma": b",", "space": b" "}


@dataclass(frozen=True, slots=True)
class Dialect:
    delimiter: bytes
    header: Sequence[bytes]
    skipped_lines: int
    title_lines: int
    width: int
    src: int
    dst: int
    time: int | None
    time_of_day: int | None
    """Its column, if that of `time` has only the date."""
    is_time_optional: bool
    """Whether a row whose time cannot be read is kept, because nothing has asked for the time."""
    filters: dict[int, Spelled]
    numeric_ids: bool
    has_marked_ids: bool
    """Whether a row may start with # or %, as a comment does."""
    has_three_decimals: bool
    """Whether its ids show that `1.000` is one, rather than a thousand."""
    fields: Fields
    removers: dict[int, Spelled]
    link: Sequence[int]
    undirected: dict[int, list[bytes]] | None
    """What marks a row that goes both ways. If it is empty, all do."""
    nulls: Sequence[bytes]
    doubtful_nulls: Sequence[bytes]
    """Words that could be ids or nulls."""
    quoted_nulls: bool
    """Whether quotes leave such a word a null."""
    is_converted: bool
    doubts: Sequence[str]
    """What else the file could mean, for the user to check."""
    ranges: dict[int, Spelled]
    unless: dict[int, Spelled]
    amount: int | None
    src_prefix: Sequence[int]
    """For a source that is made of several columns: those before its last, which is `src`."""
    dst_prefix: Sequence[int]

    def needed_columns(self) -> set[int]:
        """Those that every row must have. With no header, a row without its time was cut short."""
        times = [] if self.is_time_optional and self.header else [self.time, self.time_of_day]
        ends = [*self.src_prefix, self.src, *self.dst_prefix, self.dst]
        needed = [*ends, *times, *self.filters, *self.removers, *self.link]
        return {column for column in needed if column is not None}

    def describe(self) -> str:
        def column(at: int) -> str:
            return excerpt(self.header[at].decode(), 30) if self.header else f"column {at + 1}"

        delimiter = next(name for name, value in DELIMITERS.items() if value == self.delimiter)
        parts = [f"{delimiter}-separated", "a header" if self.header else "no header"]
        if self.title_lines:
            parts.append(f"{self.title_lines} title line(s) skipped")
        time = "no time" if self.time is None else f"time = {column(self.time)}"
        if self.time_of_day is not None:
            time += f" with {column(self.time_of_day)}"
        src = " + ".join(map(column, [*self.src_prefix, self.src]))
        dst = " + ".join(map(column, [*self.dst_prefix, self.dst]))
        amount = "" if self.amount is None else f", amount = {column(self.amount)}"
        return f"{', '.join(parts)}; source = {src}, target = {dst}, {time}{amount}"


class DialectError(InputError):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line + 1
