"""The floors: loops that use a client directly, with the worker's options, and do no graph work.

bare.py poll CLIENT ADDRESS TOPIC COUNT    prints the seconds and CPU seconds it took
bare.py copy CLIENT ADDRESS TOPIC OUTPUT   copies records marked "!", in transactions, for ever
"""

import gc
import sys
import time
from collections.abc import Callable
from typing import Any

import confluent_kafka
import kafka

POLL_RECORDS = 10_000
MARK = b"!"


def poller(client: str, address: str, topic: str) -> Callable[[], list[Any]]:
    if client == "kafka-python":
        options = {"isolation_level": "read_committed", "metrics_enabled": False}
        consumer = kafka.KafkaConsumer(bootstrap_servers=address, **options)
        partition = kafka.TopicPartition(topic, 0)
        consumer.assign([partition])
        consumer.seek(partition, 0)
        return lambda: consumer.poll(250, POLL_RECORDS).get(partition, [])
    fast = confluent_kafka.Consumer(
        {"bootstrap.servers": address, "group.id": "bare", "enable.auto.commit": False}
        | {"fetch.queue.backoff.ms": 10, "check.crcs": True, "enable.auto.offset.store": False}
    )
    fast.assign([confluent_kafka.TopicPartition(topic, 0, 0)])

    def poll() -> list[Any]:
        if messages := fast.consume(POLL_RECORDS, 0):
            return messages
        first = fast.poll(0.25)
        return [] if first is None else [first, *fast.consume(POLL_RECORDS, 0)]

    return poll


def only_poll(client: str, address: str, topic: str, count: str) -> None:
    poll, seen = poller(client, address, topic), 0
    started, cpu = time.perf_counter(), time.process_time()
    while seen < int(count):
        seen += len(poll())
    print(time.perf_counter() - started, time.process_time() - cpu, flush=True)
    sys.stdin.read()


def copy_with_kafka_python(address: str, topic: str, output: str) -> None:
    options = {"transactional_id": output, "retry_backoff_ms": 5, "metrics_enabled": False}
    producer = kafka.KafkaProducer(bootstrap_servers=address, batch_size=512 << 10, **options)
    producer.init_transactions()
    poll = poller("kafka-python", address, topic)
    print("ready", flush=True)
    while True:
        if records := poll():
            producer.begin_transaction()
            for record in records:
                if record.key == MARK:
                    producer.send(output, b"%d" % record.offset, partition=0)
            place = {
                kafka.TopicPartition(topic, 0): kafka.OffsetAndMetadata(records[-1].offset + 1)
            }
            producer.send_offsets_to_transaction(place, output)
            producer.commit_transaction()


def copy_with_librdkafka(address: str, topic: str, output: str) -> None:
    producer = confluent_kafka.Producer(
        {"bootstrap.servers": address, "transactional.id": output, "retry.backoff.ms": 5}
        | {"enable.sparse.connections": False}
    )
    producer.init_transactions()
    group = confluent_kafka.Consumer({"group.id": output, "log_level": 0}).consumer_group_metadata()
    poll = poller("librdkafka", address, topic)
    print("ready", flush=True)
    while True:
        if records := poll():
            producer.begin_transaction()
            for record in records:
                if record.key() == MARK:
                    producer.produce(output, b"%d" % record.offset())
            place = [confluent_kafka.TopicPartition(topic, 0, records[-1].offset() + 1)]
            producer.send_offsets_to_transaction(place, group)
            producer.commit_transaction()


if __name__ == "__main__":
    gc.freeze()
    gc.set_threshold(100_000)
    job, client, *rest = sys.argv[1:]
    if job == "poll":
        only_poll(client, *rest)
    else:
        (copy_with_kafka_python if client == "kafka-python" else copy_with_librdkafka)(*rest)
