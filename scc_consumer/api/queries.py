"""What can be asked of either kind of graph."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.interface import Engine

VertexId: TypeAlias = str | bytes | int | np.integer[Any]
EdgeList: TypeAlias = Iterable[Sequence[VertexId]] | NDArray[np.integer[Any]]


class Queries:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._view = engine.refresh_view()

    def same_component(self, a: VertexId, b: VertexId) -> bool:
        """False if one of them has no edge."""
        return self._view.same_component(a, b)

    def component(self, vertex: VertexId) -> str:
        """The name of the vertex's component. KeyError if it has no edge."""
        return self._view.component(vertex)[0]

    def members(self, vertex: VertexId) -> list[str]:
        """The vertices of its component, in id order. KeyError if it has no edge."""
        _, _, members = self._view.page(vertex)
        return sorted(members, key=lambda name: (len(name.encode()), name))

    def largest(self, limit: int = 10) -> list[tuple[str, int]]:
        """The names and sizes of the largest components."""
        return self._view.largest(limit)

    def __contains__(self, vertex: VertexId) -> bool:
        return self.same_component(vertex, vertex)
