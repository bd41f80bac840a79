"""Appends entries to a shard's partition of the state topic, and now and then a snapshot.

    snapshot 1, changes 2 .. changes 9, snapshot 10, changes 11 ..
    '-- deleted after snapshot 10 --'

A snapshot is committed before anything is deleted. So the partition can be restored even if the
worker dies at any point in between.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import structlog

from scc_consumer.broker.interface import AccessError, Bound, BrokerError, Committed
from scc_consumer.engine.encoding.packing import PackedGraph
from scc_consumer.formats.stored.state_records import (
    NO_PROGRESS,
    Entry,
    Identity,
    Progress,
    encode_entry,
    stored_size,
)
from scc_consumer.worker.context import Context
from scc_consumer.worker.producer import ShardProducer, TransactionOutput
from scc_consumer.worker.state.offset_metadata import offset_metadata
from scc_consumer.worker.state.reader import StateLog

# A large snapshot takes several transactions, so that none of them times out.
SNAPSHOT_RECORDS_PER_COMMIT = 32
_NO_OUTPUT = TransactionOutput()

log = structlog.get_logger()


class StateWriter:
    """It cannot be used again after an error."""

    def __init__(
        self, context: Context, producer: ShardProducer, identity: Identity, state_log: StateLog
    ) -> None:
        self._identity = identity
        self.size = state_log.size
        """The bytes that a restore would read."""
        self._context = context
        self._topic, self._partition = context.settings.state_topic, producer.shard
        self._producer = producer
        self._last_entry = state_log.last_entry
        self._size_at_next_check = 0
        self._peak_links = 0  # since the last check

    def set_input_partitions(self, count: int) -> None:
        self._identity = replace(self._identity, partitions=count)

    def start_commit(
        self,
        offsets: Mapping[int, int],
        changes: Mapping[str, PackedGraph],
        progress: Progress,
        output: TransactionOutput = _NO_OUTPUT,
    ) -> Callable[[], None]:
        """Sends one transaction. Returns a function that blocks until the commit is done."""
        entry = Entry(self._last_entry + 1, False, self._identity, offsets, changes, progress)
        return self._write(entry, output)

    def snapshot(
        self,
        offsets: Mapping[int, int],
        graphs: Mapping[str, PackedGraph],
        progress: Progress = NO_PROGRESS,
    ) -> None:
        """Replaces the partition's contents, and blocks until done. Call right after a commit."""
        partition = self._partition
        self._context.vitals.activity = f"writing a snapshot of shard {partition}"
        start = self._context.broker.bounds(self._topic, [partition], Bound.END)[partition]
        self.size = self._size_at_next_check = 0
        entry = Entry(self._last_entry + 1, True, self._identity, offsets, graphs, progress)
        wait = self._write(entry, _NO_OUTPUT)
        wait()
        if self._last_entry > 1:
            self._context.metrics.snapshots.inc()
            self.delete_before(start)

    def needs_snapshot(self, snapshot_size: Callable[[], int], links: int) -> bool:
        """Whether the partition is over twice the size of a snapshot, plus `state.slack_bytes`.

        `snapshot_size` costs a pass over the graphs. So it is called only after the partition has
        grown, or the graphs have lost an eighth of their links.
        """
        self._peak_links = max(self._peak_links, links)
        if self.size < self._size_at_next_check and 8 * links >= 7 * self._peak_links:
            return False
        self._peak_links = links
        slack = self._context.settings.state.slack_bytes
        self._size_at_next_check = self.size + max(self.size // 64, slack // 16)
        return self.size > slack and self.size > 2 * snapshot_size() + slack

    def delete_before(self, offset: int) -> None:
        try:
            self._context.broker.delete_before(self._topic, self._partition, offset)
        except (AccessError, BrokerError) as error:
            log.warning("old state stays until the next snapshot", cause=str(error))

    def _write(self, entry: Entry, output: TransactionOutput) -> Callable[[], None]:
        """Returns a function that blocks until the entry's last transaction is committed."""
        limits = self._context.limits
        record_bytes = min(limits.record_bytes(self._topic), limits.transaction_bytes // 2)
        records: list[bytes] = []
        size = 0
        for record in encode_entry(entry, record_bytes):
            is_full = (
                len(records) >= SNAPSHOT_RECORDS_PER_COMMIT or size >= limits.transaction_bytes
            )
            if entry.is_snapshot and is_full:
                wait = self._start_transaction(records, {}, TransactionOutput(size))
                wait()
                records, size = [], 0
            records.append(record)
            size += stored_size(record)
        metadata = offset_metadata(entry.number, entry.progress.table)
        offsets = {
            partition: Committed(offset, metadata) for partition, offset in entry.offsets.items()
        }
        self._last_entry = entry.number
        output = replace(output, size=max(output.size, size))
        return self._start_transaction(records, offsets, output)

    def _start_transaction(
        self, records: list[bytes], offsets: Mapping[int, Committed], output: TransactionOutput
    ) -> Callable[[], None]:
        wait = self._producer.start_commit(output, records, offsets)

        def finish() -> None:
            wait()
            self.size += sum(map(stored_size, records))

        return finish


def resume_writing(
    context: Context, producer: ShardProducer, identity: Identity, state_log: StateLog
) -> StateWriter:
    """Blocks to delete what a snapshot replaced.

    Create the producer before reading `state_log`. That fences the previous owner, which could
    otherwise append entries that we have not read.
    """
    writer = StateWriter(context, producer, identity, state_log)
    if state_log.obsolete_before is not None:
        writer.delete_before(state_log.obsolete_before)
    return writer
