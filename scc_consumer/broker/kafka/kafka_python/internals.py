"""The private parts of kafka-python that we use.

`tests/broker/kafka/test_internals.py` checks what we assume about each, so run it on an upgrade.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any

from kafka import TopicPartition, errors
from kafka.producer.producer_batch import ProducerBatch
from kafka.record.memory_records import MemoryRecordsBuilder

from scc_consumer.broker.kafka.kafka_python.connecting import construct

# A request is queued, waits for a writable socket, and is written: one I/O poll each.
_POLLS_TO_SEND = 3
_CURRENT_FORMAT = 2


class TopicConnections:
    """Connections and one topic's metadata, with no thread. All I/O happens in `poll_io`."""

    def __init__(self, topic: str, options: dict[str, Any]) -> None:
        def connect(kafka_client: Any, **config: Any) -> Any:
            client = kafka_client(**config)
            # So that the first answer names the leaders, which saves a wait for a second.
            client.cluster._topics.add(topic)
            client._manager.bootstrap(config["bootstrap_timeout_ms"])
            return client

        self._topic = topic
        self._client = construct(connect, **options)

    def leader(self, partition: int) -> tuple[int, int] | None:
        """The leader's broker id and epoch, if they are known."""
        cluster, topic_partition = self._client.cluster, TopicPartition(self._topic, partition)
        if self._topic in cluster.unauthorized_topics:
            raise errors.TopicAuthorizationFailedError(self._topic)
        node = cluster.leader_for_partition(topic_partition)
        if node is None or cluster.broker_metadata(node) is None:
            return None
        return node, cluster.leader_epoch_for_partition(topic_partition)

    def refresh_leaders(self) -> None:
        self._client.cluster.request_update()

    def send(self, node: int, request: Any) -> Any:
        """Does not block. Returns a kafka-python future."""
        answer = self._client._manager.send(request, node)
        for _ in range(_POLLS_TO_SEND):
            self.poll_io(0)
        return answer

    def poll_io(self, seconds: float) -> None:
        """Send and receive what is ready. If nothing is, block for up to `seconds`."""
        self._client.poll(1000 * seconds)

    def close(self) -> None:
        self._client.close()


def keep_batches_whole(producer: Any) -> None:
    """The producer would split an oversized batch, and then never report its outcome."""
    producer._sender._can_split = lambda batch, error: False


def send_batch(
    producer: Any, topic: str, partition: int, data: bytearray, count: int
) -> Callable[[], None]:
    """Queue a record batch whose header is still blank.

    Returns a function to call after a flush, which raises if the batch failed.
    """
    topic_partition, accumulator = TopicPartition(topic, partition), producer._accumulator
    records = MemoryRecordsBuilder(_CURRENT_FORMAT, 0, len(data), offset=count)
    builder = records._builder
    builder._buffer, builder._num_records, builder._last_offset = data, count, count - 1
    builder._first_timestamp = builder._max_timestamp = time.time_ns() // 1_000_000
    producer._ensure_valid_record_size(len(data))
    if producer._transaction_manager.is_transactional():
        producer._transaction_manager.maybe_add_partition_to_transaction(topic_partition)
    batch = ProducerBatch(topic_partition, records)
    with accumulator._tp_lock(topic_partition):
        accumulator._incomplete.add(batch)
        accumulator._batches[topic_partition].append(batch)

    def check() -> None:
        # The client sets a batch's result before a flush stops waiting for that batch.
        *_, failure_of = batch.produce_future.value
        if failure_of is not None:
            raise failure_of(0)

    return check


def wake_sender(producer: Any) -> None:
    producer._sender.wakeup()


def stop_sender(producer: Any) -> None:
    """`close` raises before it stops this thread when records are still waiting."""
    producer._sender.force_close()


def ask(admin: Any, request: Any, node: int | None = None) -> Any:
    return admin._manager.run(admin._manager.send, request, node)


def refresh_brokers(admin: Any) -> None:
    admin._manager.cluster.request_update()


def find_leader(admin: Any, topic: str, partition: int) -> int:
    topic_partition = TopicPartition(topic, partition)
    [leader] = admin._manager.run(admin._async_get_leader_for_partitions, [topic_partition])
    return int(leader)


def find_coordinator(admin: Any, group: str) -> int:
    """Clears the client's cache first, as it would return a former coordinator."""
    admin._manager.cluster._coordinators.clear()
    return int(admin._manager.run(admin._find_coordinator_id, group))


def cluster_metadata(admin: Any, topics: Sequence[str]) -> dict[str, Any]:
    metadata: dict[str, Any] = admin._manager.run(admin._get_cluster_metadata, list(topics))
    return metadata


def coordinator_of(consumer: Any) -> Any:
    return consumer._coordinator


def start_join(consumer: Any) -> Any:
    """Does not block. Returns a kafka-python future."""
    return consumer._manager.call_soon(consumer._coordinator.ensure_active_group_async)
