"""Reads whole fetch responses over kafka-python's connections, with no Python object per record.

At most one fetch is in flight to each leader. While there is lag, the next fetch is sent before the
last response is returned, so the broker and the network work while the caller does. At the end of
the log, the next fetch waits for the next poll. If it were sent early, it would return a few
records and miss the ones that arrive meanwhile.

`buffer.py` has a diagram of a partition's offsets.
"""

import time
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

from kafka import errors
from kafka.protocol.consumer import FetchRequest

from scc_consumer.broker.interface import OutOfRangeError
from scc_consumer.broker.kafka import client_errors
from scc_consumer.broker.kafka.kafka_python.buffer import PartitionBuffer
from scc_consumer.broker.kafka.kafka_python.internals import TopicConnections
from scc_consumer.broker.kafka.kafka_python.support import (
    client_options,
    fetch_wait_ms,
    translated,
)
from scc_consumer.broker.kafka.tokens import Tokens
from scc_consumer.broker.records import ColumnarRecords, PartitionRecords
from scc_consumer.config import KafkaSettings
from scc_consumer.errors import clause
from scc_consumer.formats.batches.compression import MOST_BATCH_BYTES
from scc_consumer.formats.batches.table import table_bytes

# The fetch size per partition starts small, and doubles while there is lag and responses are quick.
# The broker still sends a larger batch if it is the first in a response.
_MIN_PARTITION_BYTES = 512 << 10
_MAX_PARTITION_BYTES = 4 << 20
_PARTITIONS_PER_FETCH = 4
_MAX_FETCH_BYTES = _PARTITIONS_PER_FETCH * _MAX_PARTITION_BYTES
# A poll takes from no further partition once it has this many bytes, decompressed.
_MAX_POLL_BYTES = 16 << 20
_QUICK_SECONDS = 1
_MAX_BUFFERED_FETCHES = 2
# A partition that is resumed must not wait long behind a fetch that left it out.
_PAUSED_WAIT_MS = 50
_RETRY_SECONDS = 0.05
_READ_COMMITTED = 1
_NO_SESSION = -1
# From 13 on, a request names its topic by id.
_VERSIONS = {"min_version": 4, "max_version": 12}


class _Fetch(NamedTuple):
    response: Any
    partitions: list[int]
    sent_at: float
    """On the clock of `_time_in_polls`."""


