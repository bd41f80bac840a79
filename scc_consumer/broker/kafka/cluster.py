"""An Apache Kafka cluster.

Records go through the client that the settings name. Administration and membership always use
kafka-python: they are rare, and workers with different clients can then share one group.
"""

import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import OffsetSpec, OffsetTimestamp
from kafka.protocol.admin import DescribeConfigsRequest
from kafka.protocol.consumer import OffsetForLeaderEpochRequest
from kafka.protocol.metadata import MetadataRequest
from kafka.protocol.producer import AddOffsetsToTxnRequest

from scc_consumer.broker.interface import (
    DEFAULT_LIMITS,
    AccessError,
    Bound,
    BrokerError,
    Committed,
    EpochOffset,
    Membership,
    Reader,
    Replicas,
    Replication,
    Topic,
    WriteLimits,
    Writer,
)
from scc_consumer.broker.kafka.deadline import call_within
from scc_consumer.broker.kafka.kafka_python import internals
from scc_consumer.broker.kafka.kafka_python.connecting import construct
from scc_consumer.broker.kafka.kafka_python.membership import GroupMember
from scc_consumer.broker.kafka.kafka_python.reader import KafkaPythonReader
from scc_consumer.broker.kafka.kafka_python.support import client_options, translated
from scc_consumer.broker.kafka.kafka_python.writer import KafkaPythonWriter
from scc_consumer.broker.kafka.tokens import Tokens
from scc_consumer.broker.roles import NO_ANNOUNCEMENT, Announcement
from scc_consumer.config import KafkaSettings
from scc_consumer.errors import InputError, clause

Result = TypeVar("Result")

_RETRIES = 20
_RETRY_SECONDS = 0.1
_TOPIC_RESOURCE = 2
_NO_PRODUCER = 2**63 - 1
_CONSUMER = -1  # in place of a replica's id


