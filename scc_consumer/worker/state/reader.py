"""Reads a shard's partition of the state topic as entries, and fails if any record is missing.

`writer.py` has a diagram. A restore needs the slices of one snapshot, and every change from its
first slice on. So the reader passes over the slices of any later snapshot.
"""

from collections.abc import Iterator
from typing import NamedTuple

from scc_consumer.broker.interface import Bound, EpochOffset, PartitionRecords
from scc_consumer.broker.scanning import open_transaction_error, poll_between
from scc_consumer.errors import StateError
from scc_consumer.formats.stored.state_records import (
    VERSION,
    Chunk,
    Entry,
    EntryKind,
    Identity,
    NewerFormatError,
    decode_chunk,
    decode_entry,
    stored_size,
)
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.compatibility import START_OVER

# A record has up to 900 kB, so this bounds the memory of one poll.
POLL_RECORDS = 16
# Handling an entry takes about as long as handling this many bytes of one.
_BYTES_PER_ENTRY = 8000


class StateLog(NamedTuple):
    """What a writer must know about a state partition, to append to it."""

    last_entry: int
    """The number of the last entry, or 0 if there is none."""
    size: int
    """The bytes from the start of the latest complete snapshot on."""
    obsolete_before: int | None
    """The offset at which that snapshot starts, if the entries before it were not deleted."""
    snapshot_time: int | None = None
    """The timestamp of that snapshot's first record."""


class _Start(NamedTuple):
    """Where an entry starts."""

    offset: int
    bytes_before: int
    timestamp: int | None = None


