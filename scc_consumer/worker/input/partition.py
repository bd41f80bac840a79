"""Decodes one input partition's records into edges and dead letters, and tracks its offsets.

    Shard.committed        offset              position               end
    v                      v                   v                      v
    [ decoded, for the    ][ invalid records  ][ not polled yet      ]
      next transaction       that are withheld

A long streak of invalid records means that a setting is wrong. The worker then stops, and commits
none of the streak, so that it can be read again with the right setting. That is why the latest
invalid records are withheld. They become dead letters when a valid record follows them, when no
more come for a second, or when they take too much memory. With none withheld, `offset` is
`position`.
"""

from dataclasses import replace
from typing import NamedTuple

from scc_consumer.broker.interface import BrokerError, EpochOffset, PartitionRecords, StallReason
from scc_consumer.broker.truncation import TruncationDetector
from scc_consumer.errors import SccError
from scc_consumer.formats.records.dead_letters import DeadLetter, dead_letter
from scc_consumer.formats.records.decoded import Decoded
from scc_consumer.formats.records.reader import BareValues, RecordReader
from scc_consumer.formats.records.registry.client import RegistryDownError
from scc_consumer.worker.context import Context
from scc_consumer.worker.input.filtered import FilteredStreak

WITHHOLD_SECONDS = 1.0
_MAX_WITHHELD_BYTES = 32 << 20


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
        position: int,
        end: int,
        dead_lettered_until: int = 0,
        last_read: EpochOffset | None = None,
    ) -> None:
        topic = context.settings.input.topic
        self.truncation = TruncationDetector(context.broker, topic, last_read)
        self.position = position
        """The next offset to read."""
        self.end = end
        """The high watermark, as far as we know."""
        self.dead_letters: list[DeadLetter] = []
        """The dead letters for the next transaction."""
        self.fatal_error: SccError | None = None
        self._context = context
        self._settings = context.settings.input
        self._decoder = RecordReader(
            self._settings.fields, is_keyed=context.is_keyed, unframer=context.unframer
        )
        self._filtered = FilteredStreak(self._decoder)
        self._dead_lettered_until = dead_lettered_until  # by an earlier owner
        self._counts: list[tuple[int, RecordCounts]] = []  # for each poll, with its last offset
        self._invalid_streak = 0
        self._withheld: list[DeadLetter] = []
        self._first_withheld_offset = self._withheld_bytes = 0
        self._release_at = 0.0

    @property
    def offset(self) -> int:
        """The offset that may be committed, once the decoded edges are applied."""
        return self._first_withheld_offset if self._withheld else self.position

    @property
    def dead_lettered_until(self) -> int:
        """Every invalid record before this offset is a dead letter after the next commit."""
        return max(self._dead_lettered_until, self.offset)

    def decode(self, records: PartitionRecords) -> Decoded:
        """Called with each poll's records. Advances `position`.

        Blocks only to fetch an unknown schema, or to check a new leader epoch. Raises BrokerError.
        """
        # librdkafka has done this after resuming a partition, and a removal must not apply twice.
        if (first := records.offset(0)) < self.position:
            raise BrokerError(f"the client went back to offset {first}, which it had read.")
        try:
            # After a fatal error nothing more is decoded, so the streak stays withheld.
            decoded = self._decoder.read(BareValues([]) if self.fatal_error else records)
            self._filtered.update(records, decoded)
        except RegistryDownError as error:
            raise BrokerError(str(error), StallReason.REGISTRY) from None
        self.truncation.check(records)
        self.position = records.offset(-1) + 1
        if self.fatal_error:
            return decoded
        counts = RecordCounts(
            len(records), decoded.nulls, decoded.filtered, decoded.unreadable_times
        )
        self._counts.append((self.position - 1, counts))
        if decoded.invalid or self._invalid_streak:
            fatal_row = self._handle_invalid(records, decoded.invalid)
            if fatal_row is not None:
                return replace(decoded, edges=decoded.edges[decoded.edges.rows < fatal_row])
        return decoded

    def take_counts(self, committed: int) -> list[RecordCounts]:
        """The counts of the polls whose records are all below that offset."""
        taken = [counts for last_offset, counts in self._counts if last_offset < committed]
        del self._counts[: len(taken)]
        return taken

    def release_if_idle(self) -> None:
        """Called after each poll. Makes dead letters of the withheld records if no more come."""
        if self._withheld and not self.fatal_error and self._context.clock() >= self._release_at:
            self._release()

    def _handle_invalid(
        self, records: PartitionRecords, invalid: list[tuple[int, str]]
    ) -> int | None:
        """Withhold or release each invalid record. Returns the row where a streak got too long."""
        values, next_row = records.values(), 0
        for row, reason in invalid:
            self._end_streak_at_valid(values[next_row:row])
            next_row = row + 1
            if records.offset(row) < self._dead_lettered_until:
                continue
            self._withhold(records, row, values[row], reason)
            if self._invalid_streak >= self._settings.max_invalid_run:
                self.fatal_error = self._streak_error(records.partition, reason)
                return row
        if self._invalid_streak:
            self._end_streak_at_valid(values[next_row:])
        return None

    def _end_streak_at_valid(self, valid_values: list[bytes | None]) -> None:
        # A tombstone or an empty value is valid under any setting, so it does not end a streak.
        if any(valid_values):
            self._release()
            self._invalid_streak = 0

    def _withhold(
        self, records: PartitionRecords, row: int, value: bytes | None, reason: str
    ) -> None:
        context, offset = self._context, records.offset(row)
        if self._withheld_bytes > min(_MAX_WITHHELD_BYTES, context.limits.transaction_bytes):
            self._release()
        if not self._withheld:
            self._first_withheld_offset = offset
        max_bytes = context.limits.record_bytes(context.settings.dead_letter_topic)
        key, topic = records.key(row), self._settings.topic
        letter = dead_letter(key, value, topic, records.partition, offset, reason, max_bytes)
        self._withheld.append(letter)
        self._withheld_bytes += len(letter.value or b"")
        self._release_at = context.clock() + WITHHOLD_SECONDS
        self._invalid_streak += 1

    def _release(self) -> None:
        self.dead_letters += self._withheld
        self._withheld, self._withheld_bytes = [], 0

    def _streak_error(self, partition: int, reason: str) -> SccError:
        settings = self._settings
        others = ", input.ts, input.remove, input.link" if settings.fields.is_changing else ""
        fields = f"input.src ({settings.src!r}), input.dst ({settings.dst!r}){others}"
        return SccError(
            f"{self._invalid_streak:,} records in a row in {settings.topic} partition {partition} "
            f"are invalid, so a setting is likely wrong. The last: {reason.removesuffix('.')}. "
            f"Nothing from offset {self._first_withheld_offset} on was committed. Check "
            f"{'input.rules' if settings.rules else fields} and input.graph_per, or raise "
            "input.max_invalid_run to send them to the dead-letter topic."
        )
