"""The checks that keep an import from harming a group, or misleading its subscribers."""

from collections.abc import Callable, Mapping
from typing import Any

from scc_consumer.broker.interface import Bound
from scc_consumer.broker.reading import read_topic
from scc_consumer.errors import InputError, excerpt
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.reader import StateReader


def check_no_state(context: Context, shards: range) -> dict[int, int]:
    """Returns each shard's last entry, which is 0 unless an import was killed."""
    topic = context.settings.state_topic
    found = context.broker.describe([topic]).get(topic)
    if found is None:
        return dict.fromkeys(shards, 0)
    last_entries = {shard: _last_entry(context, shard) for shard in range(found.partitions)}
    if found.partitions != len(shards):
        raise InputError(
            f"the state topic {topic} has {found.partitions} partition(s), and needs "
            f"{len(shards)}. It holds no state, so delete it."
        )
    return last_entries


def _last_entry(context: Context, shard: int) -> int:
    topic, reader = context.settings.state_topic, StateReader(context, shard)
    has_state = context.broker.bounds(topic, [shard], Bound.START)[shard] > 0
    for polled in () if has_state else reader.scan(Bound.STABLE, allows_import=True):
        if any(not reader.is_partial for records in polled for _ in reader.read(records)):
            has_state = True
            break
    if has_state:
        raise InputError(
            f"the group {context.settings.kafka.group_id} already has state, in {topic}. Import "
            "under a new kafka.group_id. Or stop its workers, and delete that topic."
        )
    return reader.state_log.last_entry


def check_table_is_empty(context: Context) -> None:
    broker, topic = context.broker, context.settings.output.membership_topic
    found = broker.describe([topic]).get(topic) if topic else None
    if topic and found and any(broker.bounds(topic, range(found.partitions), Bound.END).values()):
        raise InputError(
            f"{topic} has been written to, and an import needs an empty membership table. Name a "
            "new output.membership_topic. Or, if no worker uses that topic, delete it."
        )


class TopicEnd:
    """The last `seq` of each graph in the output topic, or in the alerts topic."""

    def __init__(
        self,
        context: Context,
        topic: str | None,
        decode: Callable[[bytes], Mapping[str, Any]],
        show: Callable[[str], None],
    ) -> None:
        """Reads the whole topic, as any graph may have had its last event long ago."""
        self._topic = topic
        self._seqs: dict[str, int] = {}
        broker, count = context.broker, 0
        if topic is None or (found := broker.describe([topic]).get(topic)) is None:
            return
        for records in read_topic(broker, topic, Bound.END):
            # A record's key is its graph.
            for value in dict(zip(records.keys(), records.values(), strict=True)).values():
                last = decode(value or b"")
                self._seqs[last["graph"]] = max(last["seq"], self._seqs.get(last["graph"], 0))
            count += len(records)
            show(f"reading {topic}: {count:,} records")
        if not count and any(broker.bounds(topic, range(found.partitions), Bound.START).values()):
            raise self._refusal("has had records, which are deleted, so its last seq is unknown")

    def check_is_empty(self) -> None:
        if self._seqs:
            raise self._refusal("is not empty, and an edge file starts a new sequence")

    def check_ends_at(self, seqs: Mapping[str, int]) -> None:
        """`seqs` has every graph of an export."""
        for graph in sorted(self._seqs.keys() | seqs.keys()) if self._seqs else ():
            found, exported = self._seqs.get(graph, 0), seqs.get(graph, 0)
            if found != exported:
                raise self._refusal(
                    f"ends at seq {found} for {excerpt(graph)}, and the export at {exported}"
                )

    def _refusal(self, problem: str) -> InputError:
        return InputError(
            f"{self._topic} {problem}. Its subscribers would skip new records as ones that they "
            "have seen, or find a gap. Import with a new, empty topic in its place."
        )
