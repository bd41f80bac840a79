"""Trains a prediction of a feed's next new edges.

The end of the history is cut into periods of one horizon's new edges. At each cut a method sees
only what came before, and is scored on the period that follows. The model learns on the earlier
periods, and meets the heuristics on the latest. The winner predicts from the history's end.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from scc_consumer.engine.batch import NO_TIME, EdgeBatch
from scc_consumer.engine.create import create_growing_engine
from scc_consumer.engine.prediction import Prediction
from scc_consumer.errors import InputError
from scc_consumer.training.build_prediction import build_prediction
from scc_consumer.training.heuristics import HEURISTICS
from scc_consumer.training.history import History, Pairs
from scc_consumer.training.past import Past

if TYPE_CHECKING:
    from scc_consumer.training.model.boosting import Candidates, Lesson

DEFAULT_HORIZON = 1_000
MAX_HORIZON = 1_000_000
MODEL = "model"
_LEARNING_CUTS = 14
_VALIDATION_CUTS = 6
_SHORTEST_PERIOD = 5
# A longer horizon is ranked by a model that was taught on periods of this length.
_LONGEST_PERIOD = 5_000

Progress = Callable[[float], None]


@dataclass(slots=True)
class _Trial:
    period: int
    hits: dict[str, int] = field(default_factory=lambda: dict.fromkeys(HEURISTICS, 0))
    lessons: "list[Lesson]" = field(default_factory=list)
    held_out: "list[tuple[Candidates, Pairs]]" = field(default_factory=list)


def train(
    batch: EdgeBatch,
    horizon: int = DEFAULT_HORIZON,
    seed: int = 0,
    progress: Progress = lambda share: None,
) -> Prediction:
    engine = create_growing_engine()
    interned, times = batch.intern(engine.ids), batch.times
    is_timed = bool(np.all(times != NO_TIME) and np.all(times[1:] >= times[:-1]))
    history = History(interned.edges, times if is_timed else None)
    if not len(history.new_rows):
        raise InputError("the history has no edge between two vertices. Give a longer one.")
    pairs, details = predict(history, horizon, seed, progress)
    details["fingerprint"] = history.fingerprint(engine.ids)
    return build_prediction(engine, interned, pairs, details)


def predict(
    history: History, horizon: int, seed: int, progress: Progress
) -> tuple[Pairs, dict[str, Any]]:
    cuts = _LEARNING_CUTS + _VALIDATION_CUTS
    # The cuts leave at least the first quarter of the new edges before them.
    trial = _Trial(min(horizon, _LONGEST_PERIOD, len(history.new_rows) * 3 // 4 // cuts))
    details: dict[str, Any] = {"method": "replies", "horizon": horizon, "seed": seed}
    if trial.period < min(horizon, _SHORTEST_PERIOD):
        details["note"] = "the history is too short to validate on"
        return _fill(Past(history, horizon), "replies", horizon), details

    has_model = all(find_spec(name) for name in ("sklearn", "scipy"))
    rng = np.random.default_rng(seed)
    for back in range(cuts if has_model else _VALIDATION_CUTS, 0, -1):
        _try_cut(trial, history, back, rng if has_model else None)
        progress((cuts - back + 1) / (cuts + 3))
    if not has_model:
        details["note"] = "no model was tried: that needs the train extra, scc-consumer[train]"
    elif not _validate_model(trial, seed):
        details["note"] = "too few candidates came true to fit a model"
    progress((cuts + 1) / (cuts + 3))

    details["method"] = method = max(trial.hits, key=lambda name: (trial.hits[name], name == MODEL))
    details["validation"] = {"predicted": trial.period * _VALIDATION_CUTS, "hits": trial.hits}
    if method == MODEL:
        return _predict_with_model(trial, history, horizon, seed), details
    return _fill(Past(history, horizon), method, horizon), details


def _try_cut(trial: _Trial, history: History, back: int, rng: np.random.Generator | None) -> None:
    cut = int(history.new_rows[-back * trial.period])
    past, came = Past(history.before(cut), trial.period), history.new_pairs(cut)[: trial.period]
    if back <= _VALIDATION_CUTS:
        for name, heuristic in HEURISTICS.items():
            trial.hits[name] += _hits(heuristic(past, trial.period), came)
    if rng is not None:
        from scc_consumer.training.model.boosting import Candidates

        candidates = Candidates.at_end_of(past, trial.period)
        trial.lessons.append(candidates.lesson(came, rng))
        if back <= _VALIDATION_CUTS:
            trial.held_out.append((candidates, came))


def _validate_model(trial: _Trial, seed: int) -> bool:
    from scc_consumer.training.model.boosting import Model

    model = Model.fit(trial.lessons[:_LEARNING_CUTS], seed)
    if model is not None:
        trial.hits[MODEL] = sum(
            _hits(model.predict(candidates, trial.period), came)
            for candidates, came in trial.held_out
        )
    return model is not None


def _predict_with_model(trial: _Trial, history: History, horizon: int, seed: int) -> Pairs:
    from scc_consumer.training.model.boosting import Candidates, Model

    model = Model.fit(trial.lessons, seed)
    assert model is not None, "it was fitted on fewer lessons before"
    return model.predict(Candidates.at_end_of(Past(history, trial.period), horizon), horizon)


def _fill(past: Past, method: str, horizon: int) -> Pairs:
    """One heuristic's edges, and the other's if it has none."""
    pairs = HEURISTICS[method](past, horizon)
    others = (heuristic(past, horizon) for heuristic in HEURISTICS.values())
    return pairs if len(pairs) else max(others, key=len)


def _hits(predicted: Pairs, came: Pairs) -> int:
    return int(np.isin(predicted, came).sum())
