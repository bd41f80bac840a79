"""A log within the process, with Kafka's transactions, fencing and groups.

It serves fault simulation, quick tests, and the demo where Kafka cannot start. `on_step` is
called around every effect, so that a simulation can fail or pause the caller there.
"""

import threading
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from scc_consumer.broker.assignor import assign
from scc_consumer.broker.interface import BrokerError, Committed, Headers, Replicas
from scc_consumer.broker.roles import MemberRole

_SINGLE = Replicas(has_leader=True, total=1, in_sync=1)


@dataclass(eq=False, slots=True)
class MemoryTransaction:
    is_open: bool = True
    is_aborted: bool = False
    partitions: list["Partition"] = field(default_factory=list)


class Record(NamedTuple):
    offset: int
    key: bytes | None
    value: bytes | None
    timestamp: int
    headers: Headers
    transaction: MemoryTransaction | None
    leader_epoch: int = 0


@dataclass(eq=False, slots=True)
class Partition:
    start: int = 0
    records: list[Record | None] = field(default_factory=list)  # from `start`; None is a marker
    open_from: dict[MemoryTransaction, int] = field(default_factory=dict)
    epoch_ends: list[int] = field(default_factory=list)  # of each leader before the present one
    replicas: Replicas = _SINGLE

    def elect(self, end: int) -> None:
        """Elect a new leader that has only the records before `end`."""
        del self.records[end - self.start :]
        self.epoch_ends = [min(earlier, end) for earlier in (*self.epoch_ends, end)]

    @property
    def end(self) -> int:
        return self.start + len(self.records)

    @property
    def stable(self) -> int:
        return min(self.open_from.values(), default=self.end)


@dataclass(slots=True)
class StoredTopic:
    partitions: list[Partition]
    config: dict[str, str]
    id: str = field(default_factory=lambda: str(uuid.uuid4()))


class MemoryLog:
    def __init__(self, *, blocking: bool = True) -> None:
        self.blocking = blocking
        """Whether a poll waits for records. A simulation on one thread must not."""
        self.on_step: Callable[[str], None] = lambda step: None
        self.changed = threading.Condition()
        self.topics: dict[str, StoredTopic] = {}
        self.offsets: dict[tuple[str, str, int], Committed] = {}  # by group, topic and partition
        self.epochs: dict[str, int] = {}  # by transactional id
        self.transactions: dict[str, MemoryTransaction] = {}  # the open one of each id
        self.groups: dict[str, dict[object, MemberRole]] = {}  # by group and member

    def partition(self, topic: str, partition: int) -> Partition:
        if topic not in self.topics or partition >= len(self.topics[topic].partitions):
            raise BrokerError(f"there is no partition {partition} of {topic}.")
        return self.topics[topic].partitions[partition]

    def fence(self, transactional_id: str) -> int:
        """Abort the id's open transaction, and return its new epoch."""
        self.end_transaction(transactional_id, aborted=True)
        self.epochs[transactional_id] = self.epochs.get(transactional_id, 0) + 1
        return self.epochs[transactional_id]

    def end_transaction(self, transactional_id: str, *, aborted: bool) -> None:
        if transaction := self.transactions.pop(transactional_id, None):
            transaction.is_open, transaction.is_aborted = False, aborted
            for stored in transaction.partitions:
                del stored.open_from[transaction]
                stored.records.append(None)
            self.changed.notify_all()

    def set_offsets(self, group: str, topic: str, offsets: Mapping[int, Committed]) -> None:
        self.offsets.update(
            {(group, topic, partition): committed for partition, committed in offsets.items()}
        )

    def rebalance(self, group: str, partitions: int) -> None:
        self.groups[group] |= assign(self.groups[group], partitions)
