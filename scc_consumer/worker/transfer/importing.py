"""Fills a group that has no state. Until the whole input has been checked, it writes nothing."""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace

from scc_consumer.broker.interface import BrokerError
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.figures import Totals
from scc_consumer.errors import InputError
from scc_consumer.formats.batches.partitioner import partition_for
from scc_consumer.formats.stored.export_file import ExportReader
from scc_consumer.formats.stored.state_records import NO_PROGRESS, Entry
from scc_consumer.subscriber import decode_alert, decode_event
from scc_consumer.worker.context import Context
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.shard.takeover import take_over
from scc_consumer.worker.state.restore import run_to_end
from scc_consumer.worker.state.topic_settings import TopicSettings
from scc_consumer.worker.state.topics import Topics, create_topics, describe_topics
from scc_consumer.worker.table.audit import audit
from scc_consumer.worker.transfer import refusals, sources
from scc_consumer.worker.transfer.spool import SliceSpool
from scc_consumer.worker.transfer.starting import Start, check_stored_offsets, find_offsets
from scc_consumer.worker.transfer.writing import ShardStart, write_state

_TOPICS_SECONDS = 0.1


@dataclass(slots=True)
class ImportSummary:
    totals: Totals = field(default_factory=Totals)
    offsets: dict[int, int] = field(default_factory=dict)
    """Where the worker goes on in each input partition."""


class Importer:
    """Use it once. It raises InputError or BrokerError, and `show` gets its progress."""

    def __init__(self, context: Context, start: Start, show: Callable[[str], None]) -> None:
        self._context, self._start, self._show = context, start, show
        self._topics = topics = describe_topics(context)
        settings = context.settings
        if context.is_keyed and settings.input.topic not in topics.found:
            raise InputError(
                f"there is no input topic {settings.input.topic}. Keyed graphs have a shard for "
                "each of its partitions, so create it first."
            )
        refusals.check_no_state(context, topics.shards)
        refusals.check_table_is_empty(context)
        self._output = refusals.TopicEnd(context, settings.output.topic, decode_event, show)
        alerts = settings.alerts_topic if settings.has_alerts else None
        self._alerts = refusals.TopicEnd(context, alerts, decode_alert, show)
        # Now, so that "latest" skips nothing that arrives while the file is read.
        partitions = range(topics.identity.partitions)
        has_offsets = partitions and start != "stored"
        self._offsets = find_offsets(context, partitions, start) if has_offsets else {}
        self._summary = ImportSummary()
        self._events: dict[str, int] = {}  # the last seq of each graph
        self._alert_counts: dict[str, int] = {}

    def shard_for(self, graph: str, partition: int | None) -> int:
        """With keyed graphs. Without a partition, it is that of Kafka's default partitioner."""
        shards = len(self._topics.shards)
        if partition is not None and partition >= shards:
            raise InputError(f"--partition is from 0 to {shards - 1}, as in the input topic.")
        return partition_for(graph.encode(), shards) if partition is None else partition

    def import_export(self, export: ExportReader) -> ImportSummary:
        if export.shards != len(self._topics.shards):
            raise InputError(
                f"{export.name} has {export.shards} shard(s), and the settings give "
                f"{len(self._topics.shards)}. Use the input.graph_per of the exported group, and "
                "with keyed graphs an input topic with as many partitions as it had."
            )
        identity = self._topics.identity
        return self._import(sources.shards_of_export(self._context, identity, export, self._show))

    def import_edges(
        self, batches: Iterable[EdgeBatch], key: tuple[str, int] | None
    ) -> ImportSummary:
        """`key` is the graph's name and its shard, with keyed graphs."""
        self._output.check_is_empty()
        self._alerts.check_is_empty()
        identity = self._topics.identity
        graph = key or (identity.default_graph_name, 0)
        return self._import(
            sources.shards_of_edges(self._context, identity, batches, graph, self._show)
        )

    def _import(self, shards: Iterable[sources.ImportedShard]) -> ImportSummary:
        context, loaded = self._context, list[tuple[str, Entry | None]]()
        with closing(SliceSpool()) as slices:
            for shard in shards:
                self._check_and_count(shard)
                self._show("taking a snapshot")
                slices.add(len(loaded), shard.graphs.snapshots)
                loaded.append((shard.graphs.default_name, shard.last))
                del shard  # before the next one is built
            self._output.check_ends_at(self._events)
            self._alerts.check_ends_at(self._alert_counts)
            topics = self._create_topics()
            starts = [self._start_of(topics, index, *one) for index, one in enumerate(loaded)]
            write_state(context, starts, slices, self._show)
        for index in topics.shards if topics.table else ():
            self._fill_table(topics, index)
        return self._summary

    def _check_and_count(self, shard: sources.ImportedShard) -> None:
        if self._start == "stored":
            assert shard.last is not None
            check_stored_offsets(self._context, shard.last, self._topics.identity)
        for name in shard.graphs.names:
            figures = shard.graphs.figures_of(name)
            self._events[name] = figures.merges + figures.splits
            self._alert_counts[name] = figures.alerts
            self._summary.totals = self._summary.totals.plus(figures.totals)

    def _create_topics(self) -> Topics:
        create_topics(self._context, self._topics.found)
        deadline = time.monotonic() + self._context.settings.kafka.timeout_ms / 1000
        while (topics := describe_topics(self._context)).found.keys() != {
            *self._context.settings.topics
        }:
            if time.monotonic() > deadline:
                raise BrokerError("not every broker knows the new topics yet. Import again.")
            time.sleep(_TOPICS_SECONDS)
        TopicSettings(self._context).check()
        return topics

    def _start_of(self, topics: Topics, shard: int, name: str, last: Entry | None) -> ShardStart:
        known, progress = self._offsets, NO_PROGRESS
        if self._start == "stored" and last is not None:
            known, progress = dict(last.offsets), replace(last.progress, table=None)
        offsets = {partition: known.get(partition, 0) for partition in topics.partitions(shard)}
        self._summary.offsets |= offsets
        return ShardStart(topics.identity.naming(name), offsets, progress)

    def _fill_table(self, topics: Topics, index: int) -> None:
        """As a worker would. If the import is killed here, the first worker writes the rest."""
        context = self._context
        self._show(f"restoring shard {index}, to fill the membership table")
        steps = take_over(context, topics, index, PredictionFiles(context))
        with closing(run_to_end(steps)) as committer:
            table = committer.shard.table
            assert table is not None
            run_to_end(audit(context, [table]))
            while not table.is_complete:
                self._show(f"filling the membership table: {table.pending_rows:,} rows to go")
                finish = committer.start_commit()
                finish()
