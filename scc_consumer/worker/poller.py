"""Polls the input for all of a worker's shards with one reader, and hands each its records."""

from collections.abc import Mapping, Set
from contextlib import nullcontext

from scc_consumer.broker.interface import OversizedBatchError, PartitionRecords, Reader
from scc_consumer.worker.context import Context
from scc_consumer.worker.shard import Shard

# A poll fills only this fraction of a transaction, as an event can be far larger than its edge.
_POLLS_PER_TRANSACTION = 16
_FIRST_POLL_RECORDS = 100
_MAX_POLL_RECORDS = 25_000
# Each graph in a poll has a fixed cost, which a larger poll spreads over more edges.
_MAX_KEYED_POLL_RECORDS = 200_000
# So a keyed poll may fill up to this fraction, if there is room for an event for each of its edges.
_MIN_KEYED_POLLS_PER_TRANSACTION = 4
# The size of an event, until one has been seen.
_FIRST_EVENT_BYTES = 150


class Poller:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._reader: Reader | None = None
        self._shards: Mapping[int, Shard] = {}  # those that the reader was opened for
        self._by_partition: dict[int, Shard] = {}
        # Averages over the latest poll, and over the latest transaction that had events.
        self._bytes_per_record: float | None = None
        self._edges_per_record = 1.0
        self._bytes_per_event: float = _FIRST_EVENT_BYTES
        self._max_records = min(
            _MAX_KEYED_POLL_RECORDS if context.is_keyed else _MAX_POLL_RECORDS,
            context.settings.worker.batch_records,
        )

    def poll_and_apply(self, shards: Mapping[int, Shard], active: Set[int], timeout: float) -> bool:
        """Called at each step. Blocks for up to `timeout` seconds. Returns whether it had work.

        Only the `active` shards get records. While one of them needs another transaction for
        earlier records, nothing is polled. Raises BrokerError.
        """
        reader = self._reader if shards is self._shards and self._reader else self._open(shards)
        active_shards = [shard for index, shard in shards.items() if index in active]
        has_leftovers = any(shard.needs_another_transaction for shard in active_shards)
        polled = []
        if not has_leftovers:
            reader.pause(_partitions_to_pause(shards, active))
            try:
                polled = reader.poll(self._poll_size(), timeout)
            except OversizedBatchError as batch:
                self._by_partition[batch.partition].input.partitions[batch.partition].skip(batch)
                self.close()
                return True
        has_work = has_leftovers or bool(polled)
        with self._context.metrics.batch_seconds.time() if has_work else nullcontext():
            if polled:
                self._apply(polled)
            for shard in active_shards:
                shard.after_poll(reader)
                transaction = shard.applier.transaction
                if events := transaction.merges + transaction.splits:
                    self._bytes_per_event = transaction.event_bytes / events
        return has_work

    def close(self) -> None:
        """Closes the reader. The next poll opens a new one, at the shards' positions."""
        reader, self._reader = self._reader, None
        self._shards, self._by_partition = {}, {}
        if reader is not None:
            reader.close()

    def _apply(self, polled: list[PartitionRecords]) -> None:
        decoded = [self._by_partition[one.partition].applier.add_records(one) for one in polled]
        size, edges = map(sum, zip(*decoded, strict=True))
        records = sum(map(len, polled))
        self._bytes_per_record, self._edges_per_record = (size + 1) / records, edges / records

    def _poll_size(self) -> int:
        """In records. One record can contain many edges, so it also depends on their bytes."""
        if self._bytes_per_record is None:
            return min(_FIRST_POLL_RECORDS, self._max_records)
        per_transaction = self._context.limits.transaction_bytes / self._bytes_per_record
        count = per_transaction / _POLLS_PER_TRANSACTION
        if self._context.is_keyed:
            transactions = (shard.applier.transaction for shard in self._shards.values())
            room = min(transaction.max_bytes - transaction.size for transaction in transactions)
            worst_case = self._bytes_per_record + self._edges_per_record * self._bytes_per_event
            larger = min(room / worst_case, per_transaction / _MIN_KEYED_POLLS_PER_TRANSACTION)
            count = max(count, larger)
        return min(int(count) + 1, self._max_records)

    def _open(self, shards: Mapping[int, Shard]) -> Reader:
        self.close()
        positions: dict[int, int] = {}
        for shard in shards.values():
            shard.input.drop_undecoded()
            positions |= shard.input.positions
            self._by_partition |= dict.fromkeys(shard.input.partitions, shard)
        self._reader = self._context.broker.reader(self._context.settings.input.topic, positions)
        self._shards = shards
        return self._reader


def _partitions_to_pause(shards: Mapping[int, Shard], active: Set[int]) -> set[int]:
    paused: set[int] = set()
    for index, shard in shards.items():
        paused.update(
            shard.applier.partitions_to_pause if index in active else shard.input.partitions
        )
    return paused
