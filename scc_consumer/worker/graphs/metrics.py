"""Totals over a shard's graphs, as of the latest commit. Any thread may read them."""

from collections.abc import Mapping

import structlog

from scc_consumer.engine.figures import CommitEffects, Figures, Totals
from scc_consumer.engine.interface import StoredEngine
from scc_consumer.monitoring.metrics import Metrics
from scc_consumer.worker.graphs.emptied import EmptiedGraph

log = structlog.get_logger()


class GraphMetrics:
    def __init__(
        self, graphs: Mapping[str, StoredEngine | EmptiedGraph], metrics: Metrics, is_changing: bool
    ) -> None:
        """The registry keeps `graphs` up to date."""
        self.totals = Totals()
        self.clock: int | None = None
        """The latest clock of any graph."""
        self.budget_used: float = 0
        """The largest share of its rebuild budget that any graph has spent."""
        self.max_error = 0
        """The largest prediction error of any graph."""
        self.counts_work = True
        """False on a standby, as the owner's counters have that work already."""
        self._metrics = metrics
        self._is_changing = is_changing
        self._graphs = graphs
        self._with_prediction: dict[str, Figures] = {}

    @property
    def largest(self) -> int:
        """The size of the largest component. Costs a pass over the graphs."""
        # Copied in one step, because the loop adds graphs meanwhile.
        return max((graph.committed_largest for graph in list(self._graphs.values())), default=0)

    @property
    def sizes(self) -> tuple[int, ...]:
        """Those that are equal in every copy. A growing graph's stored edges are not among them."""
        totals = self.totals
        edges = totals.stored_edges if self._is_changing else 0
        return totals.vertices, totals.components, edges, totals.interactions

    def update(self, effects: CommitEffects, changed: Mapping[str, StoredEngine]) -> None:
        """Call after a commit, with the graphs that it changed."""
        before, self.totals = self.totals, self.totals.plus(effects.growth)
        self._note_clock(effects.clock)
        if effects.with_budget:
            self._note_budgets({name: changed[name].figures() for name in effects.with_budget})
        if self.totals.late_edges and not before.late_edges:
            log.warning(
                "dropping edges that are older than the window; scc_late_edges_total counts them",
                edges=self.totals.late_edges,
                clock=self.clock,
            )
        if self.counts_work:
            self._metrics.count_engine_work(effects.growth)

    def retire(self, engine: StoredEngine) -> None:
        """For the last engine of a graph that is emptied. It still counts as a graph."""
        known = engine.committed_totals
        self.totals = self.totals.plus(Totals(graphs=1 - known.graphs, links=-known.links))
        self._note_clock(engine.figures().clock)

    def _note_clock(self, clock: int | None) -> None:
        if clock is not None and (self.clock is None or clock > self.clock):
            self.clock = clock

    def _note_budgets(self, changed: Mapping[str, Figures]) -> None:
        for name, figures in changed.items():
            if figures.budget_used or figures.max_error or name in self._with_prediction:
                self._with_prediction[name] = figures
        predicted = self._with_prediction.values()
        self.budget_used = max((figures.budget_used for figures in predicted), default=0)
        self.max_error = max((figures.max_error for figures in predicted), default=0)
