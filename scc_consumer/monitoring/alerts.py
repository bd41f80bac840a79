"""Reads alerts back from their topic, for the page. So every worker of a group shows the same ones.

Nothing runs in the background. A query reads what is new, over a connection of its own.
"""

import heapq
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import structlog

from scc_consumer.broker.interface import Bound, Broker, BrokerError, PartitionRecords
from scc_consumer.broker.scanning import poll_between
from scc_consumer.errors import InputError
from scc_consumer.subscriber import decode_alert

MAX_ALERTS = 100
# Each commit's marker takes an offset too.
_TAIL_OFFSETS = 2 * MAX_ALERTS
_MEMBERS_SHOWN = 4
_FRESH_SECONDS = 0.5
_LOCK_TIMEOUT_SECONDS = 2

log = structlog.get_logger()


class _Listed(NamedTuple):
    written_at: int
    offset: int
    summary: dict[str, Any]


class AlertReader:
    """Thread-safe: one call runs at a time. Each call may block on Kafka, or raise SccError."""

    def __init__(self, connect: Callable[[], Broker], topic: str) -> None:
        self._connect, self._topic = connect, topic
        self._lock = threading.Lock()
        self._broker: Broker | None = None
        self._topic_id: str | None = None
        self._tails: dict[int, deque[_Listed]] = {}  # by partition, oldest first
        self._positions: dict[int, int] = {}
        self._read_at = -math.inf

    def latest(self, limit: int) -> list[dict[str, Any]]:
        """A summary of each, newest first."""
        with self._locked_broker() as broker:
            if time.monotonic() - self._read_at > _FRESH_SECONDS:
                self._read_tails(broker)
                self._read_at = time.monotonic()
            listed = (one for tail in self._tails.values() for one in tail)
            return [one.summary for one in heapq.nlargest(limit, listed, key=lambda one: one[:2])]

    def find(self, partition: int, offset: int) -> dict[str, Any] | None:
        """The whole alert at that place in the topic, if there is one."""
        with self._locked_broker() as broker:
            topic = broker.describe([self._topic]).get(self._topic)
            if topic is not None and partition < topic.partitions:
                starts, ends = self._bounds(broker, [partition])
                if starts[partition] <= offset < ends[partition]:
                    for records in self._read(broker, {partition: offset}, {partition: offset + 1}):
                        if records.offset(0) == offset:
                            return self._decode(records[:1].values()[0], partition, offset)
        return None

    def close(self) -> None:
        if self._broker is not None:
            self._broker.close()

    @contextmanager
    def _locked_broker(self) -> Iterator[Broker]:
        if not self._lock.acquire(timeout=_LOCK_TIMEOUT_SECONDS):
            raise BrokerError("an earlier query still waits for Kafka. Try again.")
        try:
            self._broker = self._broker or self._connect()
            yield self._broker
        finally:
            self._lock.release()

    def _read_tails(self, broker: Broker) -> None:
        topic = broker.describe([self._topic]).get(self._topic)
        if topic is None or topic.id != self._topic_id:
            self._tails, self._positions, self._topic_id = {}, {}, topic and topic.id
        if topic is None:
            return
        starts, ends = self._bounds(broker, list(range(topic.partitions)))
        for partition, end in ends.items():
            start, tail = starts[partition], self._tails.get(partition, ())
            self._tails[partition] = deque((one for one in tail if one.offset >= start), MAX_ALERTS)
            position = max(self._positions.get(partition, 0), start, end - _TAIL_OFFSETS)
            self._positions[partition] = min(position, end)
        for records in self._read(broker, dict(self._positions), ends):
            for row, value in enumerate(records.values()):
                partition, offset = records.partition, records.offset(row)
                if alert := self._decode(value, partition, offset):
                    summary = {"partition": partition, "offset": offset} | _summarise(alert)
                    listed = _Listed(records.timestamp(row) or 0, offset, summary)
                    self._tails[partition].append(listed)
                self._positions[partition] = offset + 1
        self._positions = {one: max(self._positions[one], end) for one, end in ends.items()}

    def _decode(self, value: bytes | None, partition: int, offset: int) -> dict[str, Any] | None:
        try:
            return decode_alert(value or b"")
        except InputError:
            place = {"topic": self._topic, "partition": partition, "offset": offset}
            log.warning("the page skips a record that is not an alert of this release", **place)
            return None

    def _bounds(self, broker: Broker, partitions: list[int]) -> list[dict[int, int]]:
        return [broker.bounds(self._topic, partitions, end) for end in (Bound.START, Bound.STABLE)]

    def _read(
        self, broker: Broker, starts: dict[int, int], ends: dict[int, int]
    ) -> Iterator[PartitionRecords]:
        with closing(poll_between(broker, self._topic, starts, ends, _TAIL_OFFSETS)) as polls:
            for polled in polls:
                yield from polled


def _summarise(alert: dict[str, Any]) -> dict[str, Any]:
    members = alert.get("members") or [hop["src"] for hop in alert.get("hops", [])]
    summary = {name: alert[name] for name in ("type", "graph", "seq", "ts", "id")}
    return summary | {"size": len(members), "members": members[:_MEMBERS_SHOWN]}
