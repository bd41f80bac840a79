"""The engine on a stream of edges, with no broker."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.interface import Engine, EvidenceEngine, PredictingEngine
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.stats import Stats
from scc_consumer.errors import InputError
from scc_consumer.formats.events.alerts import AlertEncoder
from scc_consumer.formats.events.encoder import EventEncoder
from scc_consumer.formats.events.table_csv import TableFile, write_table

BATCH_SIZE = 10_000
_NAME = "edges"


class Replay:
    def __init__(
        self,
        engine: Engine,
        prediction: Prediction | None = None,
        on_alerts: Callable[[list[bytes]], None] | None = None,
    ) -> None:
        """`on_alerts` gets the alerts in JSON, some at a time. Without it they are only counted."""
        self.engine = engine
        self._encoder = EventEncoder(_NAME, True)
        self._alert_encoder, self._on_alerts = AlertEncoder(_NAME, True), on_alerts
        self._seconds = 0.0
        self._predicting: PredictingEngine | None = None
        if prediction is not None:
            if not isinstance(engine, PredictingEngine):
                raise InputError("a changing graph takes no prediction. Leave it out.")
            self._predicting = engine
            with self._timed():
                engine.expect(prediction.intern(engine.ids))

    @property
    def has_unused_prediction(self) -> bool:
        """Whether the prediction follows a longer history than has been replayed."""
        return self._predicting is not None and self._predicting.is_waiting

    def events(self, batch: EdgeBatch) -> list[bytes]:
        """Apply a batch, and return its events in JSON."""
        return [event for some in self.stream(batch) for event in some]

    def stream(self, batch: EdgeBatch) -> Iterator[list[bytes]]:
        """The same, some at a time, since one record may expire any number of edges."""
        with self._timed():
            steps = self.engine.apply_in_steps(self.engine.intern(batch))
        while True:
            with self._timed():
                events = next(steps, None)
            if events is None:
                return
            if events:
                yield self._encoder.encode(_NAME, events, 0)
            if isinstance(self.engine, EvidenceEngine):
                self._pass_alerts_on(self.engine)

    def table(self, *, exact_ids: bool = False) -> TableFile:
        """The membership table as it is now, in CSV."""
        tracker, ids = self.engine.create_row_tracker(), self.engine.ids
        tracker.update()
        vertices, names = map(ids.names, tracker.take_in_order())
        return write_table(_NAME, vertices, names, tracker.seq, exact_ids=exact_ids)

    def stats(self, kind: type[Stats] = Stats) -> dict[str, Any]:
        """With the peaks of the whole run. A growing graph is at its peak at the end."""
        figures = asdict(kind.of(self.engine))
        peaks = {name: figures[name] for name in ("largest", "vertices")}
        if isinstance(self.engine, EvidenceEngine):
            peaks = self.engine.peaks()._asdict()
        figures |= {f"peak_{name}": peak for name, peak in peaks.items()}
        return figures | {"engine_seconds": self._seconds}

    def _pass_alerts_on(self, engine: EvidenceEngine) -> None:
        if self._on_alerts is None:
            engine.discard_alerts()
        elif alerts := engine.take_alerts():
            self._on_alerts([self._alert_encoder.encode(_NAME, alert, 0) for alert in alerts])

    @contextmanager
    def _timed(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._seconds += time.perf_counter() - started
