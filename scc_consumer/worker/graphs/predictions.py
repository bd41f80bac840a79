"""Gives each growing graph its prediction, and reports when a graph starts or stops using one."""

from collections.abc import Iterable

import structlog

from scc_consumer.engine.figures import Reason, Switch
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.prediction import Prediction
from scc_consumer.monitoring.metrics import Metrics
from scc_consumer.worker.graphs.registry import Graphs
from scc_consumer.worker.prediction_files import PredictionFiles, Predictions

log = structlog.get_logger()


class GraphPredictions:
    def __init__(
        self, graphs: Graphs[GrowingEngine], files: PredictionFiles, metrics: Metrics
    ) -> None:
        """Create it after the restore: an engine cannot be restored once it has a prediction."""
        self._graphs, self._files, self._metrics = graphs, files, metrics
        self._predictions = Predictions()
        self._given: dict[str, Prediction] = {}
        # Graphs whose prediction starts only after the edges that it was trained on.
        self._waiting: set[str] = set()
        self.check_for_reload()

    def check_for_reload(self) -> None:
        """If the files were reloaded, offer the new predictions to every graph."""
        if (current := self._files.current) is not self._predictions:
            self._predictions = current
            self.offer_to(self._graphs.names)

    def offer_to(self, names: Iterable[str]) -> None:
        """Give each of these graphs its prediction, unless it has that prediction already."""
        if self._predictions.is_empty:
            return
        for name in names:
            prediction = self._predictions.for_graph(name)
            if prediction is not None and prediction is not self._given.get(name):
                self._given[name] = prediction
                engine = self._graphs.open_for_update(name)
                engine.expect(prediction.intern(engine.ids))
                if engine.is_waiting:
                    self._waiting.add(name)

    def start_waiting_predictions(self) -> None:
        """Call at the end of the input: the edges that they wait for are not going to come."""
        while self._waiting:
            self._graphs.open_for_update(self._waiting.pop()).catch_up()

    def report_switches(self) -> None:
        """Call after a commit, before the graphs are marked as committed."""
        if not self._given:
            return
        for name in self._graphs.uncommitted_names:
            for switch in self._graphs[name].take_switches():
                self._report(name, switch)

    def _report(self, name: str, switch: Switch) -> None:
        facts = {"graph": name, "at_edge": switch.edge, "budget": switch.budget}
        if switch.reason is None:
            log.info("took up a prediction", **facts)
        elif switch.reason is Reason.WATCHING:
            log.info("watching a prediction until it would pay", graph=name, at_edge=switch.edge)
        else:
            reason = switch.reason.value
            self._metrics.fallbacks.labels(reason).inc()
            if switch.ends_watch:
                log.info("dropped a watched prediction", reason=reason, **facts)
            else:
                log.warning("fell back", reason=reason, rebuild_cost=switch.rebuild_cost, **facts)
