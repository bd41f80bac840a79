"""Reading and writing records with librdkafka, through confluent-kafka."""

import logging
import math
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from functools import partial
from itertools import groupby, takewhile
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer, TopicPartition

from scc_consumer.broker.interface import (
    Accessors,
    BrokerError,
    ClosedWriterError,
    Committed,
    Headers,
    OutOfRangeError,
    PartitionRecords,
    UndecodableError,
    WriteLimits,
)
from scc_consumer.broker.kafka import client_errors
from scc_consumer.broker.kafka.deadline import call_within, start_within
from scc_consumer.broker.kafka.tokens import Tokens
from scc_consumer.broker.records import headers_of_each
from scc_consumer.config import KafkaSettings
from scc_consumer.errors import SccError, clause
from scc_consumer.formats.spans import Spans

_ACCESSORS = Accessors(
    Message.value,
    Message.key,
    Message.offset,
    lambda m: m.timestamp()[1],
    Message.headers,
    Message.leader_epoch,
)
_UNDECODABLE = (
    KafkaError._BAD_MSG,
    KafkaError._BAD_COMPRESSION,
    KafkaError._NOT_IMPLEMENTED,
    KafkaError.INVALID_MSG,
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.UNSUPPORTED_COMPRESSION_TYPE,
)
_MAYBE_OVERSIZED = (KafkaError._BAD_COMPRESSION, KafkaError.MSG_SIZE_TOO_LARGE)
_USE_DEFAULT_CLIENT = (
    "The batch may be too large once decompressed, and librdkafka cannot skip it. Use the default "
    'client, kafka.client = "kafka-python", which makes such a batch a dead letter and goes on. If '
    "the batch is damaged instead, that client says so, and what to do."
)
# No codec expands this many bytes to librdkafka's limit of 100 MB.
_HARMLESS_BYTES = 2_000
_FLUSH_CHECK_SECONDS = 0.1

_log = logging.getLogger("librdkafka")
_log.addHandler(logging.NullHandler())


