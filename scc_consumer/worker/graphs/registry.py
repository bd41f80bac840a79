"""A shard's engines by graph name, and which of them have uncommitted changes.

    open_for_update --> (the caller applies records) --> take_changes --> mark_committed --> shrink
    path queries wait                                    for the state    queries and metrics
    from here on                                         topic            show the changes

Only the worker's loop may call these methods. Other threads use `queries` and `metrics`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import replace
from typing import Generic, TypeVar

from scc_consumer.engine.commit.core import publish_changes
from scc_consumer.engine.encoding.packing import PackedGraph, Role
from scc_consumer.engine.figures import CommitEffects, Figures
from scc_consumer.engine.interface import ShrinkingEngine, StoredEngine, restore_at_once
from scc_consumer.engine.options import EngineOptions
from scc_consumer.formats.stored.state_records import EncodedChanges, graph_size
from scc_consumer.worker.context import Context
from scc_consumer.worker.graphs.emptied import EmptiedGraph
from scc_consumer.worker.graphs.metrics import GraphMetrics
from scc_consumer.worker.graphs.queries import QueryGate
from scc_consumer.worker.graphs.snapshots import Snapshots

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
        self._create_engine = create_engine
        self._options = replace(context.settings.engine_options, keeps_times=True)
        self._is_keyed, self._views_refreshed = context.is_keyed, context.views_refreshed
        self._graphs: dict[str, EngineT_co | EmptiedGraph] = {}
        self._names: list[str] = []  # in the order of their creation
        self._first_new_name = 0
        self._uncommitted: dict[str, EngineT_co] = {}
        self._may_shrink: set[str] = set()
        self._is_restored = False
        self.metrics = GraphMetrics(self._graphs, context.metrics, self._options.is_changing)
        self.snapshots = Snapshots(self._graphs, self._names)

    def __getitem__(self, name: str) -> EngineT_co:
        """The engine of a graph that is not emptied, for a caller that will not change it."""
        engine = self._graphs[name]
        assert not isinstance(engine, EmptiedGraph)
        return engine

    @property
    def names(self) -> Set[str]:
        return self._graphs.keys()

    @property
    def uncommitted_names(self) -> Set[str]:
        return self._uncommitted.keys()

    def engines(self) -> dict[str, EngineT_co]:
        """Of all graphs but the emptied ones."""
        graphs = self._graphs.items()
        return {name: one for name, one in graphs if not isinstance(one, EmptiedGraph)}

    def figures_of(self, name: str) -> Figures:
        """For an emptied graph, this builds an engine."""
        engine = self._graphs[name]
        if isinstance(engine, EmptiedGraph):
            snapshot, engine = engine.snapshot, self._create_engine(self._options)
            restore_at_once(engine, [snapshot])
        return engine.figures()

    def take_new_names(self) -> list[str]:
        """The graphs that were created since the last call."""
        first, self._first_new_name = self._first_new_name, len(self._names)
        return self._names[first:]

    def open_for_update(self, name: str) -> EngineT_co:
        """The graph's engine, created if needed. The graph is then part of the next commit.

        Call it before every change. Blocks until a path search that is running has ended.
        """
        if not self._uncommitted:
            self.queries.close()
        engine = self._graphs.get(name)
        if engine is None:
            engine = self._graphs[name] = self._create_engine(self._options)
            self._names.append(name)
            self.snapshots.size += graph_size(name, 0)
        elif isinstance(engine, EmptiedGraph):
            engine = self._graphs[name] = self._revive(engine)
        self._uncommitted[name] = engine
        return engine

    def peek(self, names: Iterable[str]) -> list[object]:
        """Each graph's engine, or None, or its `EmptiedGraph`. Only for prefetching."""
        return list(map(self._graphs.get, names))

    def open_all_for_update(self, names: list[str]) -> list[EngineT_co]:
        """Like `open_for_update` for each of them, but faster."""
        if names:
            self.queries.close()
        engines = [
            self.open_for_update(name)
            if found is None or isinstance(found, EmptiedGraph)
            else found
            for name, found in zip(names, map(self._graphs.get, names), strict=True)
        ]
        self._uncommitted.update(zip(names, engines, strict=True))
        return engines

    def take_changes(self) -> EncodedChanges:
        """Call once for each transaction. Returns what to add to the state topic."""
        return EncodedChanges.take(self._uncommitted)

    def mark_committed(self) -> None:
        """Call when Kafka has every change. Blocks while it answers the waiting path queries."""
        if self._uncommitted:
            self._may_shrink.update(self._publish(self._uncommitted).may_shrink)
            self._uncommitted.clear()
            self.queries.open()

    def _publish(self, engines: dict[str, EngineT_co]) -> CommitEffects:
        with self._views_refreshed:
            effects = publish_changes(engines)
            self.queries.show(effects.new_views)
            self._views_refreshed.notify_all()
        self.metrics.update(effects, engines)
        self.snapshots.size += effects.snapshot_growth
        return effects

    def shrink(self) -> dict[str, EngineT_co | None]:
        """Call when all is committed. Replaces the engines whose graphs have become much smaller.

        Returns each new engine, or None for a graph that is now emptied.
        """
        replaced: dict[str, EngineT_co | None] = {}
        candidates, self._may_shrink = self._may_shrink, set()
        for name in sorted(candidates):
            engine = self[name]
            if self._retire_if_empty(name, engine):
                replaced[name] = None
            elif isinstance(engine, ShrinkingEngine) and (copy := engine.compacted()) is not None:
                copy.take_place_of(engine)
                replaced[name] = self._graphs[name] = copy
                self._publish({name: copy})
        return replaced

    def restore(self, stored: Mapping[str, PackedGraph], is_partial: bool) -> Iterator[None]:
        """Call for each state entry, in order. Raises ValueError if the entry is damaged.

        `is_partial` says that the snapshot's last slice is still to come.
        """
        for stored_name, packed in stored.items():
            name = stored_name if self._is_keyed else self.default_name
            if is_partial and packed.role is Role.CHANGES and name not in self._graphs:
                continue  # the graph's slices will include these changes
            engine = self.open_for_update(name)
            yield from engine.restore(packed)
            if not packed.is_legacy:
                self._retire_if_empty(name, engine)

    def follow(self, changes: Mapping[str, PackedGraph]) -> None:
        """For a standby, after `finish_restore`. Raises ValueError if the changes do not fit."""
        for stored_name, packed in changes.items():
            name = stored_name if self._is_keyed else self.default_name
            if name in self._graphs:
                self.open_for_update(name).follow(packed)
            else:
                restore_at_once(self.open_for_update(name), [packed])

    def rename(self, name: str) -> None:
        """Call during a restore. Older releases renamed an unkeyed graph after each new topic."""
        if not self._is_keyed and name != self.default_name:
            if self._graphs:
                self._graphs[name] = self._graphs.pop(self.default_name)
                self._names[:], self._uncommitted = [name], self.engines()
            self.default_name = name

    def finish_restore(self) -> Iterator[float]:
        """Call after the last entry. Yields the share that is done. Raises ValueError."""
        if not self._is_keyed:
            self.open_for_update(self.default_name)
        self._is_restored = True
        for done, engine in enumerate(self._uncommitted.values()):
            for share in engine.finish_restore():
                yield (done + share) / len(self._uncommitted)

    def _retire_if_empty(self, name: str, engine: StoredEngine) -> bool:
        if not (self._is_keyed and isinstance(engine, ShrinkingEngine)):
            return False
        if (snapshot := engine.emptied()) is None:
            return False
        figures = engine.figures()
        emptied = self._graphs[name] = EmptiedGraph(snapshot, figures.merges + figures.splits)
        self._uncommitted.pop(name, None)
        self.queries.show_emptied(name, emptied)
        self.metrics.retire(engine)
        self.snapshots.size += emptied.committed_snapshot_size - engine.committed_snapshot_size
        return True

    def _revive(self, emptied: EmptiedGraph) -> EngineT_co:
        engine = self._create_engine(self._options)
        if self._is_restored:
            restore_at_once(engine, [emptied.snapshot])
        else:
            list(engine.restore(emptied.snapshot))
        engine.take_place_of(None)
        self.snapshots.size -= emptied.committed_snapshot_size
        return engine
