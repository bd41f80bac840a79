"""Totals over a shard's graphs, as of the latest commit. Any thread may read them."""

from collections.abc import Mapping

import structlog

from scc_consumer.engine.figures import Figures, Totals
from scc_consumer.engine.interface import Engine
from scc_consumer.monitoring.metrics import Metrics

log = structlog.get_logger()


class GraphMetrics:
    def __init__(self, metrics: Metrics, is_changing: bool) -> None:
        self.totals = Totals()
        self.clock: int | None = None
        """The latest clock of any graph."""
        self.budget_used = 0.0
        """The largest share of its rebuild budget that any graph has spent."""
        self.max_error = 0
        """The largest prediction error of any graph."""
        self.counts_work = True
        """False on a standby, as the owner's counters have that work already."""
        self._metrics = metrics
        self._is_changing = is_changing
        self._figures: dict[str, Figures] = {}
        self._with_prediction: dict[str, Figures] = {}

    @property
    def largest(self) -> int:
        """The size of the largest component. Costs a pass over the graphs' figures."""
        # Copied in one step, because the loop adds graphs meanwhile.
        return max((figures.largest for figures in list(self._figures.values())), default=0)

    @property
    def sizes(self) -> tuple[int, ...]:
        """Those that are equal in every copy. A growing graph's stored edges are not among them."""
        totals = self.totals
        edges = totals.stored_edges if self._is_changing else 0
        return totals.vertices, totals.components, edges, totals.interactions

    def update(self, changed: Mapping[str, Engine]) -> None:
        """Call after a commit, with the graphs that it changed."""
        old = Totals.sum([self._figures[name].totals for name in changed if name in self._figures])
        new = Totals.sum([self._read(name, engine) for name, engine in changed.items()])
        before, growth = self.totals, new.minus(old)
        self.totals = before.plus(growth)
        predicted = self._with_prediction.values()
        self.budget_used = max((figures.budget_used for figures in predicted), default=0)
        self.max_error = max((figures.max_error for figures in predicted), default=0)
        if self.totals.late_edges and not before.late_edges:
            log.warning(
                "dropping edges that are older than the window; scc_late_edges_total counts them",
                edges=self.totals.late_edges,
                clock=self.clock,
            )
        if self.counts_work:
            self._metrics.count_engine_work(growth)

    def retire(self, name: str, figures: Figures) -> None:
        """For a graph that is emptied. It still counts as a graph."""
        known = self._figures.pop(name, None)
        links = 0 if known is None else known.totals.links
        self.totals = self.totals.plus(Totals(graphs=known is None, links=-links))
        self._note_clock(figures)

    def revive(self, name: str, figures: Figures) -> None:
        """For an emptied graph that has a new engine, whose totals start from 0."""
        # Not the engine's own: in the middle of a restore, it counts one component too many.
        self._figures[name] = figures._replace(totals=Totals(graphs=1))

    def _note_clock(self, figures: Figures) -> None:
        if figures.clock is not None and (self.clock is None or figures.clock > self.clock):
            self.clock = figures.clock

    def _read(self, name: str, engine: Engine) -> Totals:
        figures = self._figures[name] = engine.figures()
        self._note_clock(figures)
        if figures.budget_used or figures.max_error or name in self._with_prediction:
            self._with_prediction[name] = figures
        return figures.totals
