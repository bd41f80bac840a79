"""Lets HTTP threads query a shard's graphs, and never shows them an uncommitted change.

A component query reads the graph's view, which is refreshed after each commit and needs no lock.
A path query or an edges query needs the engine. It runs at once if the gate is open, which means
that nothing is uncommitted. Otherwise it waits for the next commit.
"""

import time
from collections.abc import Mapping

from scc_consumer.engine.create import create_growing_engine
from scc_consumer.engine.interface import Engine, EvidenceEngine, View
from scc_consumer.engine.store.paths.answers import MOST_VISITS, PathAnswer
from scc_consumer.engine.strength.results import EdgePage
from scc_consumer.http.between_commits import BetweenCommits

_WAIT_SECONDS = 2
_NO_EDGES = create_growing_engine()


class QueryGate:
    def __init__(self) -> None:
        self._committed: dict[str, tuple[Engine | None, View]] = {}
        self._between_commits = BetweenCommits()
        self.last_added_at = 0.0
        """When the newest graph got its first view, by `time.monotonic`."""

    # Called by any thread:

    def names(self) -> list[str]:
        """The graphs that have been committed at least once."""
        return list(self._committed)

    def view(self, name: str) -> View | None:
        found = self._committed.get(name)
        return None if found is None else found[1]

    def path(self, name: str, start: str, end: str) -> tuple[PathAnswer, int]:
        """A path, and the `seq` of the graph's last event. The graph must have a view.

        Blocks until the gate is open. Raises TimeoutError or InvalidIdError.
        """
        engine, view = self._committed[name]
        if engine is None:
            return _NO_EDGES.path(start, end, MOST_VISITS), view.seq
        return self._between_commits.ask(
            lambda: (engine.path(start, end, MOST_VISITS), view.seq), _WAIT_SECONDS
        )

    def edges(
        self, name: str, vertex: str, after: tuple[str, str] | None, limit: int
    ) -> tuple[EdgePage, int]:
        """Like `path`, for a changing graph. Also raises KeyError if the vertex has no edge."""

        def ask() -> tuple[EdgePage, int]:
            engine, view = self._committed[name]
            view.component(vertex)  # an emptied graph has no engine to raise the error
            assert isinstance(engine, EvidenceEngine)
            return engine.edges(vertex, after, limit), view.seq

        return self._between_commits.ask(ask, _WAIT_SECONDS)

    # Called by the worker's loop:

    @property
    def has_waiting(self) -> bool:
        """Whether a query waits for the next commit."""
        return self._between_commits.has_waiting

    def close(self) -> None:
        """Call before a graph changes. Blocks until a path search that is running has ended."""
        self._between_commits.begin_changes()

    def show(self, engines: Mapping[str, tuple[Engine, View]]) -> None:
        """Call after the first commit of these engines, with each one's view."""
        count = len(self._committed)
        self._committed.update(engines)
        if len(self._committed) > count:
            self.last_added_at = time.monotonic()

    def show_emptied(self, name: str, view: View) -> None:
        """For a graph that has no edges, and no engine any more."""
        self._committed[name] = None, view

    def open(self) -> None:
        """Call once the views are refreshed. Blocks while it answers the waiting path queries."""
        self._between_commits.end_changes()
