"""Creates and checks the worker's topics, and divides the input into shards."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import structlog

from scc_consumer.broker.forgetting import as_config
from scc_consumer.broker.interface import AccessError, Bound, BrokerError, StallReason, Topic
from scc_consumer.broker.reading import read_topic
from scc_consumer.broker.topic_config import KEEP_FOR_EVER, NO_COMPACTION, ONLY_COMPACTION
from scc_consumer.config import Settings
from scc_consumer.engine.strength.amounts import spell_amount
from scc_consumer.errors import InputError, StateError
from scc_consumer.formats.stored.state_records import Identity, StoredCounting, TableStatus
from scc_consumer.subscriber import decode_event
from scc_consumer.worker.context import Context
from scc_consumer.worker.state import mapping
from scc_consumer.worker.state.compatibility import NEW_TABLE, START_OVER, check_identity
from scc_consumer.worker.state.reader import stored_identity

# Subscribers need every event from the first on. Compaction would keep only each graph's last.
OUTPUT_CONFIG = NO_COMPACTION | KEEP_FOR_EVER
# The worker deletes what it no longer needs. Kafka frees the disk a segment at a time.
_OPTIONAL_CONFIG = "segment.bytes"
STATE_CONFIG = OUTPUT_CONFIG | {_OPTIONAL_CONFIG: str(64 << 20)}

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Topics:
    identity: Identity
    found: Mapping[str, Topic]
    """The topics that exist. When one changes, all shards are dropped and restored."""
    table: TableStatus | None = None
    """The status of a complete membership table. None if there is no such topic."""

    @property
    def shards(self) -> range:
        return range(self.identity.partitions if self.identity.graph_per == "key" else 1)

    def partitions(self, shard: int) -> list[int]:
        return [shard] if self.identity.graph_per == "key" else [*range(self.identity.partitions)]

    def partitions_added_in(self, later: "Topics") -> range:
        """The partitions that an unkeyed input has gained, if nothing else has changed."""
        name, count = self.identity.topic, later.identity.partitions
        grown = {**self.found, name: self.found[name]._replace(partitions=count)}
        is_only_change = self.identity.graph_per != "key" and later.found == grown
        return range(self.identity.partitions, count) if is_only_change else range(0)


def prepare_topics(context: Context) -> Topics:
    create_missing(context)
    topics = describe_topics(context)
    if missing := [topic for topic in context.settings.topics if topic not in topics.found]:
        raise BrokerError(f"not every broker knows the new topic {missing[0]} yet.")
    check_shard_count(context, topics)
    return topics


def create_missing(context: Context) -> None:
    """Create the missing topics. Raises StateError if the others show that one was deleted."""
    settings, broker = context.settings, context.broker
    # The order matters: a worker that starts at the same time creates topics, then writes state.
    has_state, found = _has_state(context), broker.describe(settings.topics)
    _check_output(context, has_state, settings.output.topic in found)
    if (table := settings.output.membership_topic) in found and not has_state:
        check_table_is_unused(context, str(table))
    if settings.input.topic not in found and has_state and (stored := stored_identity(context)):
        check_identity(stored, current_identity(context, None))
    create_topics(context, found)


def create_topics(context: Context, found: Mapping[str, Topic]) -> None:
    """Those of the settings that are not in `found`."""
    settings, table = context.settings, context.settings.output.membership_topic
    if settings.input.topic not in found:
        _create_input(context)
    shards = found[settings.input.topic].partitions if context.is_keyed else 1
    for topic, partitions, config in [
        (settings.output.topic, shards, OUTPUT_CONFIG),
        (settings.dead_letter_topic, 1, NO_COMPACTION),
        (settings.state_topic, shards, STATE_CONFIG),
    ]:
        if topic not in found:
            _create(context, topic, partitions, config)
    if settings.has_alerts and settings.alerts_topic not in found:
        _create(context, settings.alerts_topic, shards, NO_COMPACTION)
    if table is not None and table not in found:
        _create(context, table, shards, ONLY_COMPACTION)


def forgetting_limits(context: Context) -> dict[str, dict[str, int]]:
    """For `output.forget_after`: by topic, the highest values that its configs may have."""
    settings, forgetting = context.settings, context.forgetting
    if forgetting is None:
        return {}
    written = (topic for topic in settings.topics if topic != settings.input.topic)
    return dict.fromkeys(written, forgetting.log_limits) | {
        settings.state_topic: forgetting.state_limits,
        str(settings.output.membership_topic): forgetting.table_limits,
    }


def describe_topics(context: Context) -> Topics:
    settings = context.settings
    found = context.broker.describe(settings.topics)
    identity = current_identity(context, found.get(settings.input.topic))
    return Topics(identity, found, _table_status(context, found))


def describe_again(context: Context, known: Topics) -> Topics:
    """A cheaper `describe_topics`, as it runs before each commit. Blocks for one request."""
    found = context.broker.describe(context.settings.topics)
    partitions, topic_id = found.get(known.identity.topic) or (0, None)
    identity = replace(known.identity, partitions=partitions, topic_id=topic_id)
    return Topics(identity, found, _table_status(context, found))


def _table_status(context: Context, found: Mapping[str, Topic]) -> TableStatus | None:
    settings = context.settings
    name = settings.output.membership_topic
    if name is None or name not in found:
        return None
    source = None if context.is_keyed else settings.input.topic
    return TableStatus(name, found[name].id, found[name].partitions, settings.output.format, source)


def _create_input(context: Context) -> None:
    topic = context.settings.input.topic
    if context.is_keyed:
        raise BrokerError(
            f"there is no input topic {topic}. With keyed graphs its number of partitions can "
            "never change, so the worker waits for you to choose it. Run: kafka-topics.sh --create "
            f"--topic {topic} --partitions N",
            StallReason.NO_INPUT_TOPIC,
        )
    log.warning("the input topic does not exist, so the worker creates it", topic=topic)
    context.broker.create(topic, 1, NO_COMPACTION)


def _create(context: Context, topic: str, partitions: int, config: Mapping[str, str]) -> None:
    config = {**config, **as_config(forgetting_limits(context).get(topic, {}))}
    try:
        context.broker.create(topic, partitions, config)
    except AccessError as error:
        if _OPTIONAL_CONFIG not in config:
            raise
        # Some managed services do not let clients set it.
        log.warning(f"trying again without {_OPTIONAL_CONFIG}", cause=str(error))
        context.broker.create(
            topic, partitions, {k: v for k, v in config.items() if k != _OPTIONAL_CONFIG}
        )
    log.info("created a topic", topic=topic, partitions=partitions)


def current_identity(context: Context, topic: Topic | None) -> Identity:
    settings = context.settings
    partitions, topic_id = topic or (0, None)
    fields = settings.fields
    return Identity(
        settings.kafka.group_id,
        settings.input.topic,
        topic_id,
        settings.input.graph_per,
        partitions,
        fields.is_changing,
        fields.window,
        tuple(fields.link),
        mapping.describe(settings.input),
        settings.input.graph_name,
        _stored_counting(settings),
        settings.groups.options,
    )


def _stored_counting(settings: Settings) -> StoredCounting | None:
    if (counting := settings.engine_options.counting) is None:
        return None
    total = None if counting.min_total is None else spell_amount(counting.min_total)
    return StoredCounting(counting.min_count, total, tuple(settings.fields.amount_paths))


def _has_state(context: Context) -> bool:
    return _was_written(context, context.settings.state_topic)


def _was_written(context: Context, name: str) -> bool:
    broker = context.broker
    topic = broker.describe([name]).get(name)
    return bool(topic and any(broker.bounds(name, range(topic.partitions), Bound.END).values()))


def _check_output(context: Context, has_state: bool, has_output: bool) -> None:
    """Refuse to start if subscribers would miss events, or get them twice."""
    settings = context.settings
    if has_state and not has_output:
        raise StateError(
            f"there is state, but no output topic {settings.output.topic}, so the merges so far "
            "are not in it. Check output.topic; or create it, to get only the merges to come; or "
            f"{START_OVER}"
        )
    # Ask about the state again, in case another worker has just written its first events.
    if has_output and not has_state and _has_events(context) and not _has_state(context):
        raise StateError(
            f"{settings.output.topic} holds merges of {settings.input.topic}, but the state topic "
            f"{settings.state_topic} is empty: it was lost, or kafka.group_id has changed. Check "
            f"kafka.group_id and state.topic, or {START_OVER}"
        )


def check_table_is_unused(context: Context, table: str) -> None:
    """The table's rows may belong to another group, and our audit would delete them."""
    # Ask about the state again, in case another worker has just written its first rows.
    if _was_written(context, table) and not _has_state(context):
        raise StateError(
            f"{table} has been written to, but the state topic {context.settings.state_topic} is "
            f"empty, so those are not this group's rows. {NEW_TABLE}"
        )


def _has_events(context: Context) -> bool:
    """Whether the output topic starts with events from our input, or of a graph with our name."""
    settings = context.settings.input
    name = None if context.is_keyed else settings.graph_name or settings.topic
    for records in read_topic(context.broker, context.settings.output.topic):
        with suppress(InputError, KeyError, TypeError):
            events = (decode_event(value or b"") for value in records.values())
            return any(
                event["source"]["topic"] == settings.topic or event["graph"] == name
                for event in events
            )
        break
    return False


def check_shard_count(context: Context, topics: Topics) -> None:
    topic = context.settings.state_topic
    state = topics.found.get(topic)
    if state is not None and state.partitions != len(topics.shards):
        if stored := stored_identity(context):
            check_identity(stored, topics.identity)
        raise StateError(
            f"the state topic {topic} has {state.partitions} partition(s), and needs one for each "
            f"of {len(topics.shards)} shard(s). If it is empty, delete it. If not, {START_OVER}"
        )
