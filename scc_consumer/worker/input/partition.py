"""Decodes one input partition's records into edges and dead letters, and tracks its offsets.

    Shard.committed      offset             position          Reader.position      end
    v                    v                  v                 v                    v
    [ decoded, for the  ][ invalid records ][ polled, but not ][ not polled yet    ]
      next transaction     that are withheld  decoded yet

Usually a poll is decoded at once and nothing is withheld, so the three middle offsets are equal.
But a few compressed bytes can hold millions of edges, so records are decoded in slices of a bounded
size. `dead_letters.py` says why invalid records are withheld.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import structlog

from scc_consumer.broker.interface import (
    BrokerError,
    EpochOffset,
    OversizedBatchError,
    PartitionRecords,
    StallReason,
)
from scc_consumer.broker.truncation import TruncationDetector
from scc_consumer.errors import SccError
from scc_consumer.formats.records.decoded import MAX_SLICE_BYTES, Decoded
from scc_consumer.formats.records.reader import BareValues, RecordReader
from scc_consumer.formats.records.registry.client import RegistryDownError
from scc_consumer.formats.stored.state_records import NO_PROGRESS, Progress
from scc_consumer.worker.context import Context
from scc_consumer.worker.input.dead_letters import DeadLetterQueue
from scc_consumer.worker.input.filtered import FilteredStreak

log = structlog.get_logger()


class RecordCounts(NamedTuple):
    """Counts for the metrics, which include records only once they are committed."""

    records: int = 0
    nulls: int = 0
    filtered: int = 0
    unreadable_times: int = 0


class PartitionInput:
    def __init__(
        self,
        context: Context,
        partition: int,
        position: int,
        end: int,
        progress: Progress = NO_PROGRESS,
    ) -> None:
        last_read = EpochOffset(*epoch) if (epoch := progress.epochs.get(partition)) else None
        self.truncation = TruncationDetector(
            context.broker, context.settings.input.topic, last_read
        )
        self.position = position
        """The next offset to decode."""
        self.end = end
        """The high watermark, as far as we know."""
        self.undecoded: deque[PartitionRecords] = deque()
        self.dead_letters = DeadLetterQueue(context, partition, progress)
        self.fatal_error: SccError | None = None
        self._settings, self._fields = context.settings.input, context.settings.fields
        self._decoder = RecordReader(
            self._fields, is_keyed=context.is_keyed, unframer=context.unframer
        )
        self._filtered = FilteredStreak(self._decoder)
        self._counts: list[tuple[int, RecordCounts]] = []  # for each slice, with its last offset
        self._invalid_streak = 0
        # By record key: the last offset from which an earlier owner has applied an update.
        self._last_applied_offsets = {
            name.encode() if context.is_keyed else None: offset
            for (name, other), (offset, _) in progress.applied_until.items()
            if other == partition
        }

    @property
    def offset(self) -> int:
        """The offset that may be committed, once the decoded edges are applied."""
        withheld = self.dead_letters.first_withheld_offset
        return self.position if withheld is None else withheld

    def decode_slice(self) -> tuple[PartitionRecords, Decoded]:
        """Takes the next slice from `undecoded`, and advances `position`.

        Blocks only to fetch an unknown schema, or to check a new leader epoch. Raises BrokerError.
        """
        records = self.undecoded.popleft()
        # After a paused partition is resumed, librdkafka sometimes delivers old records again.
        # Applying them twice could remove an edge that was added since.
        if (first := records.offset(0)) < self.position:
            raise BrokerError(f"the client went back to offset {first}, which it had read.")
        try:
            # After a fatal error nothing more is decoded, so the streak stays withheld.
            source = BareValues([]) if self.fatal_error else records
            decoded = self._decoder.read(source, MAX_SLICE_BYTES)
            if 0 < decoded.records < len(records):
                self.undecoded.appendleft(records[decoded.records :])
                records = records[: decoded.records]
            self._filtered.update(records, decoded)
        except RegistryDownError as error:
            raise BrokerError(str(error), StallReason.REGISTRY) from None
        self.truncation.check(records)
        self.position = records.offset(-1) + 1
        if self.fatal_error:
            return records, decoded
        counts = RecordCounts(
            len(records), decoded.nulls, decoded.filtered, decoded.unreadable_times
        )
        self._counts.append((self.position - 1, counts))
        return records, self._without_dead_letters(records, decoded)

    def skip(self, batch: OversizedBatchError) -> None:
        """Makes one dead letter of a whole batch, and advances `position`. Raises BrokerError."""
        self.truncation.check_skipped(batch)
        self.position = batch.offsets.stop
        if self.fatal_error:
            return
        if self.dead_letters.add(batch.offsets.start, None, batch.batch, batch.reason_to_skip):
            log.warning(
                "a whole batch becomes a dead letter",
                partition=batch.partition,
                cause=batch.reason_to_skip,
            )
        if not self._invalid_streak:
            self.dead_letters.release()

    def take_counts(self, committed: int) -> list[RecordCounts]:
        """The counts of the slices whose records are all below that offset."""
        taken = [counts for last_offset, counts in self._counts if last_offset < committed]
        del self._counts[: len(taken)]
        return taken

    def _without_dead_letters(self, records: PartitionRecords, decoded: Decoded) -> Decoded:
        """Queue the invalid records, and drop the edges that must not be applied."""
        edges = decoded.edges
        if inherited := self.dead_letters.inherited:
            edges = edges[~np.isin(records.offsets()[edges.rows], inherited)]
        if decoded.invalid or self._invalid_streak:
            fatal_row = self._handle_invalid(records, decoded)
            edges = edges if fatal_row is None else edges[edges.rows < fatal_row]
        return decoded if edges is decoded.edges else replace(decoded, edges=edges)

    def _handle_invalid(self, records: PartitionRecords, decoded: Decoded) -> int | None:
        """Withhold or release each invalid record. Returns the row where a streak got too long."""
        values, next_row = records.values(), 0
        for row, reason in decoded.invalid:
            self._after_valid(values, range(next_row, row), decoded)
            next_row, offset = row + 1, records.offset(row)
            key = decoded.keys and decoded.keys.distinct[decoded.keys.numbers[row]]
            is_applied = offset <= self._last_applied_offsets.get(key, -1)
            if is_applied and offset < self.dead_letters.inherited_until:
                continue  # an earlier owner has applied it, or has sent its dead letter
            self._invalid_streak += self.dead_letters.add(
                offset, records.key(row), values[row], reason
            )
            if self._invalid_streak >= self._settings.max_invalid_run:
                self.fatal_error = self._streak_error(records.partition, reason)
                return row
        if self._invalid_streak:
            self._after_valid(values, range(next_row, len(values)), decoded)
        return None

    def _after_valid(self, values: list[bytes | None], rows: range, decoded: Decoded) -> None:
        """Called with each run of valid records. Releases the invalid ones before it, if due."""
        # A tombstone or an empty value is valid under any setting, so it does not end a streak.
        if any(values[rows.start : rows.stop]):
            self.dead_letters.release()
            self._invalid_streak = 0
        elif rows:
            # Once its removal is applied, the state has moved past the withheld records for good.
            first, end = np.searchsorted(decoded.edges.rows, [rows.start, rows.stop])
            if first < end:
                self.dead_letters.release()

    def _streak_error(self, partition: int, reason: str) -> SccError:
        settings = self._settings
        others = ", input.ts, input.remove, input.link" if self._fields.is_changing else ""
        others += ", input.amount" if settings.amount else ""
        fields = f"input.src ({settings.src!r}), input.dst ({settings.dst!r}){others}"
        return SccError(
            f"{self._invalid_streak:,} records in a row in {settings.topic} partition {partition} "
            f"are invalid, so a setting is likely wrong. The last: {reason.removesuffix('.')}. "
            f"Nothing from offset {self.offset} on was committed. Check "
            f"{'input.rules' if settings.rules else fields} and input.graph_per, or raise "
            "input.max_invalid_run to send them to the dead-letter topic."
        )
