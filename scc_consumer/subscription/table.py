"""Reads the membership table as it stood at the end of a commit, while workers keep writing to it.

One commit's rows go to several partitions, and a large rename takes several commits. So a reader
that stops at any end offsets may have half of an event. `docs/subscribing.md` has the recipe.
"""

import json
import time
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

from scc_consumer.broker.interface import Bound, Broker, PartitionRecords
from scc_consumer.broker.reading import existing_starts
from scc_consumer.broker.scanning import POLL_SECONDS, poll_between
from scc_consumer.errors import InputError, SccError, excerpt
from scc_consumer.formats.events.row_headers import (
    COMMIT_HEADER,
    SEQ_HEADER,
    RowCommit,
    decode_commit,
)
from scc_consumer.subscriber import ComponentView, unpack_value

_QUICK_SECONDS = 1
_MAX_CATCH_UPS = 10


class _TableRecord(NamedTuple):
    key: bytes
    value: bytes | None
    seq: bytes | None
    """The header of a tombstone."""


class TableReader:
    """Call `catch_up`, then note where to start in the output topic, then call `finish`."""

    def __init__(self, broker: Broker, topic: str) -> None:
        self._broker, self._topic = broker, topic
        self._positions = existing_starts(broker, topic)
        self._rows: dict[bytes, tuple[str, str, str]] = {}  # by key: graph, vertex and component
        self._seqs: dict[str, int] = defaultdict(int)
        self._is_keyed: bool | None = None
        self._tombstone_seqs: dict[str | None, int] = defaultdict(int)  # by the graph in the key
        # By shard:
        self._applied_until: dict[int, int] = defaultdict(int)  # a commit's number
        self._latest_complete: dict[int, int] = defaultdict(int)
        self._waiting: dict[int, list[tuple[int, _TableRecord]]] = defaultdict(list)
        self._is_finishing = self._is_finished = False
        self._earliest_later: dict[str, int] = {}  # by graph: the lowest seq of a row not applied

    @property
    def was_written(self) -> bool:
        return any(self._positions.values())

    def catch_up(self) -> None:
        """Until one pass is quick, as compaction can remove a row ahead of a slow one."""
        for _ in range(_MAX_CATCH_UPS):
            started = time.monotonic()
            self._read_to_end()
            if time.monotonic() - started < _QUICK_SECONDS:
                return

    def finish(self, timeout: float) -> None:
        """Reads on to a complete commit of each shard. Waits `timeout` for each further commit."""
        self._read_to_end()
        self._is_finishing, deadline = True, time.monotonic() + timeout
        while unfinished := self._advance_to_complete_commits():
            if self._read_to_end():
                deadline = time.monotonic() + timeout
            elif time.monotonic() > deadline:
                raise SccError(
                    f"{self._topic} holds only some of the rows of shard {unfinished[0]}'s latest "
                    f"events, and no more came for {timeout:g} s. Check that a worker is running."
                )
            else:
                time.sleep(POLL_SECONDS)
        # A commit that was seen has all its rows in the log, but some may lie beyond that pass.
        self._read_to_end()
        self._is_finished = True
        for shard in list(self._waiting):
            for number, record in self._waiting.pop(shard):
                self._take(shard, number, record)

    def has_later_rows_before(self, graph: str, seq: int) -> bool:
        """Whether rows for events before that one came only after `finish`. It reads on to see."""
        self._read_to_end()
        return self._earliest_later.get(graph, seq) < seq

    def views(self) -> dict[str, ComponentView]:
        """Of the graphs that have a row, or had one. Call it once."""
        names: dict[str, dict[str, str]] = {graph: {} for graph in self._seqs}
        while self._rows:
            graph, vertex, component = self._rows.popitem()[1]
            names[graph][vertex] = component
        return {
            graph: ComponentView.from_table(rows, self.seq_of(graph))
            for graph, rows in names.items()
        }

    def seq_of(self, graph: str) -> int:
        """The latest in any of that graph's rows and tombstones."""
        tombstones = self._tombstone_seqs
        # An unkeyed graph's vertex id can look like a key of keyed graphs, but not the reverse.
        is_unkeyed = self._is_keyed is False or None in tombstones
        removed = max(tombstones.values(), default=0) if is_unkeyed else tombstones.get(graph, 0)
        return max(self._seqs.get(graph, 0), removed)

    def _advance_to_complete_commits(self) -> list[int]:
        """Returns the shards that have none since the rows that were applied."""
        unfinished = []
        for shard, applied_until in self._applied_until.items():
            complete = self._latest_complete[shard]
            if complete < applied_until:
                unfinished.append(shard)
                continue
            self._applied_until[shard] = complete
            waiting, self._waiting[shard] = self._waiting[shard], []
            for number, record in waiting:
                self._take(shard, number, record)
        return unfinished

    def _read_to_end(self) -> bool:
        """Returns whether there were any records. It waits for open transactions to end."""
        starts, has_records = dict(self._positions), False
        ends = self._broker.bounds(self._topic, starts, Bound.END)
        for polled in poll_between(self._broker, self._topic, starts, ends):
            for records in polled:
                # What lies beyond the end may belong to a later commit than this pass has whole.
                wanted = records[: int(records.offsets().searchsorted(ends[records.partition]))]
                self._read(wanted)
                has_records = True
        self._positions = ends
        return has_records

    def _read(self, records: PartitionRecords) -> None:
        headers = records.header_spans(COMMIT_HEADER).tolist()
        commits = {header: self._note_commit(header) for header in set(headers)}
        seqs = records.header_spans(SEQ_HEADER).tolist()
        for key, value, seq, header in zip(
            records.keys(), records.values(), seqs, headers, strict=True
        ):
            commit = commits[header]
            self._take(commit.shard, commit.number, _TableRecord(key or b"", value, seq))

    def _note_commit(self, header: bytes | None) -> RowCommit:
        if header is None and self._is_finishing:
            raise SccError(
                f"a worker of an earlier release is writing to {self._topic}, so its rows do not "
                "say where an event ends. Upgrade the workers, or leave out membership_topic."
            )
        try:
            commit = RowCommit("", 0, 0, True) if header is None else decode_commit(header)
        except ValueError:
            raise self._foreign(header) from None
        _, shard, number, is_complete = commit
        if is_complete:
            self._latest_complete[shard] = max(self._latest_complete[shard], number)
        if not self._is_finishing:
            self._applied_until[shard] = max(self._applied_until[shard], number)
        return commit

    def _take(self, shard: int, number: int, record: _TableRecord) -> None:
        if not self._is_finished and number > self._applied_until.get(shard, 0):
            self._waiting[shard].append((number, record))
            return
        try:
            if self._is_finished:
                self._note_later(record.value)
            elif record.value is None:
                self._remove(record.key, int(record.seq or 0))
            else:
                self._put(record.key, record.value)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise self._foreign(record.value or record.seq) from None

    def _note_later(self, value: bytes | None) -> None:
        if value is not None:
            row, earliest = unpack_value(value), self._earliest_later
            earliest[row["graph"]] = min(earliest.get(row["graph"], row["seq"]), row["seq"])

    def _put(self, key: bytes, value: bytes) -> None:
        row = unpack_value(value)
        graph, vertex = row["graph"], row["vertex"]
        self._rows[key] = graph, vertex, row["component"]
        self._seqs[graph] = max(self._seqs[graph], row["seq"])
        if self._is_keyed is None:
            self._is_keyed = key != vertex.encode()

    def _remove(self, key: bytes, seq: int) -> None:
        self._rows.pop(key, None)
        graph = None if self._is_keyed is False else _graph_in(key)
        self._tombstone_seqs[graph] = max(self._tombstone_seqs[graph], seq)

    def _foreign(self, content: bytes | None) -> InputError:
        return InputError(
            f"{self._topic} has a record with {excerpt(content)}, which is not a row of a "
            "membership table. Check membership_topic."
        )


def _graph_in(key: bytes) -> str | None:
    with suppress(ValueError, RecursionError):
        match json.loads(key) if key.startswith(b'["') else None:
            case [str(graph), str()]:
                return graph
    return None