def _options(settings: KafkaSettings, tokens: Tokens | None) -> dict[str, Any]:
    key_password = settings.ssl_key_password
    options = {
        "bootstrap.servers": settings.bootstrap_servers,
        "client.id": "scc-consumer",
        "logger": _log,
        "allow.auto.create.topics": False,
        "reconnect.backoff.max.ms": 1_000,
        "enable.metrics.push": False,
        "security.protocol": settings.security_protocol,
        "socket.timeout.ms": max(settings.timeout_ms // 2, 1_500),
        "ssl.ca.location": settings.ssl_ca_file and str(settings.ssl_ca_file),
        "ssl.certificate.location": settings.ssl_cert_file and str(settings.ssl_cert_file),
        "ssl.key.location": settings.ssl_key_file and str(settings.ssl_key_file),
        "ssl.key.password": key_password and key_password.get_secret_value(),
        "ssl.endpoint.identification.algorithm": "https" if settings.ssl_check_hostname else "none",
    }
    given = {name: value for name, value in options.items() if value is not None}
    return given | _login_options(settings, tokens)


def _login_options(settings: KafkaSettings, tokens: Tokens | None) -> dict[str, Any]:
    if tokens is not None:
        return {
            "sasl.mechanism": settings.sasl_mechanism,
            "oauth_cb": lambda _: (*tokens.current(), "scc-consumer", settings.sasl_extensions),
        }
    if settings.sasl_password is None:
        return {}
    return {
        "sasl.mechanism": settings.sasl_mechanism,
        "sasl.username": settings.sasl_username,
        "sasl.password": settings.sasl_password.get_secret_value(),
    }


def _may_be_oversized(error: KafkaError) -> bool:
    """librdkafka reports a batch that expands too far just as it reports a damaged one."""
    size = re.search(r" of (\d+) bytes", error.str())
    return error.code() in _MAYBE_OVERSIZED and not (size and int(size[1]) < _HARMLESS_BYTES)


def _translate(error: KafkaError) -> SccError:
    detail = f"{error.name()}: {error.str()}"
    if error.code() in (KafkaError._AUTO_OFFSET_RESET, KafkaError._LOG_TRUNCATION):
        return OutOfRangeError(f"the log does not hold our position ({clause(detail)}).")
    # librdkafka also reports a slow or interrupted login as _AUTHENTICATION, so that is retried.
    # If the credentials are wrong, the admin client's next login raises AccessError.
    return client_errors.from_code(error.code(), detail)


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        raise _translate(error.args[0]) from None
    except SystemError as error:
        # After a fatal error, confluent-kafka still runs callbacks, with its exception pending.
        raise client_errors.failed(error.__cause__ or error) from None


def _consumer(settings: KafkaSettings, tokens: Tokens | None) -> Consumer:
    """It never joins the group, and commits nothing."""
    options = {
        "group.id": settings.group_id,
        "enable.auto.commit": False,
        "enable.auto.offset.store": False,
        "auto.offset.reset": "error",
        "isolation.level": "read_committed",
        "check.crcs": True,
        # The default pauses a full queue for a second, and we empty it in far less.
        "fetch.queue.backoff.ms": 10,
        "queued.max.messages.kbytes": 16 << 10,
    }
    return Consumer(_options(settings, tokens) | options)


class LibrdkafkaReader:
    def __init__(
        self, settings: KafkaSettings, tokens: Tokens | None, topic: str, offsets: Mapping[int, int]
    ) -> None:
        self._topic = topic
        self._failed: Message | None = None
        self._partitions = {partition: TopicPartition(topic, partition) for partition in offsets}
        self._positions = dict(offsets)
        self._paused: Set[int] = frozenset()
        with _translated():
            self._consumer = _consumer(settings, tokens)
            self._consumer.assign([TopicPartition(topic, *start) for start in offsets.items()])

    def poll(self, max_records: int, timeout: float) -> list[PartitionRecords]:
        if self._failed is not None:
            raise self._error_for(self._failed)
        with _translated():
            messages = self._consume(max_records, timeout)
            # Errors arrive among the messages. The client then skips what it could not decode.
            if any(map(Message.error, messages)):
                messages = self._stop_at_error(messages)
            else:
                for position in self._consumer.position(list(self._partitions.values())):
                    known = self._positions[position.partition]
                    self._positions[position.partition] = max(known, position.offset)
        if len(self._partitions) == 1:
            return [
                PartitionRecords(partition, messages, _ACCESSORS)
                for partition in self._partitions
                if messages
            ]
        by_partition: dict[Any, list[Message]] = {}
        for partition, group in groupby(messages, Message.partition):
            by_partition.setdefault(partition, []).extend(group)
        return [
            PartitionRecords(partition, records, _ACCESSORS)
            for partition, records in by_partition.items()
        ]

    def pause(self, partitions: Set[int]) -> None:
        with _translated():
            if stopping := partitions - self._paused:
                self._consumer.pause([self._partitions[partition] for partition in stopping])
            if starting := self._paused - partitions:
                self._consumer.resume([self._partitions[partition] for partition in starting])
        self._paused = frozenset(partitions)

    def position(self, partition: int) -> int:
        return self._positions[partition]

    def end(self, partition: int) -> int | None:
        with _translated():
            _, end = self._consumer.get_watermark_offsets(self._partitions[partition], cached=True)
        return None if end < 0 else end

    def close(self) -> None:
        self._consumer.close()

    def _stop_at_error(self, messages: list[Message]) -> list[Message]:
        """Returns the messages before the first error. The next poll raises that error."""
        valid = list(takewhile(lambda message: not message.error(), messages))
        self._failed = messages[len(valid)]
        if not valid:
            raise self._error_for(self._failed)
        self._positions.update((m.partition() or 0, (m.offset() or 0) + 1) for m in valid)
        return valid

    def _error_for(self, failed: Message) -> SccError:
        error, partition = failed.error(), failed.partition()
        assert error is not None
        if error.code() in _UNDECODABLE and partition in self._positions:
            remedy = _USE_DEFAULT_CLIENT if _may_be_oversized(error) else None
            return UndecodableError(
                self._topic, partition, self._positions[partition], clause(error.str()), remedy
            )
        return _translate(error)

    def _consume(self, max_records: int, timeout: float) -> list[Message]:
        """With a timeout, `consume` would wait for a full batch."""
        messages = self._consumer.consume(max_records, 0)
        if messages or not timeout or (first := self._consumer.poll(timeout)) is None:
            return messages
        return [first, *self._consumer.consume(max_records - 1, 0)]


class LibrdkafkaWriter:
    def __init__(
        self,
        settings: KafkaSettings,
        tokens: Tokens | None,
        transactional_id: str | None,
        limits: WriteLimits,
        find_coordinator: Callable[[], int | None],
    ) -> None:
        self._find_coordinator = find_coordinator
        self._timeout = settings.timeout_ms / 1000
        self._is_transactional = transactional_id is not None
        self._in_transaction = False
        self._failures: list[KafkaError] = []
        failures = self._failures
        options: dict[str, Any] = {
            "enable.idempotence": True,
            # As Java and kafka-python do, so that a graph keeps its partition with either client.
            "partitioner": "murmur2_random",
            "message.max.bytes": 1 << 20,
            "batch.size": limits.batch_bytes,
            "message.timeout.ms": settings.timeout_ms,
            "retry.backoff.ms": 5,
            "queue.buffering.max.kbytes": 64 << 10,
            # With the defaults, it can miss its connection to the group's coordinator for good.
            "enable.sparse.connections": False,
            "metadata.recovery.strategy": "none",
            "delivery.report.only.error": True,
            "on_delivery": lambda error, _: failures.append(error),
        }
        if transactional_id is not None:
            options["transactional.id"] = transactional_id
            options["transaction.timeout.ms"] = 2 * settings.timeout_ms
        with _translated():
            self._producer: Producer | None = Producer(_options(settings, tokens) | options)
        if self._is_transactional:
            with self._guarded() as producer:
                self._group, self._coordinator = _group_metadata(settings), find_coordinator()
                producer.init_transactions(self._timeout)

    def send(
        self,
        topic: str,
        values: Iterable[bytes | None],
        key: bytes | None = None,
        partition: int | None = None,
        headers: Headers | None = None,
    ) -> None:
        target = -1 if partition is None else partition
        extra: dict[str, Any] = {"headers": headers} if headers else {}
        with self._guarded() as producer:
            self._begin(producer)
            for value in values:
                try:
                    producer.produce(topic, value, key, target, **extra)
                except BufferError:
                    self.flush()
                    producer.produce(topic, value, key, target, **extra)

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
        with self._guarded() as producer:
            self._begin(producer)
            each: list[Any] = headers_of_each(len(keys), headers, own_header)
            for key, value, own in zip(keys.tolist(), values.tolist(), each, strict=True):
                try:
                    producer.produce(topic, value, key, headers=own)
                except BufferError:
                    self.flush()
                    producer.produce(topic, value, key, headers=own)

    def flush(self) -> None:
        deadline = time.monotonic() + self._timeout
        with self._guarded() as producer:
            # Once a record is refused, others of its transaction may never be sent or failed.
            while producer.flush(_FLUSH_CHECK_SECONDS) and not self._failures:
                if time.monotonic() >= deadline:
                    raise client_errors.failed(f"no answer within {self._timeout:g} s")
            if self._failures:
                raise _translate(self._failures[0])

    def commit(self, topic: str, offsets: Mapping[int, Committed]) -> None:
        with self._guarded() as producer:
            self._begin(producer)
            self.flush()
            if offsets:
                self._send_offsets(
                    producer,
                    [
                        TopicPartition(topic, partition, *committed)
                        for partition, committed in offsets.items()
                    ],
                )
            producer.commit_transaction(self._timeout)
            self._in_transaction = False

    def start_commit(self, topic: str, offsets: Mapping[int, Committed]) -> Callable[[], None]:
        # No overall deadline: each step of `commit` has its own.
        return start_within(math.inf, partial(self.commit, topic, offsets))

    def abort(self) -> None:
        with self._guarded() as producer:
            producer.abort_transaction(self._timeout)
        self.close()

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            producer.purge(blocking=False)

    def _send_offsets(self, producer: Producer, offsets: list[TopicPartition]) -> None:
        """librdkafka ignores this call's timeout, and would wait for ever on a dead broker."""
        seen = [self._coordinator]

        def give_up_if_moved() -> None:
            # A former coordinator that is still up redirects the client before the next check.
            if seen[0] is not None and seen[-1] not in (None, seen[0]):
                raise BrokerError(
                    "the group's coordinator has moved, and the client did not follow."
                )
            seen.append(self._find_coordinator())

        send = partial(producer.send_offsets_to_transaction, offsets, self._group, self._timeout)
        call_within(self._timeout, send, give_up_if_moved)
        self._coordinator = seen[-1]

    def _begin(self, producer: Producer) -> None:
        if self._is_transactional and not self._in_transaction:
            producer.begin_transaction()
            self._in_transaction = True

    @contextmanager
    def _guarded(self) -> Iterator[Producer]:
        if self._producer is None:
            raise ClosedWriterError
        try:
            with _translated():
                yield self._producer
        except BaseException:
            self.close()
            raise


def _group_metadata(settings: KafkaSettings) -> Any:
    """Group metadata without a member id. Producer fencing protects our offset commits."""
    consumer = Consumer({"group.id": settings.group_id, "log_level": 0})
    try:
        return consumer.consumer_group_metadata()
    finally:
        consumer.close()