class KafkaCluster:
    """Connects when first used, and again after any failure."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._tokens = Tokens(settings) if settings.has_tokens else None
        self._admin: Any = None
        self._coordinator_lock = threading.Lock()
        self._reader: Callable[..., Reader] = KafkaPythonReader
        self._writer: Callable[..., Writer] = KafkaPythonWriter
        if settings.client == "librdkafka":
            try:
                from scc_consumer.broker.kafka.librdkafka import LibrdkafkaReader, LibrdkafkaWriter
            except ImportError:
                raise InputError.missing_extra('kafka.client = "librdkafka"', "fast") from None
            self._reader = LibrdkafkaReader
            self._writer = partial(LibrdkafkaWriter, find_coordinator=self._find_coordinator)

    def describe(self, topics: Sequence[str]) -> dict[str, Topic]:
        def ask(admin: Any) -> dict[str, Topic]:
            # This runs before each commit. The client's own call would also list our ACLs.
            request = MetadataRequest(
                topics=[MetadataRequest.MetadataRequestTopic(name=name) for name in topics],
                allow_auto_topic_creation=False,
            )
            return {
                topic.name: Topic(len(topic.partitions), _text_or_none(topic.topic_id))
                for topic in internals.ask(admin, request).topics
                if _exists(topic.name, topic.error_code)
            }

        return self._call(ask)

    def replication(self, topics: Sequence[str]) -> Replication:
        metadata = self._call(lambda admin: _metadata(admin, topics))
        found = {
            topic["name"]: [
                Replicas(info["leader_id"] >= 0, len(info["replica_nodes"]), len(info["isr_nodes"]))
                for info in sorted(topic["partitions"], key=lambda info: info["partition_index"])
            ]
            for topic in metadata["topics"]
        }
        return Replication(len(metadata["brokers"]), found)

    def create(self, topic: str, partitions: int, config: Mapping[str, str]) -> None:
        self._create(topic, partitions, config, only_validate=False)

    def topic_rights(self, topics: Sequence[str]) -> dict[str, list[str]]:
        """Our authorized operations, such as READ, on each topic that the broker reports."""
        found = self._call(lambda admin: _metadata(admin, topics))["topics"] if topics else []
        return {
            one["name"]: rights for one in found if (rights := one.get("authorized_operations"))
        }

    def transaction_rights_lacking(self, transactional_id: str) -> list[str]:
        """Probes with a made-up producer id: Kafka checks the ACLs before it rejects the id."""
        group = self._settings.group_id
        request = AddOffsetsToTxnRequest(
            transactional_id=transactional_id,
            producer_id=_NO_PRODUCER,
            producer_epoch=0,
            group_id=group,
        )
        kind = errors.for_code(self._call(lambda admin: internals.ask(admin, request)).error_code)
        if kind is errors.TransactionalIdAuthorizationFailedError:
            return [f"Write on the transactional id {transactional_id}"]
        return [f"Read on the group {group}"] * (kind is errors.GroupAuthorizationFailedError)

    def _create(
        self, topic: str, partitions: int, config: Mapping[str, str], *, only_validate: bool
    ) -> None:
        replicas = self._settings.replication_factor
        wanted = {"num_partitions": partitions, "replication_factor": replicas or -1}

        def create(admin: Any) -> None:
            asked = {topic: wanted | {"configs": dict(config)}}
            answers = admin.create_topics(asked, validate_only=only_validate, raise_errors=False)
            [answer] = answers["topics"]
            kind, reason = errors.for_code(answer["error_code"]), answer.get("error_message")
            if kind.retriable:
                raise kind(reason)
            if kind not in (errors.NoError, errors.TopicAlreadyExistsError):
                command = [f"kafka-topics.sh --create --topic {topic} --partitions {partitions}"]
                command += [f"--config {name}={value}" for name, value in config.items()]
                raise AccessError(
                    f"Kafka would not create the topic {topic} ({clause(kind(reason))}). Check "
                    f"kafka.replication_factor, or have it created with: {' '.join(command)}"
                )
            if not only_validate:
                admin.wait_for_topics([topic], self._settings.timeout_ms)

        self._call(create)

    def config(self, topic: str) -> dict[str, str]:
        def describe(admin: Any) -> dict[str, str]:
            # The client's own call drops the error, and returns no settings.
            request = DescribeConfigsRequest(resources=[(_TOPIC_RESOURCE, topic, None)])
            [answer] = internals.ask(admin, request).results
            if (kind := errors.for_code(answer.error_code)) is errors.NoError:
                return {entry.name: entry.value for entry in answer.configs if entry.value}
            if kind.retriable:
                raise kind(answer.error_message)
            raise AccessError(
                f"Kafka would not show the settings of {topic} "
                f"({clause(kind(answer.error_message))}). Grant DescribeConfigs on it."
            )

        return self._call(describe)

    def bounds(self, topic: str, partitions: Iterable[int], which: Bound) -> dict[int, int]:
        spec = OffsetSpec.EARLIEST if which is Bound.START else OffsetSpec.LATEST
        isolation = "read_committed" if which is Bound.STABLE else "read_uncommitted"
        asked = {TopicPartition(topic, partition): spec for partition in partitions}
        found = self._call(lambda admin: admin.list_partition_offsets(asked, isolation))
        return {key.partition: value.offset for key, value in found.items()}

    def offsets_at(self, topic: str, partitions: Iterable[int], time: int) -> dict[int, int]:
        asked = {TopicPartition(topic, one): OffsetTimestamp(time) for one in partitions}
        found = self._call(lambda admin: admin.list_partition_offsets(asked, "read_committed"))
        return {key.partition: value.offset for key, value in found.items() if value.offset >= 0}

    def epoch_end(self, topic: str, partition: int, epoch: int) -> EpochOffset | None:
        def ask(admin: Any) -> EpochOffset | None:
            leader = internals.find_leader(admin, topic, partition)
            asking = OffsetForLeaderEpochRequest.OffsetForLeaderTopic.OffsetForLeaderPartition
            asked = [asking(partition=partition, current_leader_epoch=-1, leader_epoch=epoch)]
            request = OffsetForLeaderEpochRequest(
                replica_id=_CONSUMER, topics=[(topic, asked)], min_version=3
            )
            try:
                [answer] = internals.ask(admin, request, leader).topics[0].partitions
            except errors.IncompatibleBrokerVersion:
                return None
            if (kind := errors.for_code(answer.error_code)) is not errors.NoError:
                raise kind(f"{topic} partition {partition}")
            return EpochOffset(answer.leader_epoch, answer.end_offset)

        return self._call(ask)

    def committed(self, topic: str, partitions: Iterable[int]) -> dict[int, Committed]:
        group = self._settings.group_id
        asked = {group: [TopicPartition(topic, partition) for partition in partitions]}

        def ask(admin: Any) -> Any:
            internals.find_coordinator(admin, group)
            return admin.list_group_offsets(asked)[group]

        # confluent-kafka stores the metadata with a trailing NUL.
        return {
            key.partition: Committed(value.offset, (value.metadata or "").rstrip("\0"))
            for key, value in self._call(ask).items()
            if value.offset >= 0
        }

    def delete_before(self, topic: str, partition: int, offset: int) -> None:
        self._call(lambda admin: admin.delete_records({TopicPartition(topic, partition): offset}))

    def join(self, topic: str, announcement: Announcement = NO_ANNOUNCEMENT) -> Membership:
        return GroupMember(self._settings, self._fresh_tokens(), topic, announcement)

    def reader(self, topic: str, offsets: Mapping[int, int]) -> Reader:
        return self._reader(self._settings, self._fresh_tokens(), topic, offsets)

    def writer(
        self, transactional_id: str | None = None, limits: WriteLimits = DEFAULT_LIMITS
    ) -> Writer:
        longer = {"timeout_ms": self._settings.timeout_ms * limits.timeout_multiplier}
        settings = self._settings.model_copy(update=longer)
        return self._writer(settings, self._fresh_tokens(), transactional_id, limits)

    def connect_again(self) -> "KafkaCluster":
        return KafkaCluster(self._settings)

    def close(self) -> None:
        admin, self._admin = self._admin, None
        if admin is not None:
            with suppress(BrokerError):
                call_within(1, admin.close)

    def _find_coordinator(self) -> int | None:
        """Takes a lock, as writers that commit in parallel call it from their own threads."""
        with self._coordinator_lock, suppress(BrokerError):
            return self._call(partial(internals.find_coordinator, group=self._settings.group_id))
        return None

    def _fresh_tokens(self) -> Tokens | None:
        """Renew the token first, so that a failure is reported as such and not as a bad login."""
        if self._tokens is not None:
            self._tokens.current()
        return self._tokens

    def _call(self, call: Callable[[Any], Result]) -> Result:
        tokens = self._fresh_tokens()
        try:
            with translated():
                admin = self._admin = self._admin or construct(
                    KafkaAdminClient, **client_options(self._settings, tokens)
                )
                return call_within(self._settings.timeout_ms / 1000, lambda: _retry(call, admin))
        except BrokerError:
            self.close()
            raise


def _retry(call: Callable[[Any], Result], admin: Any) -> Result:
    """A cluster that is starting, or has lost a broker, briefly returns retriable errors."""
    for _ in range(_RETRIES):
        try:
            return call(admin)
        except errors.RetriableError:
            time.sleep(_RETRY_SECONDS)
        except errors.UnknownBrokerIdError:
            internals.refresh_brokers(admin)
            time.sleep(_RETRY_SECONDS)
    return call(admin)


def _metadata(admin: Any, topics: Sequence[str]) -> dict[str, Any]:
    """The cluster's metadata, without the topics that do not exist."""
    metadata = internals.cluster_metadata(admin, topics)
    found = [topic for topic in metadata["topics"] if _exists(topic["name"], topic["error_code"])]
    return metadata | {"topics": found}


def _exists(topic: str, error_code: int) -> bool:
    """Raises if the error code is anything but success or an unknown topic."""
    error = errors.for_code(error_code)
    if error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
        raise error(f"topic {topic}")
    return not error_code


def _text_or_none(value: object) -> str | None:
    return str(value) if value else None
