"""Writes whole batches through kafka-python's producer, and guards against its known defects."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial

from kafka import KafkaProducer, OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError

from scc_consumer.broker.interface import (
    BrokerError,
    ClosedWriterError,
    Committed,
    Headers,
    WriteLimits,
)
from scc_consumer.broker.kafka.deadline import call_within, start_within
from scc_consumer.broker.kafka.kafka_python import internals
from scc_consumer.broker.kafka.kafka_python.connecting import construct
from scc_consumer.broker.kafka.kafka_python.support import client_options, translated
from scc_consumer.broker.kafka.tokens import Tokens
from scc_consumer.config import KafkaSettings
from scc_consumer.formats.batches.packer import BatchPacker
from scc_consumer.formats.batches.partitioner import partition_for, rows_by_partition
from scc_consumer.formats.spans import Spans

_BATCH_BYTES = 512 << 10
# The client's buffer has no limit of its own.
_MAX_UNACKED_BYTES = 64 << 20


class KafkaPythonWriter:
    def __init__(
        self,
        settings: KafkaSettings,
        tokens: Tokens | None,
        transactional_id: str | None,
        limits: WriteLimits,
    ) -> None:
        self._group_id = settings.group_id
        self._timeout = settings.timeout_ms / 1000
        self._is_transactional = transactional_id is not None
        self._in_transaction = self._is_closed = False
        self._packers: dict[tuple[str, int], BatchPacker] = defaultdict(
            partial(BatchPacker, min(limits.batch_bytes, _BATCH_BYTES))
        )
        self._checks: list[Callable[[], None]] = []
        self._unacked_bytes = 0
        with translated():
            self._producer = construct(
                KafkaProducer,
                **client_options(settings, tokens),
                transactional_id=transactional_id,
                transaction_timeout_ms=2 * settings.timeout_ms,
                delivery_timeout_ms=2 * settings.timeout_ms,
                max_block_ms=settings.timeout_ms,
                metrics_enabled=False,
                # A transaction that follows another closely is told to retry.
                retry_backoff_ms=5,
            )
        internals.keep_batches_whole(self._producer)
        if self._is_transactional:
            with self._guarded():
                self._producer.init_transactions()

    def send(
        self,
        topic: str,
        values: Iterable[bytes | None],
        key: bytes | None = None,
        partition: int | None = None,
        headers: Headers | None = None,
    ) -> None:
        with self._guarded():
            self._begin()
            count = len(self._producer.partitions_for(topic))
            if partition is None and key is None:
                partition = random.randrange(count)
            elif partition is None:
                partition = partition_for(bytes(key or b""), count)
            elif not 0 <= partition < count:
                raise ValueError(f"{topic} has no partition {partition}")
            self._pack((topic, partition), values, key, headers)

    def send_by_key(self, topic: str, values: Mapping[bytes, Iterable[bytes]]) -> None:
        with self._guarded():
            self._begin()
            count = len(self._producer.partitions_for(topic))
            for key, key_values in values.items():
                self._pack((topic, partition_for(key, count)), key_values, key, None)

    def send_pairs(
        self,
        topic: str,
        keys: Spans,
        values: Spans,
        headers: Headers | None = None,
        own_header: tuple[str, Spans] | None = None,
    ) -> None:
        with self._guarded():
            self._begin()
            count = len(self._producer.partitions_for(topic))
            for partition, rows in rows_by_partition(keys, count).items():
                own = own_header and (own_header[0], own_header[1].select(rows))
                full = self._packers[topic, partition].add_pairs(
                    keys.select(rows), values.select(rows), headers or (), own
                )
                self._dispatch((topic, partition), full)

    def flush(self) -> None:
        with self._guarded():
            self._queue_partial_batches()
            call_within(self._timeout, self._wait_for_acks)

    def commit(self, topic: str, offsets: Mapping[int, Committed]) -> None:
        self.start_commit(topic, offsets)()

    def start_commit(self, topic: str, offsets: Mapping[int, Committed]) -> Callable[[], None]:
        positions = {
            TopicPartition(topic, partition): OffsetAndMetadata(offset, note, -1)
            for partition, (offset, note) in offsets.items()
        }

        def commit() -> None:
            # An error that arrives during the commit would go unreported.
            self._wait_for_acks()
            if positions:
                self._producer.send_offsets_to_transaction(positions, self._group_id)
            self._producer.commit_transaction()
            self._in_transaction = False

        def finish() -> None:
            with self._guarded():
                wait()

        with self._guarded():
            self._begin()
            self._queue_partial_batches()
            # Transactional calls ignore the client's timeouts while the broker is down.
            wait = start_within(self._timeout, commit)
        return finish

    def abort(self) -> None:
        with self._guarded():
            call_within(self._timeout, self._producer.abort_transaction)
        self._is_closed = True

    def close(self) -> None:
        self._is_closed = True
        internals.stop_sender(self._producer)
        with suppress(KafkaError, BrokerError):
            call_within(1, lambda: self._producer.close(timeout=0))

    def _begin(self) -> None:
        if self._is_transactional and not self._in_transaction:
            self._producer.begin_transaction()
            self._in_transaction = True

    def _pack(
        self,
        topic_partition: tuple[str, int],
        values: Iterable[bytes | None],
        key: bytes | None,
        headers: Headers | None,
    ) -> None:
        self._dispatch(topic_partition, self._packers[topic_partition].add(values, key, headers))

    def _dispatch(
        self, topic_partition: tuple[str, int], batches: list[tuple[bytearray, int]]
    ) -> None:
        for data, count in batches:
            self._queue(topic_partition, data, count)
            internals.wake_sender(self._producer)
            if self._unacked_bytes >= _MAX_UNACKED_BYTES:
                call_within(self._timeout, self._wait_for_acks)

    def _queue(self, topic_partition: tuple[str, int], data: bytearray, count: int) -> None:
        self._unacked_bytes += len(data)
        self._checks.append(internals.send_batch(self._producer, *topic_partition, data, count))

    def _queue_partial_batches(self) -> None:
        for topic_partition, packer in self._packers.items():
            for data, count in packer.finish():
                self._queue(topic_partition, data, count)
        internals.wake_sender(self._producer)

    def _wait_for_acks(self) -> None:
        self._producer.flush()
        for check in self._checks:
            check()
        self._checks, self._unacked_bytes = [], 0

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Close the writer on any error: after an abort, the producer resends aborted offsets."""
        if self._is_closed:
            raise ClosedWriterError
        try:
            with translated():
                yield
        except BaseException:
            self.close()
            raise
