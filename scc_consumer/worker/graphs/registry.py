"""A shard's engines by graph name, and which of them have uncommitted changes.

    open_for_update --> (the caller applies records) --> take_changes --> mark_committed
    path queries wait                                    for the state    queries and metrics
    from here on                                         topic            show the changes

Only the worker's loop may call these methods. Other threads use `queries` and `metrics`.
"""

from collections.abc import Callable, Mapping, Set
from typing import Generic, TypeVar

from scc_consumer.engine.encoding.packing import PackedGraph
from scc_consumer.engine.interface import StoredEngine
from scc_consumer.engine.options import EngineOptions
from scc_consumer.formats.stored.state_records import graph_size
from scc_consumer.worker.context import Context
from scc_consumer.worker.graphs.metrics import GraphMetrics
from scc_consumer.worker.graphs.queries import QueryGate

EngineT_co = TypeVar("EngineT_co", bound=StoredEngine, covariant=True)


class Graphs(Generic[EngineT_co]):
    def __init__(
        self,
        context: Context,
        create_engine: Callable[[EngineOptions], EngineT_co],
        default_name: str,
    ) -> None:
        self.default_name = default_name
        """The name of the only graph, if the graphs are not keyed."""
        self.queries = QueryGate()
        self.metrics = GraphMetrics(context.metrics)
        self._create_engine = create_engine
        self._options = context.settings.engine_options
        self._is_keyed = context.is_keyed
        self._engines: dict[str, EngineT_co] = {}
        self._uncommitted: dict[str, EngineT_co] = {}
        self._new_names: list[str] = []

    def __getitem__(self, name: str) -> EngineT_co:
        """The graph's engine, for a caller that will not change the graph."""
        return self._engines[name]

    @property
    def names(self) -> Set[str]:
        return self._engines.keys()

    @property
    def uncommitted_names(self) -> Set[str]:
        return self._uncommitted.keys()

    def take_new_names(self) -> list[str]:
        """The graphs that were created since the last call."""
        names, self._new_names = self._new_names, []
        return names

    def open_for_update(self, name: str) -> EngineT_co:
        """The graph's engine, created if needed. The graph is then part of the next commit.

        Call it before every change. Blocks until a path search that is running has ended.
        """
        self.queries.close()
        engine = self._engines.get(name)
        if engine is None:
            engine = self._engines[name] = self._create_engine(self._options)
            self._new_names.append(name)
        self._uncommitted[name] = engine
        return engine

    def take_changes(self) -> dict[str, PackedGraph]:
        """Call once for each transaction. Returns what to add to the state topic."""
        return {name: engine.take_changes() for name, engine in self._uncommitted.items()}

    def take_snapshot(self) -> dict[str, PackedGraph]:
        """Call only when all is committed. Costs a pass over every graph."""
        return {name: engine.take_snapshot() for name, engine in self._engines.items()}

    def snapshot_size(self) -> int:
        """About the bytes of a snapshot. May cost a pass over every graph."""
        return sum(graph_size(name, one.snapshot_size()) for name, one in self._engines.items())

    def mark_committed(self) -> None:
        """Call when Kafka has every change. Blocks while it answers the waiting path queries."""
        if self._uncommitted:
            self.queries.refresh_views(self._uncommitted)
            self.metrics.update(self._uncommitted)
            self._uncommitted.clear()
            self.queries.open()

    def restore(self, stored: Mapping[str, PackedGraph]) -> None:
        """Call for each state entry, in order. Raises ValueError if the entry is damaged."""
        for name, packed in stored.items():
            self.open_for_update(name if self._is_keyed else self.default_name).restore(packed)

    def rename(self, name: str) -> None:
        """Call during a restore. Older releases renamed an unkeyed graph after each new topic."""
        if not self._is_keyed and name != self.default_name:
            engines = {name: self._engines[self.default_name]} if self._engines else {}
            self._engines, self._uncommitted = engines, dict(engines)
            self.default_name, self._new_names = name, list(engines)

    def finish_restore(self) -> None:
        """Call after the last entry. Raises ValueError if the entries are inconsistent."""
        if not self._is_keyed:
            self.open_for_update(self.default_name)
        for engine in self._engines.values():
            engine.finish_restore()
