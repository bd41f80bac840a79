"""Detects an input partition that has lag but is not advancing. To a poll, it just looks idle."""

from collections.abc import Mapping, Set

from scc_consumer.broker.interface import Bound, StallReason
from scc_consumer.broker.scanning import explain_stall
from scc_consumer.monitoring.vitals import LONG_SECONDS, Stall
from scc_consumer.worker.context import Context
from scc_consumer.worker.shard import Shard


class FetchStallCheck:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._positions: dict[int, int] = {}  # at the last check
        self._stuck_since: dict[int, float] = {}
        self._fetch_timer_started_at = context.clock()

    def check(self, shards: Mapping[int, Shard], unreadable: Set[int]) -> None:
        """Raises BrokerError if a leader does not answer, or to make the loop reopen its reader."""
        context, now = self._context, self._context.clock()
        before, self._positions = self._positions, _polled_positions(shards, unreadable)
        unmoved = {
            partition: position
            for partition, position in self._positions.items()
            if before.get(partition) == position
        }
        topic = context.settings.input.topic
        ends = context.broker.bounds(topic, unmoved, Bound.END) if unmoved else {}
        if unmoved and len(unmoved) == len(self._positions):
            # Ask the state topic's leaders too. With no controller, metadata lists dead leaders.
            context.broker.bounds(context.settings.state_topic, shards, Bound.END)
        for shard in shards.values():
            shard.input.update_ends(ends)
        self._stuck_since = {
            partition: self._stuck_since.get(partition, now)
            for partition, position in unmoved.items()
            if position < ends[partition]
        }
        stalled = {
            partition: unmoved[partition]
            for partition, since in self._stuck_since.items()
            if now - since >= LONG_SECONDS
        }
        error = explain_stall(context.broker, topic, stalled) if stalled else None
        context.vitals.set_stall("input", Stall(error.reason, str(error)) if error else None)
        if error is None or error.reason is not StallReason.FETCH:
            self._fetch_timer_started_at = now
        elif now - self._fetch_timer_started_at >= context.settings.kafka.timeout_ms / 1000:
            self._fetch_timer_started_at = now
            raise error


def _polled_positions(shards: Mapping[int, Shard], unreadable: Set[int]) -> dict[int, int]:
    """The positions of the partitions that the worker is trying to read."""
    # While any shard needs another transaction, no partition is polled.
    if any(shard.needs_another_transaction for shard in shards.values()):
        return {}
    return {
        partition: position
        for shard in shards.values()
        for partition, position in shard.input.positions.items()
        if partition not in unreadable and partition not in shard.applier.partitions_to_pause
    }
