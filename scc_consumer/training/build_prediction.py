"""Turns predicted edges into a prediction, with the order that warm-starts the fallback."""

from collections.abc import Mapping
from typing import Any

from scc_consumer.engine.batch import InternedBatch
from scc_consumer.engine.interface import PredictingEngine
from scc_consumer.engine.prediction import Prediction
from scc_consumer.training.history import Pairs, as_edges

_BATCH_EDGES = 100_000


def build_prediction(
    engine: PredictingEngine, history: InternedBatch, pairs: Pairs, details: Mapping[str, Any]
) -> Prediction:
    """`engine` is empty, and has interned every vertex."""
    for start in range(0, len(history), _BATCH_EDGES):
        engine.apply(history[start : start + _BATCH_EDGES])
    edges, ids = as_edges(pairs), engine.ids
    order = engine.starting_order(edges)
    return Prediction(ids.export(edges), len(history), ids.export(order), details=details)
