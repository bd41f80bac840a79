"""Replays a log with one window and one `min_count`, and keeps what a person would choose by."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from scc_consumer.engine.batch import NO_TIME, EdgeBatch, in_batches_of
from scc_consumer.engine.create import create_changing_engine
from scc_consumer.engine.figures import Peaks
from scc_consumer.engine.options import Counting, EngineOptions, GroupOptions
from scc_consumer.formats.durations import UNITS

_BATCH_EDGES = 20_000
# Resident bytes for each, as `docs/operations.md` gives them under "Sizing".
_VERTEX_BYTES = 120
_PAIR_BYTES = 30
_EDGE_BYTES = 18
_INTERACTION_BYTES = 28
_AMOUNT_BYTES = 24
_NAMED_LINK_BYTES = 80


@dataclass(frozen=True, slots=True)
class Trial:
    window: int
    min_count: int
    peak_largest: int
    alerts: int
    alerts_a_day: float
    memory: int
    """An estimate of the graph's bytes at its peak, without the worker's own."""


class TrialRunner:
    def __init__(self, log: EdgeBatch, counting: Counting, groups: GroupOptions) -> None:
        """The log has some times. `counting` gives all but `min_count`."""
        times = log.times[log.times != NO_TIME]
        self.log, self.groups = log, groups
        self.span = max(int(times.max()) - int(times.min()), 1)
        """Milliseconds from the log's earliest time to its latest."""
        self._counting = counting

    def run(self, window: int, min_count: int, on_progress: Callable[[float], None]) -> Trial:
        """`on_progress` gets the share of the log that is done."""
        counting = self._counting._replace(min_count=min_count)
        options = EngineOptions(is_changing=True, window=window)
        engine = create_changing_engine(replace(options, counting=counting, groups=self.groups))
        done = 0
        for batch in in_batches_of(_BATCH_EDGES, [self.log]):
            for _ in engine.apply_in_steps(engine.intern(batch)):
                engine.discard_alerts()
            done += len(batch)
            on_progress(done / len(self.log))
        peaks, alerts = engine.peaks(), engine.figures().alerts
        id_bytes = engine.ids.text_bytes // max(len(engine.ids), 1)
        memory = estimate_memory(peaks, id_bytes, counting.has_amounts, self.log.links is not None)
        a_day = alerts * UNITS["d"] / self.span
        return Trial(window, min_count, peaks.largest, alerts, a_day, memory)


def estimate_memory(peaks: Peaks, id_bytes: int, has_amounts: bool, has_links: bool) -> int:
    return (
        peaks.vertices * (_VERTEX_BYTES + id_bytes)
        + peaks.pairs * _PAIR_BYTES
        + peaks.stored_edges * _EDGE_BYTES
        + peaks.interactions * _INTERACTION_BYTES
        + max(peaks.pairs, peaks.interactions) * _AMOUNT_BYTES * has_amounts
        + peaks.links * _NAMED_LINK_BYTES * has_links
    )
