"""Strongly connected components of a directed graph, kept exact as its edges come and go."""

from scc_consumer import moved
from scc_consumer.api import DynamicSCC, IncrementalSCC, Merge, Piece, Split
from scc_consumer.engine.options import Mode
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.stats import ChangingStats, Stats
from scc_consumer.errors import CapacityError, InputError, InvalidIdError, SccError
from scc_consumer.version import __version__

moved.keep_importable()

__all__ = [
    "CapacityError",
    "ChangingStats",
    "DynamicSCC",
    "IncrementalSCC",
    "InputError",
    "InvalidIdError",
    "Merge",
    "Mode",
    "Piece",
    "Prediction",
    "SccError",
    "Split",
    "Stats",
    "__version__",
]
