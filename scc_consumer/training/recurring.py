"""For a feed that repeats on a fresh graph: the edges that usually come, in their usual order."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from scc_consumer.engine.batch import EMPTY_BATCH, EdgeBatch
from scc_consumer.engine.create import create_growing_engine
from scc_consumer.engine.prediction import Prediction
from scc_consumer.errors import InputError
from scc_consumer.training.build_prediction import build_prediction
from scc_consumer.training.history import History, Pairs
from scc_consumer.training.judging.accuracy import Match


def train_recurring(batches: Iterable[EdgeBatch], horizon: int | None = None) -> Prediction:
    engine = create_growing_engine()
    runs = [History(engine.ids.intern(batch.ids)).new_pairs() for batch in batches]
    if empty := [number for number, run in enumerate(runs, 1) if not len(run)]:
        raise InputError(f"run {empty[0]} has no edge between two vertices. Leave it out.")
    pairs = usual_edges(runs)[:horizon]
    if not len(pairs):
        raise InputError("no edge is in half of the runs, so nothing recurs. Omit --recurring.")
    details: dict[str, Any] = {"method": "recurring", "runs": len(runs)}
    if len(runs) > 1:
        match = Match.of(usual_edges(runs[:-1])[:horizon], runs[-1])
        details["last_run"] = match.figures()
    else:
        details["note"] = "one run leaves nothing to validate on"
    return build_prediction(engine, EMPTY_BATCH.intern(engine.ids), pairs, details)


def usual_edges(runs: Sequence[Pairs]) -> Pairs:
    """Those in at least half of the runs, by the median of how far into a run they came."""
    pairs = np.concatenate(runs)
    shares = np.concatenate([np.arange(len(run)) / len(run) for run in runs])
    order = np.lexsort((shares, pairs))
    distinct, starts, counts = np.unique(pairs[order], return_index=True, return_counts=True)
    medians = shares[order[starts + (counts - 1) // 2]] + shares[order[starts + counts // 2]]
    usual = 2 * counts >= len(runs)
    return distinct[usual][np.argsort(medians[usual], kind="stable")]
