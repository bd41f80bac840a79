"""Finds the partitions that lack a leader or in-sync replicas. A client would just time out."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from scc_consumer.broker.interface import Replicas
from scc_consumer.formats.batches.partitioner import rows_by_partition
from scc_consumer.formats.spans import Spans
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.topics import Topics


class Outages(NamedTuple):
    causes: list[str]
    blocked_shards: set[int]
    """The shards that cannot commit."""
    unreadable_partitions: set[int]
    """The input partitions that have no leader."""


def find_outages(
    context: Context,
    topics: Topics,
    shards: Iterable[int],
    graph_names: Mapping[int, str],
    min_in_sync: Callable[[str], int],
) -> Outages:
    """`graph_names` has the name of an unkeyed graph that is in memory, by its shard.

    The dead-letter topic is not checked, since most commits do not write to it.
    """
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
        outputs = [settings.output.topic, *[settings.alerts_topic] * settings.has_alerts]
        name = graph_names.get(shard, topics.identity.default_graph_name)
        written = [(settings.state_topic, shard)] + [
            (output, partition)
            for output in outputs
            for partition in _output_partitions(topics, shard, name, len(found.get(output, ())))
        ]
        if is_table_unavailable or any(
            is_unavailable(topic, partition, min_in_sync(topic)) for topic, partition in written
        ):
            outages.blocked_shards.add(shard)
        partitions = topics.partitions(shard)
        outages.unreadable_partitions.update(
            partition
            for partition in partitions
            if is_unavailable(settings.input.topic, partition, 0)
        )
    return outages


def _output_partitions(topics: Topics, shard: int, graph_name: str, count: int) -> Iterable[int]:
    """Where a shard's events or alerts go. Their key is the name of their graph."""
    if count <= 1:
        return range(count)
    if topics.identity.graph_per != "key":
        return rows_by_partition(Spans.of([graph_name.encode()]), count).keys()
    # If the input's producers use Kafka's usual partitioner, a key has the same number in both.
    return [shard] if count == topics.identity.partitions else range(count)


def _fault(replicas: Replicas, needed: int) -> str | None:
    if not replicas.has_leader:
        return "has no leader"
    # Kafka caps min.insync.replicas at the replication factor.
    if replicas.in_sync < min(needed, replicas.total):
        return f"has {replicas.in_sync} replica(s) in sync, and min.insync.replicas is {needed}"
    return None
