"""A shard's transactional producer. Creating it fences the shard's previous owner.

It times each transaction, so that `limits.py` can adapt the size of the next one.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from scc_consumer.broker.interface import BrokerError, Committed, StallReason, Writer
from scc_consumer.formats.events.row_headers import COMMIT_HEADER, SEQ_HEADER, RowCommit
from scc_consumer.formats.records.dead_letters import DeadLetter
from scc_consumer.formats.spans import Spans
from scc_consumer.worker.context import Context


class TableRows(NamedTuple):
    keys: Spans
    values: Spans
    tombstone_seqs: Spans
    commit: RowCommit


@dataclass(frozen=True, slots=True)
class TransactionOutput:
    """What a transaction writes, besides its state records and offsets."""

    size: int = 0
    """In bytes, as `AdaptiveLimits.transaction_bytes` counts them: with the input records."""
    events: Mapping[bytes, list[bytes]] = field(default_factory=dict)
    dead_letters: Sequence[DeadLetter] = ()
    rows: TableRows | None = None
    alerts: Mapping[bytes, list[bytes]] = field(default_factory=dict)


def transactional_id(context: Context, shard: int) -> str:
    return f"{context.settings.kafka.group_id}-shard-{shard}"


def fence(context: Context, shard: int) -> Writer:
    return context.broker.writer(transactional_id(context, shard), context.limits.write_limits)


class ShardProducer:
    """It cannot be used again after an error."""

    def __init__(self, context: Context, shard: int) -> None:
        """Blocks until the previous owner is fenced and its open transaction has ended."""
        self.shard = shard
        self._context = context
        self._writer = fence(context, shard)

    def start_commit(
        self,
        output: TransactionOutput,
        state_records: Sequence[bytes],
        offsets: Mapping[int, Committed],
    ) -> Callable[[], None]:
        """Sends one transaction. Returns a function that blocks until the commit is done."""
        context, settings, started = self._context, self._context.settings, self._context.clock()
        with self._shrinking_on_timeout(output.size, started):
            self._send(output)
            self._writer.send(settings.state_topic, state_records, partition=self.shard)
            wait = self._writer.start_commit(settings.input.topic, offsets)

        def finish() -> None:
            with self._shrinking_on_timeout(output.size, started):
                wait()
            context.limits.after_commit(output.size, context.clock() - started)
            context.vitals.heard_from_broker()

        return finish

    def close(self) -> None:
        self._writer.close()

    def _send(self, output: TransactionOutput) -> None:
        settings, writer = self._context.settings, self._writer
        if output.events:
            writer.send_by_key(settings.output.topic, output.events)
        if output.alerts:
            writer.send_by_key(settings.alerts_topic, output.alerts)
        if (table := settings.output.membership_topic) and (rows := output.rows) and len(rows.keys):
            headers = [(COMMIT_HEADER, rows.commit.encode())]
            seqs = SEQ_HEADER, rows.tombstone_seqs
            writer.send_pairs(table, rows.keys, rows.values, headers, seqs)
        for key, value, headers in output.dead_letters:
            writer.send(settings.dead_letter_topic, [value], key, headers=headers)

    @contextmanager
    def _shrinking_on_timeout(self, size: int, started: float) -> Iterator[None]:
        try:
            yield
        except BrokerError as error:
            if not self._context.limits.after_failure(size, self._context.clock() - started):
                raise
            raise BrokerError(
                f"a transaction for {size:,} bytes did not commit in time, so the next will be "
                "smaller or get more time. If this continues, check this client's producer quota "
                "and the broker's socket.request.max.bytes, or raise kafka.timeout_ms. The error "
                f"was: {error}",
                StallReason.SLOW_COMMITS,
            ) from None
