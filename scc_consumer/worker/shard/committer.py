"""Commits a shard's work. One Kafka transaction contains all of this:

    output topic        the events
    alerts topic        the alerts, if the settings ask for any
    membership topic    the rows that the events changed, if there is a membership table
    dead-letter topic   the invalid records
    state topic         one entry, with the graphs' changes and the input offsets
    consumer group      the input offsets again, for lag monitors and to detect lost state

So a restore from the state topic always agrees with the events that subscribers can see.

Table rows that do not fit go into the next transactions. Until they are written, the worker polls
for none of its shards.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from scc_consumer.engine.interface import SLICE_BYTES
from scc_consumer.formats.events.row_headers import RowCommit
from scc_consumer.formats.records.dead_letters import DeadLetter
from scc_consumer.formats.stored.state_records import OwnerReport
from scc_consumer.monitoring.vitals import CommittedInput
from scc_consumer.worker.context import Context
from scc_consumer.worker.producer import ShardProducer, TableRows, TransactionOutput
from scc_consumer.worker.shard.shard import Shard
from scc_consumer.worker.shard.transaction import Transaction
from scc_consumer.worker.state.writer import StateWriter


class Committer:
    """After any error, close it and drop its shard. The error may have come after the commit."""

    def __init__(
        self, context: Context, shard: Shard, producer: ShardProducer, state: StateWriter
    ) -> None:
        self.shard = shard
        self.state = state
        self._context = context
        self._producer = producer
        self._is_snapshot_due = False

    def start_commit(self) -> Callable[[], None]:
        """Sends the transaction. Returns a function that blocks until the commit is done.

        Call that function before the shard is used again. Both may raise BrokerError or
        TooLargeError.
        """
        shard, started = self.shard, self._context.clock()
        transaction, offsets = shard.applier.transaction, shard.applier.offsets_to_commit()
        output = self._collect_output(transaction)
        changes, progress = shard.graphs.take_changes(), shard.progress(offsets)
        report = OwnerReport(shard.lag_at(offsets), shard.graphs.metrics.sizes)
        wait = self.state.start_commit(offsets, changes, progress, output, report)

        def finish() -> None:
            wait()
            before = shard.graphs.metrics.totals
            shard.mark_committed(offsets)
            self._context.metrics.commit_seconds.observe(self._context.clock() - started)
            after = shard.graphs.metrics.totals
            self._report_output(transaction, after.edges - before.edges)
            self._report_input(offsets, output.dead_letters, after.late_edges - before.late_edges)
            self._check_state_size()
            # Last, so that a client that sees no lag also sees all that was committed.
            shard.committed = offsets

        return finish

    @property
    def has_slices_to_write(self) -> bool:
        return self._is_snapshot_due or self.state.is_in_snapshot or self.state.is_snapshot_old

    def write_slices(self) -> None:
        """Starts or continues a snapshot. Call it only when all is committed.

        Blocks for one slice, or for as many as keep the snapshot ahead of the changes.
        """
        self._is_snapshot_due = False
        self._write_slice()
        while self.state.is_snapshot_behind:
            self._write_slice()

    def _write_slice(self) -> None:
        shard, max_bytes = self.shard, self._context.limits.transaction_bytes * 3 // 4
        graphs, is_last = shard.graphs.snapshots.take_slice(min(max_bytes, SLICE_BYTES))
        self.state.write_slice(shard.committed, graphs, is_last, shard.progress(shard.committed))
        if is_last:
            self.state.correct_estimate(shard.graphs.snapshots.size)

    def _check_state_size(self) -> None:
        graphs = self.shard.graphs
        if not self.has_slices_to_write:
            links = graphs.metrics.totals.links
            self._is_snapshot_due = self.state.needs_snapshot(graphs.snapshots.size, links)

    def close(self) -> None:
        """Called when the shard is dropped. Kafka aborts an open transaction at the next fence."""
        self._producer.close()

    def _collect_output(self, transaction: Transaction) -> TransactionOutput:
        dead_letters = self.shard.input.dead_letters()
        size = transaction.size + sum(letter.size for letter in dead_letters)
        output = TransactionOutput(size, transaction.events, dead_letters, None, transaction.alerts)
        if self.shard.table is None:
            return output
        max_bytes = max(self._context.limits.transaction_bytes - size, transaction.max_bytes)
        rows = self.shard.table.take_rows(map(bytes.decode, transaction.events), max_bytes)
        commit = RowCommit(
            self._context.settings.kafka.group_id,
            self._producer.shard,
            self.state.next_entry,
            is_complete=not self.shard.table.has_pending_rows,
        )
        table_rows = TableRows(*rows.records(), rows.tombstone_seqs(), commit)
        return replace(output, size=size + rows.size, rows=table_rows)

    def _report_output(self, transaction: Transaction, edges: int) -> None:
        metrics = self._context.metrics
        if (timestamp := transaction.oldest_timestamp) is not None:
            metrics.latency_seconds.observe(max(time.time() - timestamp / 1000, 0))
        self._context.recent_events.add(transaction.events)
        metrics.merges.inc(transaction.merges)
        metrics.splits.inc(transaction.splits)
        for kind, count in transaction.alert_counts.items():
            metrics.alerts.labels(kind).inc(count)
        metrics.edges.inc(edges)

    def _report_input(
        self, offsets: Mapping[int, int], dead_letters: Sequence[DeadLetter], late_edges: int
    ) -> None:
        metrics, counts = self._context.metrics, self.shard.input.take_counts(offsets)
        metrics.invalid_records.inc(len(dead_letters))
        if dead_letters and self._context.forgetting is None:
            self._context.vitals.invalid_reason = dead_letters[-1].reason
        metrics.null_records.inc(counts.nulls)
        metrics.filtered_edges.inc(counts.filtered)
        metrics.unreadable_times.inc(counts.unreadable_times)
        metrics.records.inc(counts.records)
        if counts.records:
            latest = CommittedInput(counts.records, len(dead_letters), late_edges)
            self._context.vitals.latest_input = latest
