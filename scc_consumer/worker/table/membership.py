"""Tracks which rows of the membership table one shard still has to write.

    restore --the state says "complete"--> complete <------- rows pending <-- audit.py
       |                                      '--too many rows--^               ^
       '--the state says anything else, or nothing------------------------------'

Rows are written in the same transaction as their events. Those that do not fit stay pending, and
the shard applies no input until later transactions have written them. Each state entry says whether
any rows are pending, but not which. The next owner finds that out by auditing the table.
"""

from collections.abc import Iterable
from dataclasses import replace

import structlog

from scc_consumer.engine.interface import StoredEngine
from scc_consumer.engine.table.tracker import RowTracker
from scc_consumer.formats.events.table_rows import RowEncoder
from scc_consumer.formats.stored.state_records import TableStatus
from scc_consumer.worker.context import Context
from scc_consumer.worker.graphs import Graphs
from scc_consumer.worker.table.trackers import RowTrackers

# Rows are small, so a limit in bytes alone would allow more than a client can send in time.
MAX_ROWS_PER_COMMIT = 250_000

log = structlog.get_logger()


class MembershipTable:
    def __init__(
        self,
        context: Context,
        graphs: Graphs[StoredEngine],
        target: TableStatus,
        stored: TableStatus | None,
        trackers: RowTrackers | None = None,
    ) -> None:
        """`trackers` come from a standby copy, and assume that every row is written."""
        self.target = target
        """The status that the state has when this table is complete."""
        # Without a topic id, a topic that was created again looks like the old one.
        self.needs_audit = stored != target or target.topic_id is None
        if self.needs_audit:
            # The topic may still have rows of an emptied graph, and the audit needs its engine.
            for name in graphs.names:
                graphs.open_for_update(name)
        self.trackers = RowTrackers(graphs) if trackers is None else trackers
        new = {name: self.trackers[name] for name in graphs.engines().keys() - self.trackers.keys()}
        self._context = context
        self._committed_status = stored
        self._pending: dict[str, RowTracker] = {}  # the graphs that have rows to write
        if not self.needs_audit:
            self.trackers.assume_written(new)

    @property
    def has_pending_rows(self) -> bool:
        return bool(self._pending)

    @property
    def pending_rows(self) -> int:
        return sum(tracker.pending_rows for tracker in self._pending.values())

    @property
    def is_complete(self) -> bool:
        """Whether the topic has every row, as of the latest commit."""
        return not (self.needs_audit or self._pending) and self._committed_status == self.target

    @property
    def has_used_topic(self) -> bool:
        """Whether this shard has kept its table in this topic before."""
        stored, target = self._committed_status, self.target
        return bool(stored and (stored.topic, stored.topic_id) == (target.topic, target.topic_id))

    @property
    def status(self) -> TableStatus | None:
        """The status to store in a transaction that contains all the rows taken so far."""
        if self.needs_audit:
            return self._committed_status
        return replace(self.target, is_complete=not self._pending)

    def finish_audit(self) -> None:
        """Called when the trackers have seen every record of the topic."""
        self.needs_audit = False
        self._update_trackers(self.trackers)

    def take_rows(self, graphs_with_events: Iterable[str], max_bytes: int) -> RowEncoder:
        """Called for each transaction, before the views are refreshed. Takes the rows that fit."""
        had_pending_rows = self.has_pending_rows
        self._update_trackers(graphs_with_events)
        is_json = self._context.settings.output.format == "json"
        rows = RowEncoder(is_json, self._context.is_keyed, MAX_ROWS_PER_COMMIT, max_bytes)
        while self._pending:
            name, tracker = self._pending.popitem()
            if not rows.add(name, tracker):
                self._pending[name] = tracker
                break
        if self._pending and not had_pending_rows:
            log.info("input waits for the rest of the membership table", rows=self.pending_rows)
        return rows

    def mark_committed(self) -> None:
        """Called after each successful commit."""
        self._committed_status = self.status

    def _update_trackers(self, names: Iterable[str]) -> None:
        for name in names:
            tracker = self.trackers[name]
            tracker.update()
            if tracker.pending_rows:
                self._pending[name] = tracker
