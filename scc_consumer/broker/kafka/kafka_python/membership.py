"""Membership of the consumer group, kept by a thread that does nothing else.

This consumer reads no records, so a long restore or batch cannot cost the worker its shards.

It never calls the consumer's `poll`, which abandons a join at its timeout. The next poll can then
discard that join's response and start another rebalance, or forget the join and stop sending
heartbeats. Here each join runs to completion.
"""

import threading
import time
from collections.abc import Collection
from contextlib import suppress

from kafka import ConsumerRebalanceListener, KafkaConsumer, TopicPartition
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from kafka.errors import KafkaError

from scc_consumer.broker.interface import BrokerError
from scc_consumer.broker.kafka.kafka_python import internals
from scc_consumer.broker.kafka.kafka_python.connecting import construct
from scc_consumer.broker.kafka.kafka_python.protocol import StandbyProtocol
from scc_consumer.broker.kafka.kafka_python.support import consumer_options, translated
from scc_consumer.broker.kafka.tokens import Tokens
from scc_consumer.broker.roles import Announcement, Assignment, MemberRole
from scc_consumer.config import KafkaSettings
from scc_consumer.errors import SccError

# A member hears of a rebalance from its next heartbeat, so these two delay each takeover.
_HEARTBEAT_MS = 250
_TICK_SECONDS = 0.05
_RETRY_SECONDS = 0.5
_LEAVE_SECONDS = 2


class GroupMember(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(
        self, settings: KafkaSettings, tokens: Tokens | None, topic: str, announcement: Announcement
    ) -> None:
        self._assignment: Assignment | None = None
        self._protocol, self._sticky = StandbyProtocol(announcement), StickyPartitionAssignor()
        self._failure: Exception | None = None
        self._last_error: BrokerError | None = None
        self._leaving = threading.Event()
        self._joined_at = time.monotonic()
        self._max_silence = max(settings.session_timeout_ms / 1000, 5)
        with translated():
            self._consumer = construct(
                KafkaConsumer,
                **consumer_options(settings, tokens)
                # A heartbeat on a connection that has gone silent must not use up the session.
                | {"request_timeout_ms": max(settings.session_timeout_ms // 2, 2_000)},
                group_id=settings.group_id,
                # Kafka takes the first that all members know. Earlier releases lack ours.
                partition_assignment_strategy=[self._protocol, self._sticky],
                session_timeout_ms=settings.session_timeout_ms,
                # Also how long a rebalance, or a lost join, is waited for: five minutes by default.
                max_poll_interval_ms=max(2 * settings.session_timeout_ms, 10_000),
                heartbeat_interval_ms=min(settings.session_timeout_ms // 4, _HEARTBEAT_MS),
                connections_max_idle_ms=max(settings.session_timeout_ms, 540_000),
            )
            self._consumer.subscribe([topic], listener=self)
            # A leader that joins before it knows the partitions assigns none at first.
            self._consumer.partitions_for_topic(topic)
        self._coordinator = internals.coordinator_of(self._consumer)
        self._thread = threading.Thread(target=self._run, name="membership", daemon=True)
        self._thread.start()

    def owned(self) -> frozenset[int] | None:
        assignment = self.assignment()
        return None if assignment is None else assignment.own.owned

    def assignment(self) -> Assignment | None:
        if self._failure is not None:
            raise self._failure
        return self._assignment

    def announce(self, announcement: Announcement) -> None:
        self._protocol.announcement = announcement

    def problem(self) -> str | None:
        silence = time.monotonic() - max(self._joined_at, self._coordinator.heartbeat.last_receive)
        if silence <= self._max_silence:
            return None
        if self._coordinator.coordinator_id is not None and self._coordinator.rejoining:
            return "the group is rebalancing, and waits for a member or for its coordinator."
        return str(
            self._last_error or "the group's coordinator does not answer. Check the brokers."
        )

    def close(self) -> None:
        self._leaving.set()
        self._thread.join(2 * _LEAVE_SECONDS)

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._joined_at, self._last_error = time.monotonic(), None
        owned = frozenset(one.partition for one in assigned)
        self._assignment = self._protocol.received or Assignment(
            MemberRole(self._protocol.last_sent, owned)
        )
        # The next rebalance may use the other protocol, and must move no shard for that reason.
        self._protocol.previous, self._sticky.member_assignment = (
            self._assignment.own,
            list(assigned),
        )

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """Keep working: most partitions are assigned back, and fencing protects the others."""

    def on_partitions_lost(self, lost: Collection[TopicPartition]) -> None:
        self._assignment = None
        self._protocol.previous = self._protocol.previous._replace(owned=frozenset())

    def _run(self) -> None:
        try:
            while not self._leaving.is_set():
                try:
                    with translated():
                        self._coordinator.poll_heartbeat()
                        if self._coordinator.need_rejoin() or self._has_news():
                            self._join()
                    self._leaving.wait(_TICK_SECONDS)
                except BrokerError as error:
                    self._last_error = error
                    self._leaving.wait(_RETRY_SECONDS)
        except Exception as error:
            self._failure = error
        # Leaving may need a new login, which can fail with the error that ended the loop.
        with suppress(KafkaError, SccError):
            self._consumer.close(autocommit=False, timeout_ms=1000 * _LEAVE_SECONDS)

    def _has_news(self) -> bool:
        """A member that is alone saves its news for the rebalance that the next one starts."""
        has_others = self._assignment is not None and bool(self._assignment.others)
        return has_others and self._protocol.announcement != self._protocol.last_sent

    def _join(self) -> None:
        # Set the flag, as the cause of this join, such as new metadata, may be gone by a retry.
        self._coordinator.request_rejoin()
        join = internals.start_join(self._consumer)
        ended = threading.Event()
        join.add_both(lambda _: ended.set())
        while not (ended.wait(_TICK_SECONDS) or join.is_done or self._leaving.is_set()):
            continue
        if join.failed():
            raise join.exception