class StateReader:
    def __init__(self, context: Context, shard: int) -> None:
        self.is_partial = True
        """Whether the last slice of the first snapshot is still to come."""
        self.position = 0
        """The next offset to read."""
        self.last_read: EpochOffset | None = None
        self._broker = context.broker
        self._topic = context.settings.state_topic
        self._shard = shard
        self._chunks: list[Chunk] = []  # of the entry that is being read
        self._last_entry = self._entries = self._bytes = 0
        self._scanned = range(0)  # the offsets that `scan` covers
        # Of the current entry, of the latest snapshot, and of the latest that is complete:
        self._entry_start = self._snapshot_start = self._complete_start = _Start(0, 0)
        self._obsolete_before: int | None = None

    @property
    def state_log(self) -> StateLog:
        size = self._bytes - self._complete_start.bytes_before
        return StateLog(
            self._last_entry, size, self._obsolete_before, self._complete_start.timestamp
        )

    @property
    def is_unfinished_import(self) -> bool:
        """A worker's first entry is a whole snapshot. Only an import starts with a slice."""
        return self.is_partial and 0 < self._entries == self._last_entry

    def share_read(self, expected: StateLog | None) -> float:
        """An estimate. Without `expected` it goes by offsets, though records differ in size."""
        if expected is None or not self._bytes <= expected.size:
            return min((self.position - self._scanned.start) / max(len(self._scanned), 1), 1)
        done = self._bytes + _BYTES_PER_ENTRY * self._entries
        entries_left = max(expected.last_entry - self._last_entry, 0) if self._entries else 0
        return done / max(done + expected.size - self._bytes + _BYTES_PER_ENTRY * entries_left, 1)

    def __iter__(self) -> Iterator[Entry | None]:
        return self.entries(Bound.END)

    def entries(self, until: Bound) -> Iterator[Entry | None]:
        """Yields None after a poll that brought nothing. A FIRST_SLICE replaces all before it."""
        for polled in self.scan(until):
            entry = None
            for records in polled:
                for entry in self.read(records):
                    yield entry
            if entry is None:
                yield None

    def scan(
        self, until: Bound, *, allows_import: bool = False
    ) -> Iterator[list[PartitionRecords]]:
        """Polls the partition from its start. The caller must pass all records to `read`.

        An owner reads to Bound.END, after its fence. Beside a running owner, use Bound.STABLE.
        The snapshot's last slice can then lie beyond it, which leaves `is_partial` true.
        """
        shard = self._shard
        start, stop = self._bound(Bound.START), self._bound(until)
        if until is Bound.END:
            self.check_no_open_transaction(stop)
        self.position, self._scanned = start, range(start, stop)
        yield from poll_between(
            self._broker, self._topic, {shard: start}, {shard: stop}, POLL_RECORDS
        )
        self.position = max(self.position, stop)
        if not self.is_partial or (until is Bound.STABLE and stop < self._bound(Bound.END)):
            return
        if self.is_unfinished_import and allows_import:
            return
        if self.is_unfinished_import:
            raise StateError(
                f"the state topic {self._topic} holds an import that has not finished. Wait for "
                "it, or run `scc-consumer import` again."
            )
        if start > 0 or self._last_entry:
            raise self.damage_error("is truncated: its snapshot was deleted")

    def check_no_open_transaction(self, end: int) -> None:
        """Call after a fence. A transaction that is still open hangs, or is a newer owner's."""
        if (stable := self._bound(Bound.STABLE)) < end:
            raise open_transaction_error(self._topic, self._shard, stable)

    def read(self, records: PartitionRecords) -> Iterator[Entry]:
        """The entries that these records complete, and that are needed. Raises StateError."""
        for row, record in enumerate(records.values()):
            start = _Start(records.offset(row), self._bytes, records.timestamp(row))
            self.position = start.offset + 1
            if entry := self._read_record(record, start):
                yield entry
        if (epoch := records.epoch(-1)) is not None:
            self.last_read = EpochOffset(epoch, self.position)

    def damage_error(self, problem: str) -> StateError:
        return StateError(
            f"partition {self._shard} of the state topic {self._topic} {problem}. Bring it back "
            f"from a replica, or {START_OVER}"
        )

    def _bound(self, which: Bound) -> int:
        return self._broker.bounds(self._topic, [self._shard], which)[self._shard]

    def _read_record(self, record: bytes | None, start: _Start) -> Entry | None:
        try:
            chunk = decode_chunk(record)
            self._bytes += stored_size(record or b"")
            return self._finish_entry() if self._add_chunk(chunk, start) else None
        except NewerFormatError as newer:
            raise StateError(
                f"the state topic {self._topic} has format {newer}, and this release reads up to "
                f"{VERSION}. Upgrade scc-consumer."
            ) from None
        except ValueError as error:
            raise self.damage_error(f"is corrupt at offset {start.offset}: {error}") from None

    def _add_chunk(self, chunk: Chunk, start: _Start) -> bool:
        """Returns whether it completes an entry."""
        if chunk.part == 0:
            # Only a snapshot of format 1 or 2 took several transactions, and so can be unfinished.
            if self._chunks and not (self._chunks[0].is_legacy and self._chunks[0].kind):
                raise ValueError("the entry before it is unfinished")
            self._chunks, self._entry_start = [], start
        is_start = EntryKind.FIRST_SLICE in chunk.kind and chunk.part == len(self._chunks)
        if not self._last_entry and not is_start:
            return False  # an obsolete record from before the first snapshot
        if chunk.part != len(self._chunks) or self._last_entry not in (0, chunk.number - 1):
            raise ValueError("a record before it is missing, or it is a repeat")
        self._chunks.append(chunk)
        return len(self._chunks) >= chunk.parts

    def _finish_entry(self) -> Entry | None:
        chunks, self._chunks = self._chunks, []
        kind = chunks[0].kind
        # The ranks that `engine/changing/state/format2.pyx` gives count from the latest snapshot.
        is_needed = self.is_partial or not kind or chunks[0].is_legacy
        if EntryKind.FIRST_SLICE in kind:
            self._snapshot_start = self._entry_start
        if EntryKind.LAST_SLICE in kind:
            self._complete_start = self._snapshot_start
            self._obsolete_before = None if self.is_partial else self._snapshot_start.offset
            self.is_partial = False
        self._last_entry, self._entries = chunks[0].number, self._entries + 1
        return decode_entry(chunks) if is_needed else None


def stored_identity(context: Context) -> Identity | None:
    """The input and settings that the state was written for, to use in an error message."""
    return next((entry.identity for entry in StateReader(context, 0) if entry), None)
