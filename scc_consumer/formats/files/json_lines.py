"""JSON Lines: an edge record on each line."""

import json
from dataclasses import replace

import numpy as np

from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.errors import excerpt
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.files import headings
from scc_consumer.formats.files.interface import ReadOptions, is_comment
from scc_consumer.formats.malformed import MalformedError
from scc_consumer.formats.records.reader import BareValues, RecordReader


def is_json(line: bytes) -> bool:
    """Whether a first line is meant as JSON, rather than starting with an id such as `[bot]`."""
    line = line.strip()
    return line.startswith((b'{"', b"{ ", b'["', b"[[", b"[{")) or (
        line[:1] in b"{[" and (len(line) == 1 or (line[-1:] in b"}]" and b"," in line))
    )


class JsonLinesReader:
    def __init__(self, first_line: bytes, options: ReadOptions) -> None:
        self._fields = _choose_fields(first_line, options)
        self._reader = RecordReader(self._fields)
        self.line = 1
        self.rows = self.filtered = self.comments = self.repeated_headers = 0

    def describe(self) -> str:
        src, dst, ts = map(excerpt, (self._fields.src, self._fields.dst, self._fields.ts))
        return f"JSON Lines; source = {src}, target = {dst}, time = {ts}"

    def read(self, lines: bytes) -> tuple[EdgeBatch, int]:
        records: list[bytes | None] = [
            line if line.strip() and not is_comment(line) else None for line in lines.splitlines()
        ]
        decoded = self._reader.read(BareValues(records))
        if decoded.invalid:
            self.line += decoded.invalid[0][0]
            reason = decoded.invalid[0][1].removesuffix(".")
            option = "--link" if "link's field" in reason else "--columns"
            raise MalformedError(f"{reason}. Mend the line, or name the fields with {option}")
        if decoded.unreadable_times:
            self.line += next(
                at
                for at, one in enumerate(records)
                if self._reader.read(BareValues([one])).unreadable_times
            )
            raise MalformedError("its time is not in seconds, milliseconds or ISO 8601. Mend it")
        data_row = np.cumsum([record is not None for record in records]) + (self.rows - 1)
        self.line += len(records)
        self.rows += len(records) - decoded.nulls
        self.filtered += decoded.filtered
        if decoded.nulls:
            self.comments += sum(map(is_comment, lines.splitlines()))
        return replace(decoded.edges, rows=data_row[decoded.edges.rows]), len(lines)


def _choose_fields(first_line: bytes, options: ReadOptions) -> Fields:
    fields = options.fields
    if options.columns:
        src, dst, *rest = options.columns
        return replace(fields, src=src, dst=dst, ts=rest[0] if rest else "")
    try:
        first = json.loads(first_line)
    except (ValueError, RecursionError):
        return fields
    first = first[0] if isinstance(first, list) and first else first
    keys = list(first) if isinstance(first, dict) else []

    def key_for(role: tuple[str, ...], configured: str) -> str:
        found = headings.find_role(keys, role, configured)
        return keys[found[0]] if found and "." not in configured else configured

    return replace(
        fields,
        src=key_for(headings.SOURCE, fields.src),
        dst=key_for(headings.TARGET, fields.dst),
        ts=key_for(headings.TIME, fields.ts),
    )
