"""Appends entries to a shard's partition of the state topic: changes, and slices of snapshots.

Each entry is one transaction. The slices of a snapshot go between the changes, so input never waits
for more than a few of them.

    ... changes, changes, FIRST SLICE, changes, SLICE, changes, LAST SLICE, changes ...
    '-- deleted once the --'
    last slice is committed

So the partition can be restored whenever the worker dies. Its next owner starts a new snapshot.

While the shard has a standby, the deletion waits for `worker.max_behind`. A standby that is ready
has then read those entries, and so needs no second restore.
"""

import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import structlog

from scc_consumer.broker.interface import AccessError, Bound, BrokerError, Committed
from scc_consumer.engine.encoding.packing import PackedGraph
from scc_consumer.formats.stored.state_records import (
    NO_PROGRESS,
    EncodedChanges,
    Entry,
    EntryKind,
    Identity,
    OwnerReport,
    Progress,
    encode_entry,
    stored_size,
)
from scc_consumer.worker.context import Context
from scc_consumer.worker.producer import ShardProducer, TransactionOutput
from scc_consumer.worker.state.offset_metadata import offset_metadata
from scc_consumer.worker.state.reader import StateLog

_NO_OUTPUT = TransactionOutput()
# A graph that shrinks during a snapshot makes the estimate look worse than it is.
_MAX_ESTIMATE_FACTOR = 2

log = structlog.get_logger()