class KafkaPythonReader:
    def __init__(
        self, settings: KafkaSettings, tokens: Tokens | None, topic: str, offsets: Mapping[int, int]
    ) -> None:
        self._topic = topic
        self._wait_ms = fetch_wait_ms(settings)
        self._partition_bytes = _MIN_PARTITION_BYTES
        self._max_partition_bytes = _MAX_PARTITION_BYTES
        self._seconds_between_polls, self._last_poll_end = 0.0, time.monotonic()
        self._buffers = {
            partition: PartitionBuffer(topic, partition, offset)
            for partition, offset in offsets.items()
        }
        # In both, a partition that has been served goes last, so that none starves.
        self._fetch_order, self._poll_order = dict(self._buffers), dict(self._buffers)
        self._paused: Set[int] = frozenset()
        self._one_partition_per_fetch = False  # to find the partition whose batch is too large
        self._in_flight: dict[int, _Fetch] = {}  # by broker
        self._retry_at: dict[int, float] = {}  # by partition, after a retriable error
        size_limit = {"receive_message_max_bytes": MOST_BATCH_BYTES + _MAX_FETCH_BYTES}
        with translated():
            self._connections = TopicConnections(
                topic, client_options(settings, tokens) | size_limit
            )

    def poll(self, max_records: int, timeout: float) -> list[PartitionRecords]:
        started = time.monotonic()
        self._seconds_between_polls += started - self._last_poll_end
        # With few partitions, one of them may have to fill a large poll alone.
        share = max(_MAX_FETCH_BYTES // max(len(self._buffers), 1), _MAX_PARTITION_BYTES)
        self._max_partition_bytes = min(table_bytes(max_records), share)
        try:
            return self._poll(max_records, started + timeout)
        finally:
            self._last_poll_end = time.monotonic()

    def _time_in_polls(self) -> float:
        """A response is read only during polls, so the caller's work must not make it look slow."""
        return time.monotonic() - self._seconds_between_polls

    def _poll(self, max_records: int, deadline: float) -> list[PartitionRecords]:
        with translated():
            self._connections.poll_io(0)
            while True:
                self._receive()
                self._fetch()
                if self._has_result():
                    return self._take(max_records)
                if (left := deadline - time.monotonic()) <= 0:
                    return []
                if not any(fetch.response.is_done for fetch in self._in_flight.values()):
                    is_backing_off = bool(self._retry_at)
                    self._connections.poll_io(min(left, _RETRY_SECONDS) if is_backing_off else left)

    def pause(self, partitions: Set[int]) -> None:
        for partition in partitions - self._paused:
            self._buffers[partition].free_large_batch()
        self._paused = frozenset(partitions)

    def position(self, partition: int) -> int:
        return self._buffers[partition].position

    def end(self, partition: int) -> int | None:
        return self._buffers[partition].high_watermark

    def close(self) -> None:
        self._connections.close()

    def _has_result(self) -> bool:
        wanted = (
            buffer for partition, buffer in self._buffers.items() if partition not in self._paused
        )
        return any(buffer.buffered_fetches or buffer.error for buffer in wanted)

    def _take(self, max_records: int) -> list[PartitionRecords]:
        polled: list[PartitionRecords] = []
        max_bytes = _MAX_POLL_BYTES
        for partition, buffer in list(self._poll_order.items()):
            if partition in self._paused or max_records <= 0 or max_bytes <= 0:
                continue
            if table := buffer.take(max_records):
                polled.append(ColumnarRecords(partition, table))
                max_records -= len(table)
                max_bytes -= table.values.buffer_size
                if buffer.is_in_large_batch:
                    # It goes first until that batch is done, so that only one is in memory.
                    self._poll_order = {partition: buffer} | self._poll_order
                    break
                self._poll_order[partition] = self._poll_order.pop(partition)
            elif buffer.error and not polled:
                raise buffer.error
        return polled

    def _fetch(self) -> None:
        for node, epochs in self._fetchable_by_leader().items():
            buffered = max(self._buffers[partition].buffered_fetches for partition in epochs)
            if buffered < (_MAX_BUFFERED_FETCHES if self._has_lag(epochs) else 1):
                if self._one_partition_per_fetch:
                    partition = next(iter(epochs))
                    epochs = {partition: epochs[partition]}
                    self._fetch_order[partition] = self._fetch_order.pop(partition)
                response = self._connections.send(node, self._request(epochs))
                self._in_flight[node] = _Fetch(response, list(epochs), self._time_in_polls())

    def _has_lag(self, partitions: Iterable[int]) -> bool:
        buffers = (self._buffers[partition] for partition in partitions)
        return any(buffer.fetch_offset < buffer.last_stable_offset for buffer in buffers)

    def _fetchable_by_leader(self) -> dict[int, dict[int, int]]:
        """The partitions that may be fetched now, each with its leader's epoch."""
        now = time.monotonic()
        self._retry_at = {partition: end for partition, end in self._retry_at.items() if end > now}
        unavailable = {
            partition for fetch in self._in_flight.values() for partition in fetch.partitions
        }
        unavailable.update(self._paused, self._retry_at)
        by_leader: dict[int, dict[int, int]] = {}
        for partition, buffer in self._fetch_order.items():
            if partition in unavailable or buffer.error:
                continue
            if (leader := self._connections.leader(partition)) is None:
                self._retry_later(partition)
            elif leader[0] not in self._in_flight:
                by_leader.setdefault(leader[0], {})[partition] = leader[1]
        return by_leader

    def _request(self, epochs: Mapping[int, int]) -> Any:
        partitions = [
            FetchRequest.FetchTopic.FetchPartition(
                partition=partition,
                current_leader_epoch=epoch,
                fetch_offset=self._buffers[partition].fetch_offset,
                partition_max_bytes=self._partition_bytes,
            )
            for partition, epoch in epochs.items()
        ]
        return FetchRequest(
            max_wait_ms=min(self._wait_ms, _PAUSED_WAIT_MS) if self._paused else self._wait_ms,
            min_bytes=1,
            max_bytes=min(_PARTITIONS_PER_FETCH * self._partition_bytes, _MAX_FETCH_BYTES),
            isolation_level=_READ_COMMITTED,
            session_epoch=_NO_SESSION,
            topics=[FetchRequest.FetchTopic(topic=self._topic, partitions=partitions)],
            **_VERSIONS,
        )

    def _receive(self) -> None:
        for node, (response, partitions, sent_at) in list(self._in_flight.items()):
            if not response.is_done:
                continue
            del self._in_flight[node]
            if response.failed() or response.value.error_code:
                error = response.exception or errors.for_code(response.value.error_code)()
                self._after_failure(partitions, error)
                continue
            parts = [part for topic in response.value.responses for part in topic.partitions]
            # A fetch that was sent before a partition failed has records past the bad batch.
            parts = [part for part in parts if not self._buffers[part.partition_index].error]
            has_batches = [self._store_response(part) for part in parts]
            # The broker sends the first batch of a response whole, whatever its size.
            first = next((part for part in parts if part.records), None)
            if first and not any(has_batches) and len(parts) == len(partitions):
                self._buffers[first.partition_index].mark_undecodable(
                    "a fetch holds no valid batch"
                )
            if response.value.throttle_time_ms:
                self._partition_bytes = _MIN_PARTITION_BYTES
            elif self._has_lag(partitions) and self._time_in_polls() - sent_at < _QUICK_SECONDS:
                self._partition_bytes = min(2 * self._partition_bytes, self._max_partition_bytes)

    def _store_response(self, part: Any) -> bool:
        """Buffer one partition's part of a response. Returns whether it had a whole batch."""
        partition, kind = part.partition_index, errors.for_code(part.error_code)
        buffer = self._buffers[partition]
        if kind is errors.NoError:
            buffer.high_watermark, buffer.last_stable_offset = (
                part.high_watermark,
                part.last_stable_offset,
            )
            aborted = [(t.producer_id, t.first_offset) for t in part.aborted_transactions or ()]
            if part.records and buffer.add(part.records, aborted):
                self._fetch_order[partition] = self._fetch_order.pop(partition)
                return True
        elif kind is errors.OffsetOutOfRangeError:
            buffer.error = OutOfRangeError(
                f"the log does not hold our position (offset {buffer.fetch_offset} of "
                f"{self._topic} partition {partition})."
            )
        elif kind is errors.CorruptRecordError:
            buffer.mark_undecodable("the broker cannot read them itself")
        elif kind.retriable:
            self._retry_later(partition)
        else:
            buffer.error = client_errors.from_code(kind.errno, kind(self._topic))
        return False

    def _after_failure(self, partitions: list[int], error: Exception) -> None:
        if isinstance(error, errors.RequestTimedOutError):
            self._partition_bytes = _MIN_PARTITION_BYTES
        if isinstance(error, errors.InvalidReceiveError) and len(partitions) > 1:
            self._one_partition_per_fetch = True
        elif isinstance(error, errors.InvalidReceiveError):
            self._buffers[partitions[0]].mark_undecodable(f"a fetch is too large: {clause(error)}")
        elif isinstance(error, errors.BrokerResponseError) and not error.retriable:
            raise error
        else:
            for partition in partitions:
                self._retry_later(partition)

    def _retry_later(self, partition: int) -> None:
        """The leader has moved or is down. If that lasts, the worker's stall check reports it."""
        self._retry_at[partition] = time.monotonic() + _RETRY_SECONDS
        self._connections.refresh_leaders()
