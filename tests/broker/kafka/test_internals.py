"""What we assume of the parts of kafka-python that it does not publish."""

import threading
import time
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.protocol.metadata import MetadataRequest

from scc_consumer.broker.kafka.kafka_python import internals
from scc_consumer.broker.kafka.kafka_python.support import client_options
from scc_consumer.formats.batches.packer import BatchPacker
from tests.support.processes import wait_for
from tests.support.sites import KafkaSite

ONLY_BROKER = 1


@pytest.fixture
def plain(kafka, tmp_path):
    with closing(KafkaSite(tmp_path, kafka, "kafka-python")) as site:
        site.broker.create(site.input, 1, {"max.message.bytes": "2000"})
        yield site


def send(producer, topic, values):
    packer = BatchPacker(1 << 20)
    packer.add(values, b"key")
    producer.partitions_for(topic)
    check = internals.send_batch(producer, topic, 0, *packer.finish()[0])
    producer.flush(30)
    check()


def test_connections_know_the_leader_at_once_and_need_no_thread(plain):
    threads = set(threading.enumerate())
    options = client_options(plain.settings().kafka)
    connections = plain.closing(internals.TopicConnections(plain.input, options))
    assert (connections.leader(0), connections.leader(1)) == ((ONLY_BROKER, 0), None)
    answer = connections.send(ONLY_BROKER, MetadataRequest(topics=[]))
    wait_for(lambda: connections.poll_io(0.05) or answer.is_done)
    assert [one.node_id for one in answer.value.brokers] == [ONLY_BROKER]
    assert set(threading.enumerate()) <= threads

    plain.grow_topic(plain.input, 2)
    connections.refresh_leaders()
    wait_for(lambda: connections.poll_io(0.05) or connections.leader(1))


def test_a_request_is_sent_without_another_poll_io(plain):
    options = client_options(plain.settings().kafka)
    connections = plain.closing(internals.TopicConnections(plain.input, options))
    connected = connections.send(ONLY_BROKER, MetadataRequest(topics=[]))
    wait_for(lambda: connections.poll_io(0.05) or connected.is_done)
    creating = MetadataRequest(
        topics=[MetadataRequest.MetadataRequestTopic(name=plain.output)],
        allow_auto_topic_creation=True,
    )
    connections.send(ONLY_BROKER, creating)
    assert wait_for(lambda: plain.broker.describe([plain.output]))


def test_whole_batches_keep_their_sequence_and_their_transaction(plain):
    producer = plain.closing(
        KafkaProducer(bootstrap_servers=plain.address, transactional_id=plain.name)
    )
    producer.init_transactions()
    before = time.time_ns() // 1_000_000
    for ending in (producer.abort_transaction, producer.commit_transaction):
        producer.begin_transaction()
        send(producer, plain.input, [b"a", None, b"b"])
        send(producer, plain.input, [b"c"])
        ending()
    consumer = KafkaConsumer(bootstrap_servers=plain.address, isolation_level="read_committed")
    place, records = TopicPartition(plain.input, 0), []
    plain.closing(consumer).assign([place])
    consumer.seek(place, 0)
    wait_for(lambda: records.extend(consumer.poll(50).get(place, [])) or len(records) >= 4)
    assert [(one.offset, one.value) for one in records] == [*enumerate([b"a", None, b"b", b"c"], 5)]
    assert all(one.key == b"key" and one.timestamp >= before for one in records)


def test_a_batch_that_is_too_large_fails_rather_than_being_split(plain):
    producer = plain.closing(KafkaProducer(bootstrap_servers=plain.address))
    internals.keep_batches_whole(producer)
    with pytest.raises(errors.MessageSizeTooLargeError):
        send(producer, plain.input, [bytes(1500)] * 2)
    assert plain.end(plain.input) == 0


def test_the_sender_can_be_stopped_with_records_waiting(plain):
    threads = set(threading.enumerate())
    producer = KafkaProducer(bootstrap_servers=plain.address, linger_ms=60_000)
    waiting = producer.send(plain.input, b"never sent")
    internals.stop_sender(producer)
    wait_for(lambda: set(threading.enumerate()) <= threads)
    assert waiting.is_done


def test_the_admin_client_sends_our_own_requests(plain):
    admin = plain.closing(KafkaAdminClient(bootstrap_servers=plain.address))
    internals.refresh_brokers(admin)
    assert internals.find_leader(admin, plain.input, 0) == ONLY_BROKER
    assert plain.committed() is None  # by when the group has a coordinator
    assert internals.find_coordinator(admin, plain.name) == ONLY_BROKER
    assert internals.ask(admin, MetadataRequest(topics=[]), ONLY_BROKER).topics == []
    topics = internals.cluster_metadata(admin, [plain.input, plain.output])["topics"]
    unknown = errors.UnknownTopicOrPartitionError.errno
    assert {one["name"]: one["error_code"] for one in topics} == {
        plain.input: 0,
        plain.output: unknown,
    }
    # Stored state holds a topic's id in this spelling.
    [spelled] = [one["topic_id"] for one in topics if one["name"] == plain.input]
    assert spelled and plain.broker.describe([plain.input])[plain.input].id == spelled


def test_a_join_runs_to_its_end_without_a_poll(plain):
    consumer = plain.closing(KafkaConsumer(bootstrap_servers=plain.address, group_id=plain.name))
    consumer.subscribe([plain.input])
    consumer.partitions_for_topic(plain.input)
    assert internals.coordinator_of(consumer).need_rejoin()
    join = internals.start_join(consumer)
    wait_for(lambda: join.is_done)
    assert consumer.assignment() == {TopicPartition(plain.input, 0)}
