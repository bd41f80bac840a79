"""A standby's copy of one shard. It applies the owner's entries, and checks their effect."""

from collections import deque
from dataclasses import replace
from typing import Generic

from scc_consumer.broker.interface import PartitionRecords
from scc_consumer.broker.truncation import TruncationDetector
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.errors import StateError
from scc_consumer.formats.stored.state_records import Entry
from scc_consumer.worker.context import Context
from scc_consumer.worker.graphs.registry import EngineT_co
from scc_consumer.worker.state.compatibility import check_settings
from scc_consumer.worker.state.restore import LoadedState
from scc_consumer.worker.state.topics import Topics
from scc_consumer.worker.table.trackers import RowTrackers

_MAX_NOTED_ENDS = 1_000


class ShardCopy(Generic[EngineT_co]):
    """Other threads may read `graphs.queries`, `graphs.metrics`, `lag` and `behind_seconds`."""

    def __init__(
        self, context: Context, topics: Topics, state: LoadedState[EngineT_co], at_end: float
    ) -> None:
        """`state` has all that its partition held at the time `at_end`."""
        assert state.last is not None
        self.state, self.graphs = state, state.graphs
        self.lag = state.last.report.lag if state.last.report else 0
        """The input records that the owner had not committed, as of the last entry."""
        self.has_caught_up = False
        """Whether it has ever been within `worker.max_behind`."""
        self.trackers = RowTrackers(self.graphs) if topics.table else None
        """Kept up to date, so that a takeover needs no pass over the vertices."""
        self._context, self._identity = context, topics.identity
        self._at_end = at_end
        self._noted_ends: deque[tuple[int, float]] = deque()  # each offset with its time
        self._truncation = TruncationDetector(
            context.broker, context.settings.state_topic, state.reader.last_read
        )
        self.graphs.metrics.counts_work = False
        for engine in self.graphs.engines().values():
            if isinstance(engine, GrowingEngine):
                engine.build_order()
        self.publish()

    @property
    def position(self) -> int:
        """The next offset to read in the state partition."""
        return self.state.reader.position

    @property
    def behind_seconds(self) -> float:
        """The time since the copy was last at the end of its state partition."""
        return self._context.clock() - self._at_end

    def note_end(self, offset: int, time: float) -> None:
        """The partition's committed entries ended at that offset, at that time or later."""
        if self._noted_ends and self._noted_ends[-1][0] == offset:
            self._noted_ends.pop()
        if len(self._noted_ends) < _MAX_NOTED_ENDS:
            self._noted_ends.append((offset, time))

    def apply(self, records: PartitionRecords) -> None:
        """Queries show the changes only after `publish`.

        After a StateError or an OutOfRangeError, discard the copy. After any other BrokerError,
        nothing has changed.
        """
        self._truncation.check(records)
        for entry in self.state.reader.read(records):
            check_settings(entry.identity, self._identity)
            try:
                self._follow(entry)
            except ValueError as error:
                raise StateError(f"at entry {entry.number}, {error}.") from None
            self.state.last = replace(entry, graphs={})

    def skip_to(self, position: int) -> None:
        """Only transaction markers and aborted records lie before it."""
        self.state.reader.position = max(self.position, position)

    def publish(self) -> None:
        """Make queries show all that was applied. Blocks while it answers waiting path queries."""
        if self.trackers is not None:
            self.trackers.assume_written(self.graphs.uncommitted_names)
        self.graphs.mark_committed()
        replaced = self.graphs.shrink()
        if self.trackers is not None:
            self.trackers.replace(replaced)
        if self.state.last and self.state.last.report:
            self.lag = self.state.last.report.lag
        while self._noted_ends and self._noted_ends[0][0] <= self.position:
            self._at_end = self._noted_ends.popleft()[1]
        self.has_caught_up |= self.behind_seconds <= self._context.max_behind_seconds

    def _follow(self, entry: Entry) -> None:
        if entry.kind:
            raise ValueError("an earlier release has written a snapshot")
        # The sizes are known only after `publish`, so a copy that is catching up checks fewer.
        if entry.report and not self.graphs.uncommitted_names:
            own, owners = self.graphs.metrics.sizes, entry.report.sizes_before
            if own != owners:
                raise ValueError(
                    f"the copy's vertices, components, edges and interactions were {own}, and the "
                    f"owner's {owners}"
                )
        self.graphs.follow(entry.graphs)
