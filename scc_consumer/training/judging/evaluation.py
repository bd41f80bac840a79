"""Judges a prediction on edges that really came: how near it was, and whether it paid."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scc_consumer.engine.arrays import Ids
from scc_consumer.engine.batch import EdgeBatch, InternedBatch
from scc_consumer.engine.create import create_growing_engine
from scc_consumer.engine.figures import Figures, Reason, Switch
from scc_consumer.engine.interface import Engine
from scc_consumer.engine.options import EngineOptions, Mode
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.errors import InputError
from scc_consumer.training.history import History
from scc_consumer.training.judging.accuracy import Match

# Less than this is within the noise of timing, and not worth a file to look after.
_LEAST_SPEEDUP = 1.25
_LEAST_SAVING_SECONDS = 0.002
_MOST_TRIES = 3
_ENOUGH_SECONDS = 1.0


@dataclass(frozen=True, slots=True)
class RunOptions:
    batch_size: int
    budget_factor: float = 1.0
    lookahead: bool = True


@dataclass(frozen=True, slots=True)
class Timing:
    figures: Figures
    switches: list[Switch]
    seconds: float
    costs: list[tuple[int, int]]
    """Edges after the history, and the rebuild cost by then."""


@dataclass(frozen=True, slots=True)
class Evaluation:
    history_skipped: int
    match: Match
    predicted: Timing
    unpredicted: Timing

    @property
    def fallback_at(self) -> int | None:
        """How many edges after the history."""
        falls = (s for s in self.predicted.switches if s.reason not in (None, Reason.WATCHING))
        return next((switch.edge - self.history_skipped for switch in falls), None)

    def figures(self) -> dict[str, Any]:
        ended = self.predicted.figures
        with_it, without = self.predicted.seconds, self.unpredicted.seconds
        pays = without >= max(_LEAST_SPEEDUP * with_it, with_it + _LEAST_SAVING_SECONDS)
        times = f"{1000 * with_it:,.1f} ms with it and {1000 * without:,.1f} ms without"
        return self.match.figures() | {
            "history_skipped": self.history_skipped,
            "rebuild_cost": ended.budget_spent,
            "budget": ended.budget,
            "fallback_reason": ended.reason,
            "fallback_at": self.fallback_at,
            "seconds_with_prediction": with_it,
            "seconds_without_prediction": without,
            "pays": pays,
            "verdict": f"Use it: the engine is {without / with_it:.1f} times as fast, {times}."
            if pays
            else f"Do not use it: it does not pay, as the engine takes {times}.",
        }


def evaluate(prediction: Prediction, edges: Ids, options: RunOptions) -> Evaluation:
    """`edges` is the whole log, or only what followed the prediction's history."""
    ids = VertexIds()
    log = History(ids.intern(edges))
    skipped = prediction.history
    if skipped and log.before(skipped).fingerprint(ids) != prediction.details.get("fingerprint"):
        skipped = 0
    if skipped >= len(log):
        raise InputError(
            "no edge follows the prediction's history. Give the whole log, with what came later."
        )
    expected = History(ids.intern(prediction.edges)).new_pairs()
    expected = expected[~np.isin(expected, log.pairs[:skipped])]
    return Evaluation(
        skipped,
        Match.of(expected, log.new_pairs(skipped)),
        _best_time(replace(prediction, history=0), edges, skipped, options),
        _best_time(None, edges, skipped, options),
    )


def _best_time(prediction: Prediction | None, edges: Ids, skip: int, options: RunOptions) -> Timing:
    best = _time(prediction, edges, skip, options)
    for _ in range(_MOST_TRIES - 1):
        if best.seconds < _ENOUGH_SECONDS:
            best = min(best, _time(prediction, edges, skip, options), key=lambda run: run.seconds)
    return best


def _time(prediction: Prediction | None, edges: Ids, skip: int, options: RunOptions) -> Timing:
    engine = create_growing_engine(
        EngineOptions(Mode.AUTO, options.budget_factor, options.lookahead)
    )
    batch = EdgeBatch.untimed(edges).intern(engine.ids)
    expected = prediction and prediction.intern(engine.ids)
    _apply(engine, batch[:skip], options.batch_size)
    started = time.perf_counter()
    if expected:
        engine.expect(expected)
    costs = _apply(engine, batch[skip:], options.batch_size)
    seconds = time.perf_counter() - started
    return Timing(engine.figures(), engine.take_switches(), seconds, costs)


def _apply(engine: Engine, batch: InternedBatch, batch_size: int) -> list[tuple[int, int]]:
    costs = [(0, 0)]
    for start in range(0, len(batch), batch_size):
        engine.apply(batch[start : start + batch_size])
        costs.append((min(start + batch_size, len(batch)), engine.figures().budget_spent))
    return costs
