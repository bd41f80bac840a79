"""Runs the checks between polls: most every 2 seconds, and the costlier ones every 30."""

import math

import structlog

from scc_consumer.broker.interface import StallReason
from scc_consumer.monitoring.vitals import Stall
from scc_consumer.worker.checks.fetch_stalls import FetchStallCheck
from scc_consumer.worker.checks.replicas import find_outages
from scc_consumer.worker.checks.split_keys import SplitKeys
from scc_consumer.worker.context import Context
from scc_consumer.worker.ownership import Ownership
from scc_consumer.worker.state.topic_settings import TopicSettings
from scc_consumer.worker.state.topics import Topics
from scc_consumer.worker.table.rolling import SegmentRoller

_INTERVAL_SECONDS = 2.0
_OUTAGE_INTERVAL_SECONDS = 0.25
_SLOW_INTERVAL_SECONDS = 30.0
_REJOIN_AFTER_TIMEOUTS = 3

log = structlog.get_logger()


class PeriodicChecks:
    def __init__(self, context: Context, ownership: Ownership) -> None:
        self._context = context
        self._ownership = ownership
        self._topic_settings = TopicSettings(context)
        self._fetch_stalls = FetchStallCheck(context)
        self._split_keys = SplitKeys(context)
        self._roller = SegmentRoller(context)
        self._due_at = self._slow_due_at = -math.inf
        self._group_healthy_at = context.clock()

    @property
    def is_due(self) -> bool:
        return self._context.clock() >= self._due_at

    def run_soon(self, *, with_topic_settings: bool = False) -> None:
        """Called at the start and after an error. Makes the checks due at the next step."""
        self._due_at = -math.inf
        if with_topic_settings:
            self._slow_due_at = -math.inf

    def run(self, topics: Topics) -> None:
        """Called when `is_due`. Blocks for a few broker calls.

        Raises BrokerError, or InputError if a topic's settings would lose records.
        """
        context, ownership, now = self._context, self._ownership, self._context.clock()
        self._split_keys.check(ownership.shards)
        if now >= self._slow_due_at:
            self._topic_settings.check()
        # A worker without shards checks all of them, as it may be given any.
        shards = ownership.assigned or topics.shards
        names = {index: shard.graphs.default_name for index, shard in ownership.shards.items()}
        outages = find_outages(context, topics, shards, names, self._topic_settings.min_in_sync)
        ownership.states.set_outages(outages.blocked_shards)
        stall = Stall(StallReason.REPLICAS, outages.causes[0]) if outages.causes else None
        context.vitals.set_stall("replicas", stall)
        self._check_group(has_outage=stall is not None)
        ownership.measure_lag(topics)
        active = {index: ownership.shards[index] for index in ownership.active}
        self._fetch_stalls.check(active, outages.unreadable_partitions)
        for index in active:
            ownership.committers[index].state.delete_what_is_due()
        if 0 in active:
            self._roller.roll_if_due(topics.table)
        if now >= self._slow_due_at:
            self._slow_due_at = now + _SLOW_INTERVAL_SECONDS
            self._renew_expired_offsets()
        self._due_at = context.clock() + (_OUTAGE_INTERVAL_SECONDS if stall else _INTERVAL_SECONDS)

    def _check_group(self, *, has_outage: bool) -> None:
        problem, now = self._ownership.group_problem, self._context.clock()
        stall = Stall(StallReason.GROUP, problem) if problem else None
        self._context.vitals.set_stall("group", stall)
        kafka = self._context.settings.kafka
        timeout = _REJOIN_AFTER_TIMEOUTS * max(kafka.timeout_ms, kafka.session_timeout_ms) / 1000
        follows_error = self._due_at == -math.inf
        if problem is None or has_outage or follows_error:
            self._group_healthy_at = now
        elif now - self._group_healthy_at > timeout:
            # The cluster is healthy, so the fault may be in our client, such as stale addresses.
            log.warning("joining the group with a new client", cause=problem)
            self._ownership.leave()

    def _renew_expired_offsets(self) -> None:
        """Kafka expires the offsets of an idle group, but workers and lag monitors use them."""
        shards, topic = self._ownership.shards.values(), self._context.settings.input.topic
        if partitions := [partition for shard in shards for partition in shard.committed]:
            group_offsets = self._context.broker.committed(topic, partitions)
            for shard in shards:
                if not shard.committed.keys() <= group_offsets.keys():
                    shard.force_commit()
