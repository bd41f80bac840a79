"""Tells a stray quote, in text that was written without escaping, from one that opens a field."""

import re

from scc_consumer.formats.files.delimited.dialect import Dialect
from scc_consumer.formats.files.delimited.sample import NUMBER
from scc_consumer.formats.files.delimited.splitter import Splitter

_ROW = re.compile(rb"^(?![ \t]*(?:[#%] |$)).+", re.MULTILINE)


class StrayQuotes:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect, self._splitter = dialect, Splitter(dialect.delimiter)
        self._read = dialect.needed_columns()
        self.rows_end_quotes = dialect.delimiter == b"\t"
        """Whether a row inside a quote shows that the quote is stray.

        Tab-separated files are often written with no quoting, and text rarely has tabs. With other
        delimiters a closed quote keeps its meaning in CSV, so that text cannot pass for edges.
        """

    def extra_fields(self, line: bytes, is_broken: bool) -> int | None:
        """How many delimiters the first field with a stray quote holds, if the line is a row.

        None if that field is read, or if it is unclear where a field that is read begins.
        `is_broken` says that the quotes cannot be those of a field with several lines.
        """
        extra = len(self._splitter.fields_of(line)) - self._dialect.width
        strays = self._splitter.strays
        if not strays or strays[0] >= self._dialect.width or (extra < 0 and not is_broken):
            return None
        if strays[0] > max(self._read):
            return max(extra, 0)
        columns = {max(strays[0], stray - extra) for stray in strays}
        # Rows that are wider than their header do not show where the extra fields are.
        has_known_width = not self._dialect.header or bool(self._dialect.header[-1])
        is_clear = has_known_width and extra >= 0 and not (extra and len(columns) > 1)
        return extra if is_clear and columns.isdisjoint(self._read) else None

    def encloses_a_row(self, text: bytes, start: int, end: int) -> bool:
        """Whether the first line from `start` on, other than a blank or a comment, is a row."""
        line = _ROW.search(text, start, end)
        return line is not None and self._is_row(line[0])

    def _is_row(self, line: bytes) -> bool:
        dialect, fields = self._dialect, self._splitter.fields_of(line)
        if dialect.delimiter == b"\t":
            return len(fields) > max(self._read)
        if len(fields) != dialect.width or dialect.delimiter + b" " + fields[dialect.dst] in line:
            return False
        return not dialect.numeric_ids or bool(NUMBER.fullmatch(fields[dialect.src].decode()))