@dataclass(slots=True)
class _Snapshot:
    """One that is being written."""

    offset: int
    size_before: int
    """The writer's `size` at that offset."""
    started_at: float
    slice_bytes: int = 0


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
        self._snapshot: _Snapshot | None = None
        self._size_at_next_check = 0
        self._peak_links = 0  # since the last check
        self._last_snapshot_bytes = 0
        self._estimate_factor = 1.0
        self._deletions: deque[tuple[float, int]] = deque()  # each offset with its due time
        age = time.time() - (state_log.snapshot_time or 0) / 1000
        self._snapshot_started_at = context.clock() - max(age, 0)  # of the latest complete one

    @property
    def next_entry(self) -> int:
        return self._last_entry + 1

    @property
    def is_snapshot_old(self) -> bool:
        """Whether `output.forget_after` calls for a new one, however small the partition is."""
        forgetting, age = (
            self._context.forgetting,
            self._context.clock() - self._snapshot_started_at,
        )
        return forgetting is not None and 1000 * age >= forgetting.snapshot_ms

    @property
    def is_in_snapshot(self) -> bool:
        return self._snapshot is not None

    @property
    def is_snapshot_behind(self) -> bool:
        """Whether its slices have less than twice the bytes of the changes between them."""
        snapshot = self._snapshot
        if snapshot is None:
            return False
        return snapshot.slice_bytes < 2 * (self.size - snapshot.size_before - snapshot.slice_bytes)

    def set_input_partitions(self, count: int) -> None:
        self._identity = replace(self._identity, partitions=count)

    def start_commit(
        self,
        offsets: Mapping[int, int],
        changes: EncodedChanges,
        progress: Progress,
        output: TransactionOutput = _NO_OUTPUT,
        report: OwnerReport | None = None,
    ) -> Callable[[], None]:
        """Sends one transaction. Returns a function that blocks until the commit is done."""
        return self._write(EntryKind.CHANGES, offsets, changes, progress, output, report)

    def write_slice(
        self,
        offsets: Mapping[int, int],
        graphs: Mapping[str, PackedGraph],
        is_last: bool,
        progress: Progress = NO_PROGRESS,
    ) -> None:
        """Blocks for one transaction. Call it only when all changes are committed."""
        partition, kind = self._partition, EntryKind.SLICE
        self._context.vitals.activity = f"writing a snapshot of shard {partition}"
        if self._snapshot is None:
            end = self._context.broker.bounds(self._topic, [partition], Bound.END)[partition]
            self._snapshot, kind = (
                _Snapshot(end, self.size, self._context.clock()),
                kind | EntryKind.FIRST_SLICE,
            )
        snapshot, is_first_entry = self._snapshot, not self._last_entry
        if is_last:
            self.size, kind = self.size - snapshot.size_before, kind | EntryKind.LAST_SLICE
        size = self.size
        wait = self._write(kind, offsets, graphs, progress, _NO_OUTPUT)
        wait()
        snapshot.slice_bytes += self.size - size
        if is_last:
            self._snapshot, self._size_at_next_check = None, 0
            self._snapshot_started_at = snapshot.started_at
            if not is_first_entry:
                self._last_snapshot_bytes = snapshot.slice_bytes
                self._context.metrics.snapshots.inc()
                self.delete_before(snapshot.offset)

    def needs_snapshot(self, snapshot_size: int, links: int) -> bool:
        """Whether the partition is over twice the size of a snapshot, plus `state.slack_bytes`.

        It compares them only after the partition has grown, or the graphs have lost an eighth of
        their links. So an estimate that is too low cannot start one snapshot after another.
        """
        self._peak_links = max(self._peak_links, links)
        if self.size < self._size_at_next_check and 8 * links >= 7 * self._peak_links:
            return False
        self._peak_links = links
        slack = self._context.settings.state.slack_bytes
        self._size_at_next_check = self.size + max(self.size // 64, slack // 16)
        return self.size > slack and self.size > 2 * self._estimate_factor * snapshot_size + slack

    def correct_estimate(self, estimate: int) -> None:
        """Call after a snapshot. An estimate that is too low would start one after another."""
        factor = self._last_snapshot_bytes / max(estimate, 1)
        self._estimate_factor = min(max(factor, 1), _MAX_ESTIMATE_FACTOR)

    def delete_before(self, offset: int) -> None:
        """Blocks for it, unless a standby may still need those entries."""
        context, delay = self._context, 0.0
        if self._partition in context.followed_shards:
            delay = context.max_behind_seconds
        if context.forgetting is not None:
            delay = min(delay, context.forgetting.step_ms / 1000)
        self._deletions.append((context.clock() + delay, offset))
        self.delete_what_is_due()

    def delete_what_is_due(self) -> None:
        """With `output.forget_after`, a refusal raises AccessError, and a failure is retried."""
        context, offset = self._context, None
        while self._deletions and self._deletions[0][0] <= context.clock():
            offset = self._deletions.popleft()[1]
        if offset is None:
            return
        try:
            context.broker.delete_before(self._topic, self._partition, offset)
        except (AccessError, BrokerError) as error:
            if context.forgetting is None:
                log.warning("old state stays until the next snapshot", cause=str(error))
            elif isinstance(error, AccessError):
                raise AccessError(
                    f"output.forget_after needs the right to Delete on {self._topic}: {error}"
                ) from None
            else:
                log.warning("could not delete old state; will retry", cause=str(error))
                self._deletions.appendleft((context.clock(), offset))

    def _write(
        self,
        kind: EntryKind,
        offsets: Mapping[int, int],
        graphs: Mapping[str, PackedGraph] | EncodedChanges,
        progress: Progress,
        output: TransactionOutput,
        report: OwnerReport | None = None,
    ) -> Callable[[], None]:
        limits = self._context.limits
        self._last_entry += 1
        encoded, packed = (graphs, {}) if isinstance(graphs, EncodedChanges) else (None, graphs)
        entry = Entry(self._last_entry, kind, self._identity, offsets, packed, progress, report)
        record_bytes = min(limits.record_bytes(self._topic), limits.transaction_bytes // 2)
        records = list(encode_entry(entry, record_bytes, encoded))
        size = sum(map(stored_size, records))
        metadata = offset_metadata(entry.number, self.size + size, progress.table)
        committed = {partition: Committed(one, metadata) for partition, one in offsets.items()}
        output = replace(output, size=max(output.size, size))
        wait = self._producer.start_commit(output, records, committed)

        def finish() -> None:
            wait()
            self.size += size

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
