"""The engine of a changing graph: one whose edges can be removed, or can expire.

    batch --> updates.pyx ----> links.pyx -------> components/ ---> events
              moves the clock,  which edges each   finds merges       |
              drops late edges  link contains      and splits         '--> views/
                  '--> journal.pyx --> codec.py --> stored state --> loading.pyx

A link is a named set of edges that are added and removed together, such as the mentions in one
post. An edge that was added without a name is its own link.

This engine takes no prediction. On real feeds its searches visit less than one edge per update, so
a predicted order would save little, and a window already says when each edge will expire.
"""

from collections.abc import Iterator
from dataclasses import replace

from scc_consumer.engine.batch import EdgeBatch, InternedBatch
from scc_consumer.engine.changing.codec import pack_journal, unpack_journal
from scc_consumer.engine.changing.components.dynamic import DynamicGraph
from scc_consumer.engine.changing.components.invariants import check_graph
from scc_consumer.engine.changing.links import LinkTable
from scc_consumer.engine.changing.loading import Loader
from scc_consumer.engine.changing.updates import Updater
from scc_consumer.engine.changing.views.figures import figures_of, snapshot_size_of
from scc_consumer.engine.changing.views.rows import ChangingRowTracker
from scc_consumer.engine.changing.views.view import ChangingView
from scc_consumer.engine.encoding.packing import PackedGraph
from scc_consumer.engine.events import Events
from scc_consumer.engine.figures import Figures, Totals
from scc_consumer.engine.interface import Checkpoint
from scc_consumer.engine.store.guard import UpdateGuard
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.paths.answers import PathAnswer

_UNLIMITED_WORK = 1 << 62
_WORK_PER_STEP = 200_000
# The totals that start again from 0 after a restore.
_RUNNING_TOTALS = (
    "fallback_edges",
    "insertions",
    "removals",
    "expiries",
    "late_edges",
    "unknown_removals",
    "repair_work",
)


class ChangingEngine:
    """Implements `Engine`, `StoredEngine` and `CopyableEngine`. See `interface.py`."""

    def __init__(
        self, window: int | None = None, *, max_cycle: int = 0, most_arrivals: int = 2**32 - 1
    ) -> None:
        self._graph = DynamicGraph(max_cycle=max_cycle)
        self._table = LinkTable(self._graph, most_arrivals)
        self._updater = Updater(self._table, window or 0)
        self._guard = UpdateGuard()
        self._view: ChangingView | None = None
        self._loader: Loader | None = None
        # The counters from the checkpoint, if this engine is a copy:
        self._earlier_totals: Totals | None = None
        self._earlier_work = 0

    @property
    def ids(self) -> VertexIds:
        return self._updater.ids

    def intern(self, batch: EdgeBatch) -> InternedBatch:
        with self._guard:
            edges, links = self._updater.intern(batch.ids, batch.links)
        return InternedBatch(edges, batch.times, batch.rows, batch.actions, links)

    def apply(self, batch: InternedBatch) -> Events:
        return self.apply_part(batch, _UNLIMITED_WORK)[0]

    def apply_in_steps(self, batch: InternedBatch) -> Iterator[Events]:
        while len(batch):
            events, done = self.apply_part(batch, _WORK_PER_STEP)
            yield events
            batch = batch[done:]

    def apply_part(self, batch: InternedBatch, work_limit: int) -> tuple[Events, int]:
        """Like `apply`, but stops after about `work_limit` units of work. See `updates.pxd`.

        Also returns how many updates are done. The next one may be partly applied, as when it has
        expired only some of its edges, so the next call must start with that update.
        """
        with self._guard:
            return self._updater.apply(batch, work_limit)

    def refresh_view(self) -> ChangingView:
        if self._view is None:
            self._view = ChangingView(self._graph)
        else:
            self._view.refresh()
        return self._view

    def path(self, start: object, end: object, most_visits: int) -> PathAnswer:
        self._guard.check()
        return self._graph.path(start, end, most_visits)

    def figures(self) -> Figures:
        figures = figures_of(self._updater)
        if self._earlier_totals is None:
            return figures
        totals = figures.totals.plus(self._earlier_totals)
        return figures._replace(totals=totals, work=figures.work + self._earlier_work)

    def create_row_tracker(self) -> ChangingRowTracker:
        return ChangingRowTracker(self._graph)

    def drop_stale_links(self) -> None:
        """Make the `links` figure exact. It can include links whose edges were all removed.

        Costs a pass over the links, if an edge of a named link was removed directly.
        """
        if not self._guard.is_unfinished:
            self._updater.drop_stale_links()

    def take_changes(self) -> PackedGraph:
        return pack_journal(self._updater.take_journal(whole=False))

    def take_snapshot(self) -> PackedGraph:
        return pack_journal(self._updater.take_journal(whole=True))

    def restore(self, packed: PackedGraph) -> None:
        self._loader = self._loader or Loader(self._updater)
        self._loader.load(unpack_journal(packed))

    def finish_restore(self) -> None:
        if self._loader is not None:
            self._loader.finish()
            self._loader = None

    def snapshot_size(self) -> int:
        return snapshot_size_of(self._updater)

    def checkpoint(self) -> Checkpoint:
        self._guard.check()
        try:
            journal = self._updater.take_journal(whole=True)
        finally:
            self._updater.stop_journal()
        figures = self.figures()
        if figures.clock is not None:
            # Without a window, a journal leaves the clock out.
            journal = replace(journal, clock=figures.clock)
        counts = {name: getattr(figures.totals, name) for name in _RUNNING_TOTALS}
        return Checkpoint(pack_journal(journal), counts | {"work": figures.work})

    def resume(self, checkpoint: Checkpoint) -> None:
        self.restore(checkpoint.snapshot)
        self.finish_restore()
        self._updater.stop_journal()
        self._earlier_totals = Totals(**{name: checkpoint.counts[name] for name in _RUNNING_TOTALS})
        self._earlier_work = checkpoint.counts["work"]

    def check_invariants(self) -> None:
        check_graph(self._graph)
        self._table.check_invariants()
