"""The query routes: parameters in, a JSON object out. They read committed state only."""

from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import AbstractContextManager, contextmanager
from http import HTTPStatus
from typing import Any, Protocol, TypeAlias

from scc_consumer.engine.interface import View
from scc_consumer.engine.store.paths.answers import MOST_VISITS, NoPath, PathAnswer
from scc_consumer.engine.strength.results import EdgePage
from scc_consumer.errors import InvalidIdError
from scc_consumer.formats.conditions.joined_ids import join_id, split_id

MAX_MEMBERS = 10_000
MAX_EDGES = 10_000
MAX_LARGEST = 1_000
MAX_SIZE = 2**31 - 1
MIN_SEQ_SECONDS = 2
_MAX_SEQ = 2**63 - 1

Parameters: TypeAlias = Mapping[str, str]
Answer: TypeAlias = dict[str, Any]


_NO_PATH_CAUSES = {
    NoPath.APART: "they are not in one component.",
    NoPath.NOT_KEPT: "they are in one component, but its edges were not kept. A growing graph "
    "keeps those of the merges that it makes with engine.paths = true.",
    NoPath.WORK_LIMIT: f"they are in one component, but the search gave up after {MOST_VISITS:,} "
    "edges.",
}


class CommittedGraphs(Protocol):
    """Each call raises NotHereError if the graph is not here."""

    view_lock: AbstractContextManager[object]
    """While it is held, no view changes."""

    def find_view(self, graph: str | None) -> View: ...

    def freshness(self, graph: str | None) -> Answer:
        """The `behind_ms` and the `lag` of an answer about that graph."""

    def find_path(self, graph: str | None, start: str, end: str) -> tuple[PathAnswer, int]:
        """With the last event's number. It may wait for a commit, and raise TimeoutError."""

    def find_edges(
        self, graph: str | None, vertex: str, after: tuple[str, str] | None, limit: int
    ) -> tuple[EdgePage, int]:
        """Likewise. Raises KeyError if the vertex has no edge."""


Query: TypeAlias = Callable[[CommittedGraphs, Parameters], Answer]


