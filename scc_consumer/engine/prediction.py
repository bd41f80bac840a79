"""A prediction of the edges to come."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from scc_consumer.engine.arrays import Edges, Ids, Vertices
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.ids.packed import id_values


@dataclass(frozen=True, slots=True)
class InternedPrediction:
    """A prediction in one graph's vertex numbers."""

    edges: Edges
    history: int = 0
    order: Vertices | None = None

    def export(self, ids: VertexIds) -> "Prediction":
        order = None if self.order is None else ids.export(self.order)
        return Prediction(ids.export(self.edges), self.history, order)


@dataclass(frozen=True, slots=True)
class Prediction:
    """A prediction file's content. To give your own prediction, pass the edges themselves.

    >>> from scc_consumer.engine.store.ids.packed import edge_ids
    >>> graph = IncrementalSCC(Prediction(edge_ids([(2, 1)]), history=1))
    >>> _ = graph.add_edges([(1, 2), (2, 1)])
    >>> graph.stats.fallback_edges, graph.stats.learned_edges
    (1, 1)
    """

    edges: Ids
    """The expected edges, in their expected order."""
    history: int = 0
    """How many edges come before the first of them."""
    order: Ids | None = None
    """The fallback's warm start, if it was worked out beforehand."""
    graph: str | None = None
    """The graph that it is for, where a worker keeps many."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """How it was made and validated. The engine does not read this."""

    def intern(self, ids: VertexIds) -> InternedPrediction:
        edges = ids.intern(self.edges)
        order = None if self.order is None else ids.intern(self.order)
        return InternedPrediction(edges, self.history, order)

    def __eq__(self, other: object) -> bool:
        """By the ids' values: their arrays have no single truth, and can be packed in many ways."""
        if not isinstance(other, Prediction):
            return NotImplemented
        return self._values() == other._values()

    def _values(self) -> tuple[object, ...]:
        order = None if self.order is None else id_values(self.order)
        return id_values(self.edges), self.history, order, self.graph, self.details
