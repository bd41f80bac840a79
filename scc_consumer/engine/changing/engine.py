"""The engine of a changing graph.

    batch --> updates.pyx --> links.pyx --> components/ --> events
              the clock,      which link      merges and      |
              late edges      holds what      splits          '--> view.pyx
                  '--> journal.pyx --> stored state --> loading.pyx

It takes no prediction. On real feeds its searches walk less than one edge an update, which leaves a
starting order little to save, and a window already says when each edge will go.
"""

from dataclasses import replace

from scc_consumer.engine.arrays import NO_VERTICES, Changes, Edges, Journal, Vertices
from scc_consumer.engine.batch import EdgeBatch, InternedBatch
from scc_consumer.engine.changing.components.dynamic import DynamicGraph
from scc_consumer.engine.changing.components.invariants import check_graph
from scc_consumer.engine.changing.views.figures import figures_of, whole_size_of
from scc_consumer.engine.changing.links import LinkTable
from scc_consumer.engine.changing.loading import Loader
from scc_consumer.engine.changing.updates import Updater
from scc_consumer.engine.changing.views.view import ChangingView
from scc_consumer.engine.events import Events
from scc_consumer.engine.figures import Figures, Switch, Totals
from scc_consumer.engine.interface import Checkpoint
from scc_consumer.engine.prediction import InternedPrediction
from scc_consumer.engine.store.guard import UpdateGuard
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.paths.answers import PathAnswer
from scc_consumer.errors import InputError

_ANY_EFFORT = 1 << 62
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
    """`interface.Engine` says what the public methods do."""

    is_waiting = False

    def __init__(
        self, window: int | None = None, *, max_cycle: int = 0, most_arrivals: int = 2**32 - 1
    ) -> None:
        self._graph = DynamicGraph(max_cycle=max_cycle)
        self._table = LinkTable(self._graph, most_arrivals)
        self._updater = Updater(self._table, window or 0)
        self._guard = UpdateGuard()
        self._view: ChangingView | None = None
        self._loader: Loader | None = None
        # Of the checkpoint that it has resumed:
        self._earlier_totals: Totals | None = None
        self._earlier_work = 0

    @property
    def ids(self) -> VertexIds:
        return self._updater.ids

    @property
    def graph(self) -> DynamicGraph:
        return self._graph

    def intern(self, batch: EdgeBatch) -> InternedBatch:
        with self._guard:
            edges, links = self._updater.intern(batch.ids, batch.links)
        return InternedBatch(edges, batch.times, batch.rows, batch.actions, links)

    def apply(self, batch: InternedBatch) -> Events:
        return self.apply_part(batch, _ANY_EFFORT)[0]

    def apply_part(self, batch: InternedBatch, effort: int) -> tuple[Events, int]:
        with self._guard:
            return self._updater.apply(batch, effort)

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

    def drop_stale_links(self) -> None:
        if not self._guard.is_unfinished:
            self._updater.drop_stale_links()

    def take_changes(self, whole: bool = False) -> Journal:
        return self._updater.take_journal(whole)

    def restore(self, changes: Changes | Journal) -> None:
        if not isinstance(changes, Journal):
            raise ValueError("a growing graph is stored among changing ones")
        self._loader = self._loader or Loader(self._updater)
        self._loader.load(changes)

    def finish_restore(self) -> None:
        if self._loader is not None:
            self._loader.finish()
            self._loader = None

    def whole_size(self) -> int:
        return whole_size_of(self._updater)

    def checkpoint(self) -> Checkpoint:
        self._guard.check()
        try:
            journal = self.take_changes(whole=True)
        finally:
            self._updater.stop_journal()
        figures = self.figures()
        if figures.clock is not None:
            # Without a window, a journal leaves the clock out.
            journal = replace(journal, clock=figures.clock)
        counts = {name: getattr(figures.totals, name) for name in _RUNNING_TOTALS}
        return Checkpoint(journal, counts | {"work": figures.work})

    def resume(self, checkpoint: Checkpoint) -> None:
        self.restore(checkpoint.changes)
        self.finish_restore()
        self._updater.stop_journal()
        self._earlier_totals = Totals(**{name: checkpoint.counts[name] for name in _RUNNING_TOTALS})
        self._earlier_work = checkpoint.counts["work"]

    def expect(self, prediction: InternedPrediction) -> None:
        raise InputError("a changing graph takes no prediction. Leave it out.")

    def catch_up(self) -> None:
        """No prediction waits."""

    def take_switches(self) -> list[Switch]:
        return []

    def starting_order(self, predicted: Edges) -> Vertices:
        return NO_VERTICES

    def check_invariants(self) -> None:
        check_graph(self._graph)
        self._table.check_invariants()
