"""`scc-consumer check`: finds what would stop a worker, without writing, joining or fencing."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from scc_consumer.broker.interface import AccessError, Bound, OversizedBatchError, PartitionRecords
from scc_consumer.broker.kafka.cluster import KafkaCluster
from scc_consumer.broker.scanning import poll_past_oversized
from scc_consumer.config import Settings
from scc_consumer.engine.create import create_engine
from scc_consumer.errors import InputError
from scc_consumer.formats.preview import Preview
from scc_consumer.formats.records.reader import RecordReader
from scc_consumer.worker.checks.effects import describe_effects
from scc_consumer.worker.context import Context
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.producer import transactional_id
from scc_consumer.worker.state import topics
from scc_consumer.worker.state.restore import check_restored, restore, run_to_end
from scc_consumer.worker.state.topic_settings import TopicSettings
from scc_consumer.worker.table.audit import audit
from scc_consumer.worker.table.membership import MembershipTable

_MAX_SAMPLED = 10_000


class ReadOnlyCluster(KafkaCluster):
    """Creates no topic. Its logs end at the last stable offset, as a worker may be running."""

    def create(self, topic: str, partitions: int, config: Mapping[str, str]) -> None:
        self._create(topic, partitions, config, only_validate=True)

    def bounds(self, topic: str, partitions: Iterable[int], which: Bound) -> dict[int, int]:
        return super().bounds(topic, partitions, Bound.STABLE if which is Bound.END else which)


def preflight(settings: Settings, broker: ReadOnlyCluster, shown: int) -> Iterator[str]:
    """Yields what it finds. Raises SccError at the first thing that would stop or stall `run`."""
    context = Context(settings, broker)
    PredictionFiles(context)
    if warning := settings.fields.future_limit_warning:
        yield f"Warning: {warning}."
    found = broker.describe(settings.topics)
    yield f"Connected to {settings.kafka.bootstrap_servers}."
    if context.unframer is not None:
        context.unframer.client.probe()
        yield "The registry answers."
    yield from _check_rights(context, broker, found.keys())
    topics.create_missing(context)
    for name in settings.topics:
        state = f"{found[name].partitions} partition(s)" if name in found else "will be created"
        yield f"{name}: {state}."
    TopicSettings(context).check()
    if settings.input.topic in found:
        offsets: dict[int, int] = {}
        if settings.state_topic in found:
            yield from _check_state(context, offsets)
        yield from _preview(context, found[settings.input.topic].partitions, offsets, shown)


def _check_rights(
    context: Context, broker: ReadOnlyCluster, existing: Iterable[str]
) -> Iterator[str]:
    settings = context.settings
    needed = {
        settings.input.topic: ["READ"],
        settings.output.topic: ["READ", "WRITE"],
        settings.dead_letter_topic: ["WRITE"],
        settings.state_topic: ["READ", "WRITE"],
    }
    if settings.has_alerts:
        needed[settings.alerts_topic] = ["WRITE"]
    if settings.output.membership_topic is not None:
        needed[settings.output.membership_topic] = ["READ", "WRITE"]
    granted = broker.topic_rights(list(existing))
    lacking = [
        f"{right.title()} on the topic {topic}"
        for topic, rights in granted.items()
        for right in needed[topic]
        if right not in rights
    ]
    lacking += broker.transaction_rights_lacking(transactional_id(context, 0))
    if lacking:
        raise AccessError(
            f"this login lacks {', '.join(lacking)}. deploy/kafka-acls.sh grants them."
        )
    yield "This login may use the consumer group and its transactional ids."
    if unknown := [topic for topic in settings.topics if topic not in granted]:
        yield f"Rights were not checked on topics that do not exist yet: {', '.join(unknown)}."
    if "DELETE" not in granted.get(settings.state_topic, ["DELETE"]):
        yield f"Without the Delete right on {settings.state_topic}, the state will only grow."


def _check_state(context: Context, offsets: dict[int, int]) -> Iterator[str]:
    """Restores every shard, and adds to `offsets` where each partition would continue."""
    found = topics.describe_topics(context)
    topics.check_shard_count(context, found)
    table = found.table
    for shard in found.shards:
        restored = run_to_end(restore(context, found, shard, create_engine))
        if restored.identity is not None:
            check_restored(context, found, restored)
            offsets |= restored.offsets
            yield f"Shard {shard} restores, from {restored.state_log.size:,} bytes."
        if table is not None and restored.progress.table != table:
            membership = MembershipTable(context, restored.graphs, table, restored.progress.table)
            run_to_end(audit(context, [membership]))
            yield f"Shard {shard} has {membership.pending_rows:,} row(s) to write to {table.topic}."
            table = None  # one audit has checked every record
        if restored.identity is not None:
            effects = describe_effects(
                list(restored.graphs.engines().values()),
                restored.identity,
                found.identity,
                context.settings.groups.options,
                context.settings.fields.ignored,
            )
            yield from (f"Shard {shard}: {effect}" for effect in effects)


def _preview(
    context: Context, partitions: int, offsets: Mapping[int, int], shown: int
) -> Iterator[str]:
    """Decodes the next records that a worker would read, or the first if there is no lag."""
    settings, broker = context.settings.input, context.broker
    starts = broker.bounds(settings.topic, range(partitions), Bound.START)
    ends = broker.bounds(settings.topic, starts, Bound.STABLE)
    waiting = {
        partition: offset
        for partition, offset in {**starts, **offsets}.items()
        if offset < ends[partition]
    }
    fields = context.settings.fields
    reader = RecordReader(fields, is_keyed=context.is_keyed, unframer=context.unframer)
    preview = Preview(shown)
    skipped: dict[int, str] = {}  # the first oversized batch of each partition

    def skip(batch: OversizedBatchError) -> None:
        skipped.setdefault(batch.partition, batch.reason_to_skip)

    for polled in _sample_records(context, waiting or starts, ends, skip):
        for records, decoded in reader.slices(polled):
            label = f"{records.partition}:"
            yield from preview.of_records(reader, records, decoded, label, records.offsets())
    for partition, reason in skipped.items():
        yield f"A batch in partition {partition} would be a dead letter: {reason}."
    yield preview.summary
    if preview.longest_invalid_run >= min(settings.max_invalid_run, preview.records or 1):
        raise InputError(
            f"{preview.longest_invalid_run:,} record(s) in a row are invalid, so a setting is "
            f"likely wrong. The last: {preview.last_problem.removesuffix('.')}. Check [input]."
        )
    if preview.records and not preview.has_updates:
        yield "Warning: none of these records gives an edge or a removal. Check [input]."


def _sample_records(
    context: Context,
    starts: Mapping[int, int],
    ends: Mapping[int, int],
    on_skip: Callable[[OversizedBatchError], None],
) -> Iterator[PartitionRecords]:
    settings = context.settings.input
    left = max(_MAX_SAMPLED, min(settings.max_invalid_run, 10 * _MAX_SAMPLED))
    ends = {partition: ends[partition] for partition in starts}
    for polled in poll_past_oversized(context.broker, settings.topic, starts, ends, on_skip):
        for records in polled:
            yield records[:left]
            if (left := left - len(records)) <= 0:
                return