class RefusalError(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class NotHereError(RefusalError):
    """The graph is in none of the shards that were searched."""

    def __init__(self, searched: Set[int], unsearched: Set[int]) -> None:
        self.searched, self.unsearched = searched, unsearched
        if unsearched:
            super().__init__(
                HTTPStatus.SERVICE_UNAVAILABLE,
                f"no worker with a current copy of shard {min(unsearched)} could be asked. Try "
                "again. If it lasts, see /readyz on each worker, and this worker's log.",
            )
        else:
            super().__init__(HTTPStatus.NOT_FOUND, str(unknown_graph()))


class NotYetError(RefusalError):
    """The graph has not reached `min_seq`."""

    def __init__(self, seq: int) -> None:
        super().__init__(
            HTTPStatus.SERVICE_UNAVAILABLE,
            f"the graph is at event {seq}, and has not reached min_seq within {MIN_SEQ_SECONDS} s. "
            "Try again, and check the graph's name.",
        )


def unknown_graph() -> RefusalError:
    return RefusalError(HTTPStatus.NOT_FOUND, "no committed edge belongs to that graph.")


def bad_request(message: str) -> RefusalError:
    return RefusalError(HTTPStatus.BAD_REQUEST, message)


def answer(route: str, parameters: Parameters, graphs: CommittedGraphs) -> Answer:
    """Raises RefusalError."""
    if route not in ROUTES:
        raise RefusalError(HTTPStatus.NOT_FOUND, f"the queries are {', '.join(ROUTES)}.")
    query, required, optional = ROUTES[route]
    optional = [*optional, "graph", "min_seq"]
    if not set(required) <= parameters.keys() <= {*required, *optional}:
        needs = f"needs {' and '.join(required)}, and " if required else ""
        raise bad_request(f"{route} {needs}may have {', '.join(optional)}.")
    graph, min_seq = parameters.get("graph"), read_min_seq(parameters)
    if min_seq and (seq := graphs.find_view(graph).seq) < min_seq:
        raise NotYetError(seq)
    freshness = graphs.freshness(graph)
    try:
        return query(graphs, parameters) | freshness
    except InvalidIdError as error:
        raise bad_request(str(error)) from None


def _on_view(query: Callable[[View, Parameters], Answer]) -> Query:
    def ask(graphs: CommittedGraphs, parameters: Parameters) -> Answer:
        view = graphs.find_view(parameters.get("graph"))
        with graphs.view_lock:
            return query(view, parameters) | {"seq": view.seq}

    return ask


@_on_view
def _component(view: View, parameters: Parameters) -> Answer:
    with _known():
        name, size = view.component(parameters["vertex"])
    return {"component": name, "size": size}


@_on_view
def _same(view: View, parameters: Parameters) -> Answer:
    return {"same": view.same_component(parameters["a"], parameters["b"])}


@_on_view
def _members(view: View, parameters: Parameters) -> Answer:
    limit = read_limit(parameters, 1_000, MAX_MEMBERS)
    with _known():
        name, size, members = view.page(parameters["component"], parameters.get("after"), limit + 1)
    after = members[limit - 1] if len(members) > limit else None
    return {"component": name, "size": size, "members": members[:limit], "next": after}


@_on_view
def _largest(view: View, parameters: Parameters) -> Answer:
    min_size = read_count(parameters, "min_size", 1, MAX_SIZE)
    max_size = read_count(parameters, "max_size", MAX_SIZE, MAX_SIZE)
    if min_size > max_size:
        raise bad_request("min_size is above max_size. Swap them, or leave one out.")
    largest = view.largest(read_limit(parameters, 10, MAX_LARGEST), min_size, max_size)
    return {"components": [{"component": name, "size": size} for name, size in largest]}


def _path(graphs: CommittedGraphs, parameters: Parameters) -> Answer:
    with _waiting("a path"):
        found, seq = graphs.find_path(parameters.get("graph"), parameters["from"], parameters["to"])
    if isinstance(found, NoPath):
        return {"path": None, "reason": found.value, "cause": _NO_PATH_CAUSES[found], "seq": seq}
    return {"path": found, "seq": seq}


def _edges(graphs: CommittedGraphs, parameters: Parameters) -> Answer:
    limit, after = read_limit(parameters, 1_000, MAX_EDGES), _read_cursor(parameters.get("after"))
    with _waiting("a page of edges"), _known():
        (name, size, edges), seq = graphs.find_edges(
            parameters.get("graph"), parameters["component"], after, limit + 1
        )
    cursor = join_id([edges[limit - 1].src, edges[limit - 1].dst]) if len(edges) > limit else None
    listed = [edge.as_dict() for edge in edges[:limit]]
    return {"component": name, "size": size, "edges": listed, "next": cursor, "seq": seq}


def _read_cursor(text: str | None) -> tuple[str, str] | None:
    if text is None:
        return None
    if len(ends := split_id(text) or []) != 2:
        raise bad_request("after is the `next` of the page before. Send it unchanged.")
    return ends[0], ends[1]


@contextmanager
def _waiting(what: str) -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise RefusalError(
            HTTPStatus.SERVICE_UNAVAILABLE,
            f"{what} must wait for the next commit, which is late or has too many waiting. "
            "Try again, and see /readyz.",
        ) from None


@contextmanager
def _known() -> Iterator[None]:
    try:
        yield
    except KeyError:
        raise RefusalError(
            HTTPStatus.NOT_FOUND,
            "that vertex has no committed edge, or the one in `after` has left its component.",
        ) from None


def read_limit(parameters: Parameters, default: int, most: int) -> int:
    return read_count(parameters, "limit", default, most)


def read_min_seq(parameters: Parameters) -> int:
    return read_count(parameters, "min_seq", 0, _MAX_SEQ, least=0)


def read_count(parameters: Parameters, name: str, default: int, most: int, least: int = 1) -> int:
    text = parameters.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) <= 20 and least <= int(text) <= most):
        raise bad_request(f"{name} is a whole number from {least} to {most}.")
    return int(text)


# Each with its required and its optional parameters.
ROUTES: dict[str, tuple[Query, list[str], list[str]]] = {
    "/v1/component": (_component, ["vertex"], []),
    "/v1/same": (_same, ["a", "b"], []),
    "/v1/members": (_members, ["component"], ["after", "limit"]),
    "/v1/largest": (_largest, [], ["limit", "min_size", "max_size"]),
    "/v1/path": (_path, ["from", "to"], []),
    "/v1/edges": (_edges, ["component"], ["after", "limit"]),
}
