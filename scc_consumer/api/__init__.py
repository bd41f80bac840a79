"""The Python API: the engines, with ids as users spell them."""

from scc_consumer.api.changing import DynamicSCC
from scc_consumer.api.growing import IncrementalSCC, PredictionSource
from scc_consumer.api.queries import EdgeList, VertexId
from scc_consumer.api.results import Merge, Piece, Split
from scc_consumer.api.strength import Groups, Rings

__all__ = [
    "DynamicSCC",
    "EdgeList",
    "Groups",
    "IncrementalSCC",
    "Merge",
    "Piece",
    "PredictionSource",
    "Rings",
    "Split",
    "VertexId",
]
