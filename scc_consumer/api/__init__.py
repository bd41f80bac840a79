"""The Python API: the engines, with ids as users spell them."""

from scc_consumer.api.changing import DynamicSCC
from scc_consumer.api.growing import IncrementalSCC, PredictionSource
from scc_consumer.api.queries import EdgeList, VertexId
from scc_consumer.api.results import Merge, Piece, Split

__all__ = [
    "DynamicSCC",
    "EdgeList",
    "IncrementalSCC",
    "Merge",
    "Piece",
    "PredictionSource",
    "Split",
    "VertexId",
]
