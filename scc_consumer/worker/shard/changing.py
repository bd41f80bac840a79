"""Applies records to changing graphs, through a backlog.

A record cannot always be applied when it is read. It may have to wait for earlier timestamps in
other partitions, and one record can expire more edges than fit into a transaction.
"""

from collections.abc import Mapping, Set
from dataclasses import replace
from typing import TYPE_CHECKING

from scc_consumer.broker.interface import PartitionRecords
from scc_consumer.engine.events import AppliedUpdates
from scc_consumer.engine.pool import apply_pooled_updates
from scc_consumer.formats.events.alerts import AlertEncoder
from scc_consumer.formats.records.decoded import Decoded
from scc_consumer.formats.stored.state_records import Progress
from scc_consumer.worker.context import Context
from scc_consumer.worker.input.backlog import Backlog
from scc_consumer.worker.input.grouped import GroupedUpdates
from scc_consumer.worker.input.queued import QueuedUpdates
from scc_consumer.worker.shard.applier import Applier
from scc_consumer.worker.state.restore import Restored

if TYPE_CHECKING:
    from scc_consumer.engine.changing.engine import ChangingEngine

# Sending one event costs about as much as reading this many records.
_RECORDS_PER_EVENT = 4
# About how much one update or expiry adds to a transaction.
_BYTES_PER_UPDATE = 64
# A ring search looks at about this many interactions in the time of one update.
_VISITS_PER_UPDATE = 64


class ChangingApplier(Applier["ChangingEngine"]):
    def __init__(self, context: Context, restored: Restored["ChangingEngine"]) -> None:
        super().__init__(context, restored)
        self._backlog = Backlog(
            context, restored.offsets, restored.ends, restored.progress, self.graphs.default_name
        )
        settings = context.settings
        self._alert_encoder = AlertEncoder(
            settings.input.topic,
            settings.output.format == "json",
            context.limits.record_bytes(settings.alerts_topic),
        )

    def _handle_decoded(self, records: PartitionRecords, decoded: Decoded) -> None:
        self._backlog.add(records, decoded)

    def after_poll(self) -> None:
        """Applies the backlog. May block to ask Kafka for end offsets. Raises BrokerError."""
        work_limit = min(
            self._context.settings.worker.batch_records,
            self.transaction.max_bytes // _BYTES_PER_UPDATE,
        )
        self._apply_backlog(work_limit)

    def add_partitions(self, ends: Mapping[int, int]) -> None:
        super().add_partitions(ends)
        self._backlog.add_partitions(ends)

    @property
    def has_ready_updates(self) -> bool:
        return bool(self._backlog.ready)

    @property
    def partitions_to_pause(self) -> Set[int]:
        partitions = self.input.partitions.items()
        return self._backlog.full_partitions.union(
            partition for partition, one in partitions if one.dead_letters.is_full(one.position)
        )

    def offsets_to_commit(self) -> dict[int, int]:
        return self._backlog.applied_offsets(self.input.offsets())

    def progress(self, offsets: Mapping[int, int]) -> Progress:
        applied = self._backlog.progress_past(offsets)
        return replace(
            self.input.dead_letters_ahead(offsets),
            applied_until=applied.applied_until,
            interrupted_partition=applied.interrupted_partition,
            epochs=self.input.epochs(),
        )

    def _apply_backlog(self, work_limit: int) -> None:
        """Apply the updates that are ready, until the transaction has enough work in it."""
        backlog, transaction = self._backlog, self.transaction
        # A partition with a fatal error is read no further, so it must count as lagging.
        positions = {
            partition: -1 if one.fatal_error else one.position
            for partition, one in self.input.partitions.items()
        }
        while backlog.ready or backlog.release_in_time_order(positions):
            work = (transaction.merges + transaction.splits) * _RECORDS_PER_EVENT
            work += transaction.alert_bytes // _BYTES_PER_UPDATE
            work += transaction.ring_visits // _VISITS_PER_UPDATE
            if work >= work_limit:
                return
            transaction.force()  # part of a record changes the graph, but advances no offset
            max_events = (work_limit - work) // _RECORDS_PER_EVENT + 1
            if not self._apply_part(backlog.ready[0], work_limit, max_events):
                return

    def _apply_part(self, grouped: GroupedUpdates, work_limit: int, max_events: int) -> bool:
        """Returns False if the engines stopped at the limit."""
        updates, names, graphs = grouped.updates, grouped.names, self.graphs
        # Intern no more than can be applied, because the rest must be interned again.
        stop = updates.batch.end_of_link(work_limit)
        part = updates[:stop] if stop < len(updates) else updates
        applied = apply_pooled_updates(
            graphs.peek(names),
            lambda index: graphs.open_for_update(names[index]),
            part.numbered(),
            grouped.stops,
            work_limit,
            max_events,
        )
        self._add_output(names, part, applied)
        self._backlog.advance(applied.updates)
        return applied.updates == len(part)

    def _add_output(self, names: list[str], part: QueuedUpdates, applied: AppliedUpdates) -> None:
        transaction = self.transaction
        transaction.ring_visits += applied.ring_visits
        if applied.pooled.shares:
            events, partitions = part.with_offsets(applied.pooled.events)
            self._add_events(names, applied.pooled._replace(events=events), partitions)
        for index, numbered in applied.alerts:
            alert, partition = part.with_offset(numbered)
            encoded = self._alert_encoder.encode(names[index], alert, partition)
            transaction.add_alert(names[index], alert.type, encoded)
