"""Reads a shard's partition of the state topic as entries, and fails if any record is missing."""

from collections.abc import Iterator
from typing import NamedTuple

from scc_consumer.broker.interface import Bound
from scc_consumer.broker.scanning import open_transaction_error, poll_between
from scc_consumer.errors import StateError
from scc_consumer.formats.stored.state_records import (
    VERSION,
    Chunk,
    Entry,
    Identity,
    NewerFormatError,
    decode_chunk,
    decode_entry,
    stored_size,
)
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.compatibility import START_OVER


class StateLog(NamedTuple):
    """What a writer must know about a state partition, to append to it."""

    last_entry: int
    """The number of the last entry, or 0 if there is none."""
    size: int
    """The bytes from the latest snapshot on."""
    obsolete_before: int | None
    """The offset of the latest snapshot, if the entries before it were not deleted."""


class StateReader:
    def __init__(self, context: Context, shard: int) -> None:
        self._broker = context.broker
        self._topic = context.settings.state_topic
        self._shard = shard
        self._chunks: list[Chunk] = []  # of the entry that is being read
        self._entry_offset = 0
        self._last_entry = self._size = 0
        self._obsolete_before: int | None = None

    @property
    def state_log(self) -> StateLog:
        return StateLog(self._last_entry, self._size, self._obsolete_before)

    def __iter__(self) -> Iterator[Entry | None]:
        """Yields a snapshot, then changes and perhaps more snapshots. And None after each poll."""
        shard = self._shard
        start = self._broker.bounds(self._topic, [shard], Bound.START)[shard]
        # Not the last stable offset, as committed entries may lie behind an open transaction.
        end = self._broker.bounds(self._topic, [shard], Bound.END)[shard]
        # Our fence ended the last owner's transaction. So this one hangs, or is a newer owner's.
        if (stable := self._broker.bounds(self._topic, [shard], Bound.STABLE)[shard]) < end:
            raise open_transaction_error(self._topic, shard, stable)
        for polled in poll_between(self._broker, self._topic, {shard: start}, {shard: end}):
            for records in polled:
                for row, record in enumerate(records.values()):
                    if entry := self._read_record(record, records.offset(row)):
                        yield entry
            yield None
        if start > 0 and not self._last_entry:
            raise self.damage_error("is truncated: its snapshot was deleted")

    def damage_error(self, problem: str) -> StateError:
        return StateError(
            f"partition {self._shard} of the state topic {self._topic} {problem}. Bring it back "
            f"from a replica, or {START_OVER}"
        )

    def _read_record(self, record: bytes | None, offset: int) -> Entry | None:
        try:
            chunk = decode_chunk(record)
            self._size += stored_size(record or b"")
            return self._assemble(chunk, offset)
        except NewerFormatError as newer:
            raise StateError(
                f"the state topic {self._topic} has format {newer}, and this release reads up to "
                f"{VERSION}. Upgrade scc-consumer."
            ) from None
        except ValueError as error:
            raise self.damage_error(f"is corrupt at offset {offset}: {error}") from None

    def _assemble(self, chunk: Chunk, offset: int) -> Entry | None:
        if chunk.part == 0:
            # Only a snapshot takes several transactions, so no other entry can be unfinished.
            if self._chunks and not self._chunks[0].is_snapshot:
                raise ValueError("the entry before it is unfinished")
            self._chunks, self._entry_offset = [], offset
        if not self._last_entry and not (chunk.is_snapshot and chunk.part == len(self._chunks)):
            return None  # an obsolete record from before the first complete snapshot
        if chunk.part != len(self._chunks) or self._last_entry not in (0, chunk.number - 1):
            raise ValueError("a record before it is missing, or it is a repeat")
        self._chunks.append(chunk)
        if len(self._chunks) < chunk.parts:
            return None
        if chunk.is_snapshot:
            self._size = sum(stored_size(part.data) for part in self._chunks)
            self._obsolete_before = self._entry_offset if self._last_entry else None
        entry, self._chunks = decode_entry(self._chunks), []
        self._last_entry = entry.number
        return entry


def stored_identity(context: Context) -> Identity | None:
    """The input and settings that the state was written for, to use in an error message."""
    return next((entry.identity for entry in StateReader(context, 0) if entry), None)
