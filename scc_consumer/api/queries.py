"""What can be asked of either kind of graph."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scc_consumer.api.state import GraphState
from scc_consumer.api.strength import read_count
from scc_consumer.api.tables import Library, make_table
from scc_consumer.engine.interface import CopyableEngine, Engine, EvidenceEngine
from scc_consumer.engine.store.paths.answers import MOST_VISITS, NoPath
from scc_consumer.engine.strength.results import EdgeStrength, id_order
from scc_consumer.errors import InputError, InvalidIdError, NoPathError, excerpt

VertexId: TypeAlias = str | bytes | int | np.integer[Any]
EdgeList: TypeAlias = Iterable[Sequence[VertexId]] | NDArray[np.integer[Any]]


class HasShape(Protocol):
    """A table or a sparse matrix. A NetworkX graph is iterable."""

    @property
    def shape(self) -> tuple[int, ...]: ...


EdgeSource: TypeAlias = EdgeList | HasShape


class Queries:
    """The queries of both kinds of graph. Each graph is also a container of its vertices.

    As in NetworkX, `==` and `hash` go by identity.

    >>> graph = DynamicSCC()
    >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "c")])
    >>> len(graph), "c" in graph, list(graph)
    (3, True, ['a', 'b', 'c'])
    """

    def __init__(self, state: GraphState[CopyableEngine]) -> None:
        # Pickles store this name, and no subclass is likely to have taken it.
        self._scc_state = state

    def same_component(self, a: VertexId, b: VertexId) -> bool:
        """Whether each can reach the other. False if one of them has no edge.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "c")])
        >>> graph.same_component("a", "b"), graph.same_component("b", "c")
        (True, False)
        """
        return self._scc_state.view.same_component(a, b)

    def component(self, vertex: VertexId) -> str:
        """The name of the vertex's component. Raises KeyError if the vertex has no edge.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "c")])
        >>> graph.component("b")
        'a'
        """
        return self._scc_state.view.component(vertex)[0]

    def members(self, vertex: VertexId) -> list[str]:
        """The members of the vertex's component, in id order. Raises KeyError if it has no edge.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "c")])
        >>> graph.members("b")
        ['a', 'b']
        """
        _, _, members = self._scc_state.view.page(vertex)
        return _in_id_order(members)

    def path(self, a: VertexId, b: VertexId, *, max_visits: int = MOST_VISITS) -> list[str] | None:
        """A simple path from `a` to `b` if they are in one component, and otherwise None.

        Raises NoPathError if the edges were not kept, or after looking at `max_visits` edges.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "c")])
        >>> graph.path("b", "a"), graph.path("b", "c")
        (['b', 'a'], None)
        """
        if not isinstance(max_visits, int | np.integer) or max_visits < 1:
            raise InputError(f"max_visits is a count from 1, not {excerpt(max_visits)}.")
        with self._scc_state.lock:
            found = self._engine.path(a, b, min(max_visits, sys.maxsize))
        if found is NoPath.NOT_KEPT:
            raise NoPathError(
                "this graph has not kept the edges inside its components. Build it as "
                "IncrementalSCC(paths=True)."
            )
        if found is NoPath.WORK_LIMIT:
            raise NoPathError(f"the search gave up after {max_visits:,} edges. Raise max_visits.")
        return found if isinstance(found, list) else None

    def edges(self, vertex: VertexId) -> list[EdgeStrength]:
        """The edges inside the vertex's component, in id order of source and then target.

        Raises KeyError if the vertex has no edge. An IncrementalSCC does not keep these edges, and
        raises InputError.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "c")])
        >>> [(edge.src, edge.dst) for edge in graph.edges("a")]
        [('a', 'b'), ('b', 'a')]
        """
        with self._scc_state.lock:
            if not isinstance(engine := self._engine, EvidenceEngine):
                raise InputError(
                    "a growing graph does not keep the edges inside its components. Use DynamicSCC."
                )
            return engine.edges(vertex, None, sys.maxsize).edges

    def largest(
        self, limit: int = 10, *, min_size: int | None = None, max_size: int | None = None
    ) -> list[tuple[str, int]]:
        """The names and sizes of the largest components, among those within these sizes.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "c")])
        >>> graph.largest(), graph.largest(min_size=2)
        ([('a', 2), ('c', 1)], [('a', 2)])
        """
        least = 1 if min_size is None else read_count("min_size", min_size, 1, sys.maxsize)
        most = sys.maxsize if max_size is None else max_size
        most = read_count("max_size", most, least, sys.maxsize)
        try:
            return self._scc_state.view.largest(min(limit, sys.maxsize), least, most)
        except (TypeError, OverflowError):
            raise InputError(
                f"the limit is a count, not {excerpt(limit)}. For all components, give len(graph)."
            ) from None

    def components_array(self, dtype: type[str | int] = str) -> NDArray[Any]:
        """A row for each vertex, in id order: the vertex, and its component's name.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "c")])
        >>> graph.components_array().tolist()
        [['a', 'a'], ['b', 'a'], ['c', 'c']]
        """
        names = _names_by_vertex(self._scc_state)
        rows = [(vertex, names[vertex]) for vertex in _in_id_order(list(names))]
        spelled = np.array(rows, object).reshape(-1, 2)
        return spelled if dtype is str else _as_integers(spelled)

    def components_table(self, library: Library = "pandas", dtype: type[str | int] = str) -> Any:
        """A pandas, Polars or Arrow table with the columns `vertex`, `component` and `size`.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "c")])
        >>> graph.components_table("pandas")["size"].tolist()
        [2, 2, 1]
        """
        vertices, names = self.components_array(dtype).T
        _, places, sizes = np.unique(names, return_inverse=True, return_counts=True)
        return make_table({"vertex": vertices, "component": names, "size": sizes[places]}, library)

    def copy(self) -> Self:
        """An independent graph with the same content. A subclass's attributes are copied too.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "c")])
        >>> trial = graph.copy()
        >>> _ = trial.add_edge("c", "a")
        >>> len(trial.members("a")), len(graph.members("a"))
        (3, 2)
        """
        return deepcopy(self)

    def __copy__(self) -> Self:
        return deepcopy(self)

    def __contains__(self, vertex: object) -> bool:
        try:
            return self._scc_state.view.same_component(vertex, vertex)
        except InvalidIdError:
            # A dict would find the key 1 under 1.0 or True, so False would mislead.
            if isinstance(vertex, bool | np.bool_ | float | np.floating) and (
                float(vertex).is_integer()
            ):
                raise
            return False

    def __iter__(self) -> Iterator[str]:
        """The vertices that it has now, in id order. It may change while they are read."""
        return iter(_in_id_order(list(_names_by_vertex(self._scc_state))))

    def __len__(self) -> int:
        with self._scc_state.lock:
            return self._engine.figures().totals.vertices

    def __bool__(self) -> bool:
        """True even if it is empty: released programs tell a graph from None by `if graph`."""
        return True

    def __repr__(self) -> str:
        with self._scc_state.lock:
            totals = self._engine.figures().totals
        return f"<{type(self).__name__} vertices={totals.vertices} components={totals.components}>"

    @property
    def _engine(self) -> Engine:
        return self._scc_state.engine


def _names_by_vertex(state: GraphState[CopyableEngine]) -> dict[str, str]:
    names: dict[str, str] = {}
    with state.lock:
        for name, size in state.view.largest(sys.maxsize):
            names |= dict.fromkeys([name] if size == 1 else state.view.page(name)[2], name)
    return names


def _as_integers(spelled: NDArray[Any]) -> NDArray[np.int64]:
    """`007` would become another vertex's number."""
    with suppress(ValueError, OverflowError):
        numbers = spelled.astype(np.int64)
        if (numbers[:, 0].astype(str) == spelled[:, 0]).all():
            return numbers
    raise InputError("not every id is an integer of 64 bits. Leave dtype out, to get text.")


def _in_id_order(vertices: list[str]) -> list[str]:
    return sorted(vertices, key=id_order)
