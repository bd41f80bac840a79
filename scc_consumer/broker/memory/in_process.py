"""The broker interface over a MemoryLog."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from functools import partial

from scc_consumer.broker.interface import (
    DEFAULT_LIMITS,
    Bound,
    BrokerError,
    ClosedWriterError,
    Committed,
    EpochOffset,
    Headers,
    OutOfRangeError,
    PartitionRecords,
    Replication,
    Topic,
    WriteLimits,
)
from scc_consumer.broker.memory.log import (
    MemoryLog,
    MemoryTransaction,
    Partition,
    Record,
    StoredTopic,
)
from scc_consumer.broker.records import headers_of_each
from scc_consumer.broker.roles import NO_ANNOUNCEMENT, Announcement, Assignment, MemberRole
from scc_consumer.formats.batches.partitioner import rows_by_partition
from scc_consumer.formats.spans import Spans


@contextmanager
def _step(log: MemoryLog, name: str) -> Iterator[None]:
    log.on_step(f"before {name}")
    with log.changed:
        yield
    log.on_step(f"after {name}")


class InProcessReader:
    def __init__(self, log: MemoryLog, topic: str, offsets: Mapping[int, int]) -> None:
        self._log, self._topic = log, topic
        self._positions = dict(offsets)
        self._ends: dict[int, int] = {}
        self._paused: Set[int] = frozenset()

    def poll(self, max_records: int, timeout: float) -> list[PartitionRecords]:
        with _step(self._log, "poll"):
            if self._log.blocking:
                self._log.changed.wait_for(self._has_records, timeout)
            polled = []
            for partition in list(self._positions):
                if partition not in self._paused and (
                    records := self._fetch(partition, max_records)
                ):
                    polled.append(PartitionRecords(partition, records))
                    max_records -= len(records)
            # Take the partitions in turn.
            first = next(iter(self._positions))
            self._positions[first] = self._positions.pop(first)
            return polled

    def pause(self, partitions: Set[int]) -> None:
        self._paused = frozenset(partitions)

    def position(self, partition: int) -> int:
        return self._positions[partition]

    def end(self, partition: int) -> int | None:
        return self._ends.get(partition)

    def close(self) -> None:
        self._ends.clear()

    def _has_records(self) -> bool:
        return any(
            self._log.partition(self._topic, partition).stable != position
            for partition, position in self._positions.items()
            if partition not in self._paused
        )

    def _fetch(self, partition: int, max_records: int) -> list[Record]:
        stored, position = self._log.partition(self._topic, partition), self._positions[partition]
        if not stored.start <= position <= stored.end:
            raise OutOfRangeError(f"the log does not hold our position ({position}).")
        records: list[Record] = []
        stable = stored.stable
        while position < stable and len(records) < max_records:
            record = stored.records[position - stored.start]
            if record and not (record.transaction and record.transaction.is_aborted):
                records.append(record)
            position += 1
        self._positions[partition], self._ends[partition] = position, stored.end
        return records


class InProcessWriter:
    def __init__(self, log: MemoryLog, group_id: str, transactional_id: str | None) -> None:
        self._log, self._group_id, self._id = log, group_id, transactional_id
        self._is_closed = False
        if transactional_id is not None:
            with _step(log, "fence"):
                self._epoch = log.fence(transactional_id)

    def send(
        self,
        topic: str,
        values: Iterable[bytes | None],
        key: bytes | None = None,
        partition: int | None = None,
        headers: Headers | None = None,
    ) -> None:
        for value in values:
            with self._guarded("send"):
                target = self._choose_partition(topic, key, partition)
                transaction = self._join_transaction(target)
                now = time.time_ns() // 1_000_000
                epoch = len(target.epoch_ends)
                target.records.append(
                    Record(target.end, key, value, now, headers or [], transaction, epoch)
                )
                self._log.changed.notify_all()

    def send_by_key(self, topic: str, values: Mapping[bytes, Iterable[bytes]]) -> None:
        for key, some in values.items():
            self.send(topic, some, key)

    def send_pairs(
        self,
        topic: str,
        keys: Spans,
        values: Spans,
        headers: Headers | None = None,
        own_header: tuple[str, Spans] | None = None,
    ) -> None:
        each = headers_of_each(len(keys), headers, own_header)
        for key, value, own in zip(keys.tolist(), values.tolist(), each, strict=True):
            self.send(topic, [value], key, headers=own)

    def flush(self) -> None:
        with self._guarded("flush"):
            return

    def commit(self, topic: str, offsets: Mapping[int, Committed]) -> None:
        with self._guarded("commit"):
            self._log.set_offsets(self._group_id, topic, offsets)
            self._log.end_transaction(self._id or "", aborted=False)

    def start_commit(self, topic: str, offsets: Mapping[int, Committed]) -> Callable[[], None]:
        return partial(self.commit, topic, offsets)

    def abort(self) -> None:
        with self._guarded("abort"):
            self._log.end_transaction(self._id or "", aborted=True)
        self.close()

    def close(self) -> None:
        self._is_closed = True

    def _choose_partition(self, topic: str, key: bytes | None, partition: int | None) -> Partition:
        if partition is None and topic in self._log.topics:
            count = len(self._log.topics[topic].partitions)
            [partition] = rows_by_partition(Spans.of([key]), count) if count > 1 else [0]
        return self._log.partition(topic, partition or 0)

    def _join_transaction(self, stored: Partition) -> MemoryTransaction | None:
        if self._id is None:
            return None
        transaction = self._log.transactions.setdefault(self._id, MemoryTransaction())
        if transaction not in stored.open_from:
            stored.open_from[transaction] = stored.end
            transaction.partitions.append(stored)
        return transaction

    @contextmanager
    def _guarded(self, name: str) -> Iterator[None]:
        if self._is_closed:
            raise ClosedWriterError
        try:
            with _step(self._log, name):
                if self._id is not None and self._log.epochs[self._id] != self._epoch:
                    raise BrokerError("a newer writer has fenced this one.")
                yield
        except BrokerError:
            self.close()
            raise


class InProcessMember:
    def __init__(
        self, log: MemoryLog, group_id: str, partitions: int, announcement: Announcement
    ) -> None:
        self._log, self._group_id, self._partitions = log, group_id, partitions
        self._announcement = announcement
        self._last_assignment = Assignment(MemberRole())
        self.rejoin()

    def owned(self) -> frozenset[int]:
        return self.assignment().own.owned

    def assignment(self) -> Assignment:
        """A member that was expelled keeps its last assignment until it rejoins."""
        with self._log.changed:
            if self in (roles := self._log.groups[self._group_id]):
                others = tuple(role for member, role in roles.items() if member is not self)
                self._last_assignment = Assignment(roles[self], others)
            return self._last_assignment

    def announce(self, announcement: Announcement) -> None:
        with self._log.changed:
            is_new, self._announcement = announcement != self._announcement, announcement
            if is_new and self in self._log.groups[self._group_id]:
                self.rejoin()

    def problem(self) -> None:
        """The group is in this process, and always answers."""

    def rejoin(self) -> None:
        with self._log.changed:
            roles = self._log.groups.setdefault(self._group_id, {})
            roles[self] = roles.get(self, MemberRole())._replace(announcement=self._announcement)
            self._log.rebalance(self._group_id, self._partitions)

    def close(self) -> None:
        with self._log.changed:
            self._log.groups[self._group_id].pop(self, None)
            self._log.rebalance(self._group_id, self._partitions)


class InProcessBroker:
    def __init__(self, log: MemoryLog, group_id: str) -> None:
        self._log, self._group_id = log, group_id

    def connect_again(self) -> "InProcessBroker":
        return InProcessBroker(self._log, self._group_id)

    def describe(self, topics: Sequence[str]) -> dict[str, Topic]:
        with _step(self._log, "describe"):
            return {
                name: Topic(len(stored.partitions), stored.id)
                for name, stored in self._log.topics.items()
                if name in topics
            }

    def create(self, topic: str, partitions: int, config: Mapping[str, str]) -> None:
        with _step(self._log, "create"):
            stored = StoredTopic([Partition() for _ in range(partitions)], dict(config))
            self._log.topics.setdefault(topic, stored)

    def config(self, topic: str) -> dict[str, str]:
        with _step(self._log, "config"):
            self._log.partition(topic, 0)
            return dict(self._log.topics[topic].config)

    def replication(self, topics: Sequence[str]) -> Replication:
        with _step(self._log, "describe"):
            found = {
                name: [one.replicas for one in stored.partitions]
                for name, stored in self._log.topics.items()
                if name in topics
            }
            return Replication(max((one[0].total for one in found.values()), default=1), found)

    def epoch_end(self, topic: str, partition: int, epoch: int) -> EpochOffset:
        with _step(self._log, "bounds"):
            stored = self._log.partition(topic, partition)
            ends = [*stored.epoch_ends, stored.end]
            return EpochOffset(epoch, ends[epoch]) if epoch < len(ends) else EpochOffset(-1, -1)

    def bounds(self, topic: str, partitions: Iterable[int], which: Bound) -> dict[int, int]:
        with _step(self._log, "bounds"):
            name = which.name.lower()
            return {
                partition: getattr(self._log.partition(topic, partition), name)
                for partition in partitions
            }

    def offsets_at(self, topic: str, partitions: Iterable[int], time: int) -> dict[int, int]:
        with _step(self._log, "bounds"):
            return {
                partition: record.offset
                for partition in partitions
                for record in reversed(self._log.partition(topic, partition).records)
                if record and record.timestamp >= time
            }

    def committed(self, topic: str, partitions: Iterable[int]) -> dict[int, Committed]:
        with _step(self._log, "committed"):
            found = {
                partition: self._log.offsets.get((self._group_id, topic, partition))
                for partition in partitions
            }
            return {partition: offset for partition, offset in found.items() if offset is not None}

    def delete_before(self, topic: str, partition: int, offset: int) -> None:
        with _step(self._log, "delete"):
            stored = self._log.partition(topic, partition)
            del stored.records[: max(offset - stored.start, 0)]
            stored.start = max(stored.start, offset)

    def join(self, topic: str, announcement: Announcement = NO_ANNOUNCEMENT) -> InProcessMember:
        partitions = self.describe([topic])[topic].partitions
        return InProcessMember(self._log, self._group_id, partitions, announcement)

    def reader(self, topic: str, offsets: Mapping[int, int]) -> InProcessReader:
        return InProcessReader(self._log, topic, offsets)

    def writer(
        self, transactional_id: str | None = None, limits: WriteLimits = DEFAULT_LIMITS
    ) -> InProcessWriter:
        return InProcessWriter(self._log, self._group_id, transactional_id)

    def close(self) -> None:
        """There is no connection to close."""
