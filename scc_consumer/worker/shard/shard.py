"""One shard in memory: its input, its graphs, its membership table and its next transaction.

Records are applied before they are committed, so between commits memory is ahead of Kafka, and
there is no way to roll it back. After any failed commit the shard must be dropped and restored.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from scc_consumer.broker.interface import Reader
from scc_consumer.engine.interface import StoredEngine
from scc_consumer.errors import SccError
from scc_consumer.formats.stored.state_records import Progress, TableStatus
from scc_consumer.worker.context import Context
from scc_consumer.worker.shard.applier import Applier
from scc_consumer.worker.shard.transaction import Transaction
from scc_consumer.worker.table.membership import MembershipTable
from scc_consumer.worker.table.trackers import RowTrackers

# On a steady feed, commits that nobody waits for are this far apart. Back to back, they would keep
# the loop busy, and each event would first wait for one of them to end.
_COMMIT_GAP_SECONDS = 0.05
# A feed is steady after this many commits in a row, each within this time of the one before.
_STEADY_COMMITS, _STEADY_SECONDS = 10, 0.1


class Shard:
    def __init__(
        self,
        context: Context,
        applier: Applier[StoredEngine],
        wanted_status: TableStatus | None,
        stored_status: TableStatus | None,
        trackers: RowTrackers | None = None,
    ) -> None:
        """The statuses are of the membership table: in the settings, and in the state.

        The trackers are those of a standby copy, if the graphs come from one.
        """
        self.applier = applier
        self.input, self.graphs = applier.input, applier.graphs
        self.table: MembershipTable | None = None
        if wanted_status is not None:
            self.table = MembershipTable(
                context, self.graphs, wanted_status, stored_status, trackers
            )
        self.committed = self.input.positions
        """The committed offset of each partition. Replaced whole, as other threads read it."""
        self._context = context
        self._committed_at = -math.inf
        self._commits_in_a_row = 0
        # While the table is switched off, the state still records that its rows are ours.
        self._status_while_off = stored_status and replace(stored_status, is_complete=False)
        applier.mark_committed()

    @property
    def lag(self) -> int:
        """Any thread may read it."""
        partitions = self.input.partitions.items()
        return sum(max(one.end - self.committed[partition], 0) for partition, one in partitions)

    def lag_at(self, offsets: Mapping[int, int]) -> int:
        """What `lag` will be once these offsets are committed."""
        return sum(max(self.input.partitions[one].end - offsets[one], 0) for one in offsets)

    @property
    def has_uncommitted(self) -> bool:
        """Whether a commit now would write anything."""
        return (
            self.applier.transaction.is_forced
            or self.input.has_dead_letters
            or self._has_pending_table_rows
            or self.applier.offsets_to_commit() != self.committed
        )

    @property
    def needs_another_transaction(self) -> bool:
        """Whether records, updates or table rows did not fit. Polls wait until they are done."""
        return (
            self._has_pending_table_rows
            or self.applier.has_ready_updates
            or bool(self.applier.undecoded_partitions)
        )

    @property
    def should_commit(self) -> bool:
        """Whether to commit now, rather than poll for more records first."""
        return (
            (self.input.is_caught_up and not self._can_wait)
            or self.applier.transaction.is_full
            or self.needs_another_transaction
            or self.fatal_error is not None
        )

    @property
    def _can_wait(self) -> bool:
        transaction = self.applier.transaction
        return (
            self._commits_in_a_row >= _STEADY_COMMITS
            and self._context.clock() - self._committed_at < _COMMIT_GAP_SECONDS
            and not (transaction.events or transaction.alerts or self.graphs.queries.has_waiting)
        )

    @property
    def fatal_error(self) -> SccError | None:
        """The error to stop the worker with, once the records before it are committed."""
        return None if self.needs_another_transaction else self.input.fatal_error

    @property
    def _has_pending_table_rows(self) -> bool:
        return self.table is not None and self.table.has_pending_rows

    def after_poll(self, reader: Reader) -> None:
        """Called after each poll's records were applied, even if there were none.

        May block to ask Kafka for end offsets. Raises BrokerError.
        """
        if not self._has_pending_table_rows:
            self.applier.decode_leftovers()
        self.input.after_poll(reader)
        if not self._has_pending_table_rows:
            self.applier.after_poll()
        if not self.has_uncommitted:
            # Starting a prediction opens a graph for update, but leaves nothing to commit.
            self.applier.mark_committed()

    def force_commit(self) -> None:
        """Make the loop commit a state entry and the offsets, even if nothing has changed."""
        self.applier.transaction.force()

    def add_partitions(self, ends: Mapping[int, int]) -> None:
        """Called when the input topic gains partitions. Each is read from offset 0."""
        # First, because another thread may look up the new partitions here to work out the lag.
        self.committed = self.committed | dict.fromkeys(ends, 0)
        self.applier.add_partitions(ends)
        self.force_commit()

    def progress(self, offsets: Mapping[int, int]) -> Progress:
        """What a restore must know, besides these offsets, to continue from them."""
        table = self.table.status if self.table else self._status_while_off
        return replace(self.applier.progress(offsets), table=table)

    def mark_committed(self, offsets: Mapping[int, int]) -> None:
        """Called after each successful commit. Queries and metrics then show its changes."""
        self.applier.transaction = Transaction(self._context)
        before, self._committed_at = self._committed_at, self._context.clock()
        is_in_a_row = self._committed_at - before < _STEADY_SECONDS
        self._commits_in_a_row = self._commits_in_a_row + 1 if is_in_a_row else 1
        if self.table is not None:
            self.table.mark_committed()
        self.applier.mark_committed()
        self.input.mark_committed(offsets)
        # Rows that are still to be written refer to the engines' vertex numbers.
        if self.table is None:
            self.graphs.shrink()
        elif self.table.is_complete:
            self.table.trackers.replace(self.graphs.shrink())
