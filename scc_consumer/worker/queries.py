"""Finds a graph among the shards that a worker has in memory. Any thread may use this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import NamedTuple

from scc_consumer.engine.interface import StoredEngine, View
from scc_consumer.engine.store.paths.answers import PathAnswer
from scc_consumer.engine.strength.results import EdgePage
from scc_consumer.http.queries import Answer, NotHereError, bad_request
from scc_consumer.worker.graphs import Graphs
from scc_consumer.worker.loop import Worker
from scc_consumer.worker.shard import Shard
from scc_consumer.worker.standby.copy import ShardCopy


class HeldShard(NamedTuple):
    source: Shard | ShardCopy[StoredEngine]
    behind_seconds: float

    @property
    def graphs(self) -> Graphs[StoredEngine]:
        return self.source.graphs


class HeldGraphs(ABC):
    """Implements `http.queries.CommittedGraphs` over the shards that `held` returns."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._context = worker.context
        self.view_lock: AbstractContextManager[object] = worker.context.views_refreshed

    @abstractmethod
    def held(self) -> Mapping[int, HeldShard]:
        """The shards that may give answers, by their index."""

    def find_view(self, graph: str | None) -> View:
        return self._locate(graph)[2]

    def freshness(self, graph: str | None) -> Answer:
        shard = self._locate(graph)[0]
        return {"behind_ms": round(1000 * shard.behind_seconds), "lag": shard.source.lag}

    def find_path(self, graph: str | None, start: str, end: str) -> tuple[PathAnswer, int]:
        shard, name, _ = self._locate(graph)
        return shard.graphs.queries.path(name, start, end)

    def find_edges(
        self, graph: str | None, vertex: str, after: tuple[str, str] | None, limit: int
    ) -> tuple[EdgePage, int]:
        shard, name, _ = self._locate(graph)
        if not self._context.settings.fields.is_changing:
            raise bad_request(
                "a growing graph does not keep the edges inside its components. A graph keeps "
                "them if it starts with input.min_count, a window or a way to remove."
            )
        return shard.graphs.queries.edges(name, vertex, after, limit)

    def _locate(self, graph: str | None) -> tuple[HeldShard, str, View]:
        if graph is None and self._context.is_keyed:
            raise bad_request("each key has a graph of its own, so name one with graph=.")
        held, topics = self.held(), self._worker.topics
        for shard in held.values():
            name = shard.graphs.default_name if graph is None else graph
            if view := shard.graphs.queries.view(name):
                return shard, name, view
        # Every group has a shard 0.
        shards = {0} if topics is None else set(topics.shards)
        raise NotHereError(held.keys(), shards - held.keys())


class CurrentGraphs(HeldGraphs):
    """Of the shards that the worker owns, and of its copies that are within `worker.max_behind`."""

    def held(self) -> Mapping[int, HeldShard]:
        # The copies first: a takeover adds the shard before it drops the copy.
        copies, owned = self._worker.ownership.follower.copies, self._worker.ownership.shards
        held = {
            index: HeldShard(copy, seconds)
            for index, copy in copies.items()
            if (seconds := copy.behind_seconds) <= self._context.max_behind_seconds
        }
        return held | {index: HeldShard(shard, 0) for index, shard in owned.items()}


class HandedOverGraphs(HeldGraphs):
    """Of the shards that a leaving worker has lost. They answer while no other worker can."""

    def held(self) -> Mapping[int, HeldShard]:
        now = self._context.clock()
        return {
            index: HeldShard(lost.shard, now - lost.time)
            for index, lost in self._worker.ownership.handed_over.items()
            if now - lost.time <= self._context.max_behind_seconds
        }
