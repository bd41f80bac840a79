"""Checks the topics' configs. Refuses those that would lose records, and warns of risky ones."""

from collections.abc import Iterator, Mapping

import structlog

from scc_consumer.broker.forgetting import as_config, exceeded
from scc_consumer.broker.interface import AccessError, Replication
from scc_consumer.broker.topic_config import (
    KEEP_FOR_EVER,
    NO_COMPACTION,
    ONLY_COMPACTION,
    command_to_set,
    differences,
    is_compacted,
    record_limit,
)
from scc_consumer.errors import InputError
from scc_consumer.monitoring.metrics import Hazard
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.topics import forgetting_limits

_ENOUGH_REPLICAS = 3
_Configs = Mapping[str, Mapping[str, str]]
_Finding = tuple[Hazard, str]

log = structlog.get_logger()


class TopicSettings:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._configs: _Configs = {}
        self._found: list[_Finding] = []

    def min_in_sync(self, topic: str) -> int:
        needed = self._configs.get(topic, {}).get("min.insync.replicas", "")
        return int(needed) if needed.isdecimal() else 1

    def check(self) -> None:
        """Blocks to read the configs. Logs each hazard when it appears. Raises InputError."""
        context = self._context
        self._configs, found = read_configs(context)
        self._refuse_losses()
        self._refuse_long_retention()
        found += self._expiry_and_compaction()
        found += self._weak_replication(context.broker.replication(_written_topics(context)))
        for hazard, cause in found:
            if (hazard, cause) not in self._found:
                log.warning("records are at risk", kind=hazard.value, cause=cause)
        for hazard, _ in [*self._found, *found]:
            context.metrics.hazards.labels(hazard).set(hazard in dict(found))
        self._found = found

    def _refuse_losses(self) -> None:
        settings = self._context.settings
        for topic, needed in [
            (settings.state_topic, NO_COMPACTION | KEEP_FOR_EVER),
            (settings.output.topic, NO_COMPACTION),
            (settings.dead_letter_topic, NO_COMPACTION),
            *[(settings.alerts_topic, NO_COMPACTION)] * settings.has_alerts,
        ]:
            if wrong := differences(topic, self._configs[topic], needed):
                raise InputError(
                    f"{wrong}, so Kafka would delete or refuse records that are needed. Run: "
                    f"{command_to_set(topic, needed)}"
                )
        table = settings.output.membership_topic
        if table and (wrong := differences(table, self._configs[table], ONLY_COMPACTION)):
            raise InputError(
                f"{wrong}, but a membership table must keep each key's last record, and needs no "
                f"other. Check output.membership_topic, or run: "
                f"{command_to_set(table, ONLY_COMPACTION)}"
            )

    def _refuse_long_retention(self) -> None:
        limits = forgetting_limits(self._context)
        # A topic that does not exist yet will be created with these configs.
        existing = self._context.broker.describe(list(limits)) if limits else {}
        problems = [
            f"{topic} has {', '.join(wrong)}. "
            f"Run: {command_to_set(topic, as_config(limits[topic]))}"
            for topic in existing
            if (wrong := exceeded(self._configs[topic], limits[topic]))
        ]
        if problems:
            raise InputError(
                "Kafka could keep a removed id for longer than output.forget_after, and a worker "
                f"alters no existing topic. The topic {' ; the topic '.join(problems)}"
            )

    def _expiry_and_compaction(self) -> Iterator[_Finding]:
        output, source = self._context.settings.output.topic, self._context.settings.input
        wrong = differences(output, self._configs[output], KEEP_FOR_EVER)
        if wrong and self._context.forgetting is None:
            yield (
                Hazard.OUTPUT_EXPIRES,
                (
                    f"{wrong}, so a late subscriber will not find the first events. Run: "
                    f"{command_to_set(output, KEEP_FOR_EVER)}"
                ),
            )
        if is_compacted(self._configs[source.topic]) and not source.allow_compacted:
            cause = (
                f"the input topic {source.topic} is compacted, so Kafka deletes all but the last "
                "record of each key, and edges are lost when the worker is behind. If each key's "
                "last record says all about it, set input.allow_compacted = true. If not, run: "
                f"{command_to_set(source.topic, NO_COMPACTION)}"
            )
            # With keyed graphs, compaction would leave one record of each graph.
            if self._context.is_keyed:
                raise InputError(cause)
            yield Hazard.INPUT_COMPACTED, cause

    def _weak_replication(self, replication: Replication) -> Iterator[_Finding]:
        possible = min(replication.brokers, _ENOUGH_REPLICAS)
        for topic, partitions in replication.topics.items():
            fewest = min((partition.total for partition in partitions), default=possible)
            if fewest < possible:
                yield (
                    Hazard.FEW_REPLICAS,
                    (
                        f"the topic {topic} has {fewest} replica(s), and the cluster could give "
                        f"{possible}. Add them with kafka-reassign-partitions.sh, and set "
                        "kafka.replication_factor for new topics."
                    ),
                )
            elif fewest > 1 and self._configs[topic].get("min.insync.replicas") == "1":
                yield (
                    Hazard.FEW_REPLICAS,
                    (
                        f"the topic {topic} has min.insync.replicas=1, so one lost disk can lose "
                        f"commits. Run: {command_to_set(topic, {'min.insync.replicas': '2'})}"
                    ),
                )


def read_configs(context: Context) -> tuple[_Configs, list[_Finding]]:
    """Also sets the record size limits. Returns the configs, and a finding for each denied."""
    configs: dict[str, Mapping[str, str]] = {topic: {} for topic in context.settings.topics}
    denied = []
    for topic in context.broker.describe(context.settings.topics):
        try:
            configs[topic] = context.broker.config(topic)
        except AccessError as error:
            cause = f"{error} Until then, its retention and compaction go unchecked."
            denied.append((Hazard.CONFIG_UNCHECKED, cause))
    context.limits.set_topic_limits(
        {name: record_limit(configs[name]) for name in _written_topics(context)}
    )
    return configs, denied


def _written_topics(context: Context) -> list[str]:
    return [topic for topic in context.settings.topics if topic != context.settings.input.topic]
