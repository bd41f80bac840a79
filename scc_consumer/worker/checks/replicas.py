"""Finds the partitions that lack a leader or in-sync replicas. A client would just time out."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from scc_consumer.broker.interface import Replicas
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.topics import Topics


class Outages(NamedTuple):
    causes: list[str]
    blocked_shards: set[int]
    """The shards that cannot commit."""
    unreadable_partitions: set[int]
    """The input partitions that have no leader."""


def find_outages(
    context: Context, topics: Topics, shards: Iterable[int], min_in_sync: Callable[[str], int]
) -> Outages:
    settings, outages = context.settings, Outages([], set(), set())
    found = context.broker.replication(settings.topics).topics

    def is_unavailable(topic: str, partition: int, needed: int) -> bool:
        partitions = found.get(topic, ())
        fault = _fault(partitions[partition], needed) if partition < len(partitions) else None
        if fault:
            outages.causes.append(f"{topic} partition {partition} {fault}. Bring its brokers back.")
        return fault is not None

    # Any shard's rows can go to any partition of the membership table.
    table = settings.output.membership_topic or ""
    is_table_unavailable = any(
        is_unavailable(table, partition, min_in_sync(table))
        for partition in range(len(found.get(table, ())))
    )
    for shard in shards:
        if is_table_unavailable:
            outages.blocked_shards.add(shard)
        # With the usual partitioner, a shard's events go to the output partition of its number.
        for topic in (settings.state_topic, settings.output.topic):
            if is_unavailable(topic, shard, min_in_sync(topic)):
                outages.blocked_shards.add(shard)
        partitions = topics.partitions(shard)
        outages.unreadable_partitions.update(
            partition
            for partition in partitions
            if is_unavailable(settings.input.topic, partition, 0)
        )
    return outages


def _fault(replicas: Replicas, needed: int) -> str | None:
    if not replicas.has_leader:
        return "has no leader"
    # Kafka caps min.insync.replicas at the replication factor.
    if replicas.in_sync < min(needed, replicas.total):
        return f"has {replicas.in_sync} replica(s) in sync, and min.insync.replicas is {needed}"
    return None
