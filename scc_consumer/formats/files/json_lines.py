"""JSON Lines: an edge record on each line."""

import json
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.errors import excerpt
from scc_consumer.formats.fields import VALUE, Fields
from scc_consumer.formats.files import headings
from scc_consumer.formats.files.delimited.time_columns import evident_times
from scc_consumer.formats.files.interface import EXPLAINED_ROWS, ReadOptions, is_comment
from scc_consumer.formats.files.record_lines import RecordLines
from scc_consumer.formats.malformed import MalformedError
from scc_consumer.formats.records.decoded import NO_LIMIT, Decoded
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
        self._reader = RecordReader(self._fields, max_record_edges=NO_LIMIT)
        self._lines = RecordLines(self._fields.rules)
        self.line = 1
        self.rows = self.filtered = self.comments = self.repeated_headers = 0
        self.null_rows = self.undirected_rows = 0
        self.notes: dict[str, int] = {}
        self.left_out: dict[int, str] = {}

    def describe(self) -> str:
        if self._fields.rules:
            return f"JSON Lines; {len(self._fields.rules)} rule(s)"
        fields = self._fields
        src = " + ".join(map(excerpt, [*fields.src_prefix, fields.src]))
        dst = " + ".join(map(excerpt, [*fields.dst_prefix, fields.dst]))
        amount = "" if fields.amount is None else f", amount = {excerpt(fields.amount)}"
        return f"JSON Lines; source = {src}, target = {dst}, time = {excerpt(fields.ts)}{amount}"

    def read(self, lines: bytes, has_waited: bool = False) -> tuple[EdgeBatch, int]:
        split = lines.splitlines()
        try:
            records, places = self._lines.read(split)
        except MalformedError:
            self.line += self._lines.fault
            raise
        decoded = self._reader.read(records)
        for row, problem in decoded.invalid:
            if self._lacks_an_end(split[places[row]]):
                self.null_rows += 1
                continue
            self.line += places[row]
            reason = problem.removesuffix(".")
            option = "--link" if "link's field" in reason else "--columns"
            option = "--amount" if " amount in " in reason else option
            remedy = "the rules" if self._fields.rules else f"name the fields with {option}"
            raise MalformedError(f"{reason}. Correct the line, or {remedy}")
        if decoded.unreadable_times:
            self.line += next(
                at
                for at in places
                if self._reader.read(self._lines.read([split[at]])[0]).unreadable_times
            )
            other = ", or leave the time out with --columns SRC,DST" * (not self._fields.rules)
            raise MalformedError(
                f"its time is not in seconds, milliseconds or ISO 8601. Correct it{other}"
            )
        if (decoded.filtered or decoded.nulls) and len(self.left_out) < EXPLAINED_ROWS:
            self._explain(records, decoded)
        edges = replace(decoded.edges, rows=decoded.edges.rows + self.rows)
        self.line += len(split)
        self.rows += len(places)
        self.filtered += decoded.filtered
        if len(places) < len(split):
            self.comments += sum(map(is_comment, split))
        return edges, len(lines)

    def _explain(self, records: BareValues, decoded: Decoded) -> None:
        used = [*decoded.edges.without_ticks().rows.tolist(), *dict(decoded.invalid)]
        unused = np.setdiff1d(np.arange(decoded.records), used)
        for row in unused[: EXPLAINED_ROWS - len(self.left_out)].tolist():
            self.left_out[self.rows + row + 1] = self._reader.explain(records, row)

    def _lacks_an_end(self, line: bytes) -> bool:
        """Such a row is skipped, as a table's is. A removal must not be."""
        fields = self._fields
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            return False
        if fields.rules or fields.remove or not isinstance(record, dict):
            return False
        keys = [*fields.src_prefix, fields.src, *fields.dst_prefix, fields.dst]
        return all(key in record for key in keys) and any(record[key] is None for key in keys)


def _choose_fields(first_line: bytes, options: ReadOptions) -> Fields:
    fields = options.fields
    if fields.rules:
        return fields
    try:
        first = json.loads(first_line)
    except (ValueError, RecursionError):
        first = None
    if isinstance(first, dict) and first.keys() == {"schema", "payload"} and fields.unwraps(VALUE):
        first = first["payload"]
    first = first[0] if isinstance(first, list) and first else first
    keys = list(first) if isinstance(first, dict) else []

    def spelled(name: str) -> str:
        """As the file has it, if that is in another normal form."""
        return next((key for key in keys if normalize("NFC", key) == normalize("NFC", name)), name)

    if any("+" in name for name in options.columns):
        options = options.with_joined_ends(lambda name: spelled(name) in keys)
        fields = options.fields
    only, remove, unless = (
        {spelled(name): wanted for name, wanted in accepted.items()}
        for accepted in (fields.only, fields.remove, fields.unless)
    )
    fields = replace(
        fields,
        only=only,
        remove=remove,
        unless=unless,
        link=list(map(spelled, fields.link)),
        amount=fields.amount and spelled(fields.amount),
        src_prefix=list(map(spelled, fields.src_prefix)),
        dst_prefix=list(map(spelled, fields.dst_prefix)),
    )
    if options.columns:
        src, dst, *rest = map(spelled, options.columns)
        return replace(fields, src=src, dst=dst, ts=rest[0] if rest else "")

    sources, targets = headings.find_sides(keys, fields.src, fields.dst)

    def key_for(found: list[int], configured: str) -> str:
        return keys[found[0]] if found and "." not in configured else configured

    times = headings.find_role(keys, headings.TIME, fields.ts)
    if keys and options.needs_times and not times:
        columns = {at: [str(first[key])] for at, key in enumerate(keys)}
        others = [fields.amount, *fields.src_prefix, *fields.dst_prefix]
        taken = {*sources, *targets, *(at for at, key in enumerate(keys) if key in others)}
        times = evident_times(keys, columns, taken, is_needed=True)
        times = [] if times[1:] else times
    return replace(
        fields,
        src=key_for(sources, fields.src),
        dst=key_for(targets, fields.dst),
        ts=key_for(times, fields.ts),
    )
