"""Reads a shard's partition of the state topic as entries, and fails if any record is missing.

`writer.py` has a diagram. A restore needs the slices of one snapshot, and every change from its
first slice on. So the reader passes over the slices of any later snapshot.
"""

from collections.abc import Iterator
from typing import NamedTuple

from scc_consumer.broker.interface import Bound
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
_POLL_RECORDS = 16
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


class _Start(NamedTuple):
    """Where an entry starts."""

    offset: int
    bytes_before: int


class StateReader:
    def __init__(self, context: Context, shard: int) -> None:
        self.is_partial = True
        """Whether the last slice of the first snapshot is still to come."""
        self._broker = context.broker
        self._topic = context.settings.state_topic
        self._shard = shard
        self._chunks: list[Chunk] = []  # of the entry that is being read
        self._last_entry = self._entries = self._bytes = 0
        self._offsets_share = 0.0
        # Of the current entry, of the latest snapshot, and of the latest that is complete:
        self._entry_start = self._snapshot_start = self._complete_start = _Start(0, 0)
        self._obsolete_before: int | None = None

    @property
    def state_log(self) -> StateLog:
        size = self._bytes - self._complete_start.bytes_before
        return StateLog(self._last_entry, size, self._obsolete_before)

    def share_read(self, expected: StateLog | None) -> float:
        """An estimate. Without `expected` it goes by offsets, though records differ in size."""
        if expected is None or not self._bytes <= expected.size:
            return self._offsets_share
        done = self._bytes + _BYTES_PER_ENTRY * self._entries
        entries_left = max(expected.last_entry - self._last_entry, 0) if self._entries else 0
        return done / max(done + expected.size - self._bytes + _BYTES_PER_ENTRY * entries_left, 1)

    def __iter__(self) -> Iterator[Entry | None]:
        """Yields None after a poll that brought nothing.

        An entry of the kind FIRST_SLICE replaces all before it.
        """
        shard = self._shard
        start = self._broker.bounds(self._topic, [shard], Bound.START)[shard]
        # Not the last stable offset, as committed entries may lie behind an open transaction.
        end = self._broker.bounds(self._topic, [shard], Bound.END)[shard]
        # Our fence ended the last owner's transaction. So this one hangs, or is a newer owner's.
        if (stable := self._broker.bounds(self._topic, [shard], Bound.STABLE)[shard]) < end:
            raise open_transaction_error(self._topic, shard, stable)
        polls = poll_between(self._broker, self._topic, {shard: start}, {shard: end}, _POLL_RECORDS)
        for polled in polls:
            entry = None
            for records in polled:
                for row, record in enumerate(records.values()):
                    self._offsets_share = min((records.offset(row) + 1 - start) / (end - start), 1)
                    if entry := self._read_record(record, records.offset(row)):
                        yield entry
            if entry is None:
                yield None
        if self.is_partial and (start > 0 or self._last_entry):
            raise self.damage_error("is truncated: its snapshot was deleted")

    def damage_error(self, problem: str) -> StateError:
        return StateError(
            f"partition {self._shard} of the state topic {self._topic} {problem}. Bring it back "
            f"from a replica, or {START_OVER}"
        )

    def _read_record(self, record: bytes | None, offset: int) -> Entry | None:
        try:
            start = _Start(offset, self._bytes)
            chunk = decode_chunk(record)
            self._bytes += stored_size(record or b"")
            return self._finish_entry() if self._add_chunk(chunk, start) else None
        except NewerFormatError as newer:
            raise StateError(
                f"the state topic {self._topic} has format {newer}, and this release reads up to "
                f"{VERSION}. Upgrade scc-consumer."
            ) from None
        except ValueError as error:
            raise self.damage_error(f"is corrupt at offset {offset}: {error}") from None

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
