"""The engine of a changing graph: one whose edges can be removed, or can expire.

    batch --> updates.pyx ----> links.pyx -------> components/ ---> events
              moves the clock,  which edges each   finds merges       |
              drops late edges  link contains      and splits         '--> views/
                  |                 '--> storage/ <---'
                  '--> journal.pyx --> state/

A link is a named set of edges that are added and removed together, such as the mentions in one
post. An edge that was added without a name is its own link. In a graph that counts interactions,
`counting/` takes the place of `links.pyx`.

This engine takes no prediction. On real feeds its searches visit less than one edge per update, so
a predicted order would save little, and a window already says when each edge will expire.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from operator import attrgetter
from typing import final

from scc_consumer.engine.batch import EdgeBatch, InternedBatch
from scc_consumer.engine.changing.components.dynamic import DynamicGraph
from scc_consumer.engine.changing.counting.thresholds import CountedLinks
from scc_consumer.engine.changing.invariants import check_counted, check_graph, check_links
from scc_consumer.engine.changing.links import LinkTable
from scc_consumer.engine.changing.pooled import MIN_CAPACITY_TO_COMPACT, ChangingCore
from scc_consumer.engine.changing.rings.watcher import RingWatcher
from scc_consumer.engine.changing.state.codec import unpack_format2, unpack_rows
from scc_consumer.engine.changing.state.dividing import divide_graph
from scc_consumer.engine.changing.state.format2 import Format2Loader
from scc_consumer.engine.changing.state.loading import Loader
from scc_consumer.engine.changing.state.saving import SnapshotWriter
from scc_consumer.engine.changing.updates import Updater
from scc_consumer.engine.changing.views.edges import edges_of
from scc_consumer.engine.changing.views.figures import (
    figures_of,
    latest_time_of,
    peaks_of,
    room_of,
)
from scc_consumer.engine.changing.views.rows import ChangingRowTracker
from scc_consumer.engine.encoding.packing import PackedGraph, Role
from scc_consumer.engine.encoding.values import as_count, as_integer
from scc_consumer.engine.events import Events
from scc_consumer.engine.figures import Figures, Peaks, Totals
from scc_consumer.engine.interface import Checkpoint, EvidenceEngine, ShrinkingEngine, take_snapshot
from scc_consumer.engine.options import Counting, GroupOptions, RingOptions
from scc_consumer.engine.store.guard import UpdateGuard
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.paths.answers import PathAnswer
from scc_consumer.engine.strength.results import Alert, EdgePage

_UNLIMITED = 1 << 62
_WORK_PER_STEP = 200_000
_EDGES_PER_RESTORE_STEP = 2_000_000
_MAX_EDGES_TO_COMPACT = 2_000_000
# The totals that start again from 0 after a restore.
_RUNNING_TOTALS = (
    "fallback_edges",
    "insertions",
    "removals",
    "expiries",
    "late_edges",
    "unknown_removals",
    "repair_work",
)
# Likewise, but earlier releases did not store them in a pickle.
_NEWER_TOTALS = ("out_of_order_edges", "ring_searches", "ring_visits", "unfinished_searches")


@final
class ChangingEngine(ChangingCore, ShrinkingEngine, EvidenceEngine):
    """Also implements `Engine`, `StoredEngine` and `CopyableEngine`. See `interface.py`."""

    def __init__(
        self,
        window: int | None = None,
        *,
        max_cycle: int = 0,
        keeps_times: bool = False,
        hub_degree: int = 32,
        counting: Counting | None = None,
        groups: GroupOptions | None = None,
        rings: RingOptions | None = None,
        forgets: bool = False,
    ) -> None:
        """From `hub_degree` edges on, a vertex counts as a hub in `components/hubs.pyx`."""
        self._create_like = partial(
            ChangingEngine,
            window,
            max_cycle=max_cycle,
            keeps_times=keeps_times,
            hub_degree=hub_degree,
            counting=counting,
            groups=groups,
            rings=rings,
            forgets=forgets,
        )
        self._graph = DynamicGraph(max_cycle=max_cycle, hub_degree=hub_degree)
        self._table = LinkTable(self._graph, keeps_times or counting is not None, bool(window))
        if forgets:
            self._table.use_no_words()
        self._counted = counting and CountedLinks(self._table, counting, groups, rings)
        watcher = self._counted and RingWatcher(self._counted, rings)
        self._watchers = (self._counted.groups, watcher) if self._counted and watcher else ()
        super().__init__(Updater(self._table, window or 0, self._counted, watcher))
        self._guard = UpdateGuard()
        self._snapshot: SnapshotWriter | None = None
        self._loader: Loader | None = None
        self._format2_loader: Format2Loader | None = None
        self._earlier_work = 0  # from the checkpoint, if this engine is a copy

    @property
    def ids(self) -> VertexIds:
        return self._updater.ids

    def intern(self, batch: EdgeBatch) -> InternedBatch:
        with self._guard:
            return batch.with_edges(self._updater.intern(batch.ids))

    def apply(self, batch: InternedBatch) -> Events:
        return self.apply_part(batch, _UNLIMITED)[0]

    def apply_in_steps(self, batch: InternedBatch) -> Iterator[Events]:
        while len(batch):
            events, done = self.apply_part(batch, _WORK_PER_STEP)
            yield events
            batch = batch[done:]

    def apply_part(self, batch: InternedBatch, work_limit: int) -> tuple[Events, int]:
        """Like `apply`, but stops after about `work_limit` units of work. See `updates.pxd`.

        Also returns how many updates are done. The next one may be partly applied, as when it has
        expired only some of its edges, so the next call must start with that update.
        """
        with self._guard:
            return self._updater.apply(batch, work_limit)

    def path(self, start: object, end: object, most_visits: int) -> PathAnswer:
        self._guard.check()
        return self._graph.path(start, end, most_visits)

    def edges(self, vertex_id: object, after: tuple[str, str] | None, limit: int) -> EdgePage:
        self._guard.check()
        return edges_of(self._updater, vertex_id, after, limit)

    def take_alerts(self) -> list[Alert]:
        alerts = [alert for watcher in self._watchers for alert in watcher.take_alerts()]
        return sorted(alerts, key=attrgetter("seq"))

    def discard_alerts(self) -> None:
        for watcher in self._watchers:
            watcher.discard_alerts()

    def peaks(self) -> Peaks:
        return peaks_of(self._updater)

    @property
    def latest_time(self) -> int | None:
        """That of the latest link, as a graph without a window stores no clock."""
        return latest_time_of(self._updater)

    def figures(self) -> Figures:
        figures = figures_of(self._updater, self.totals())
        return figures._replace(work=figures.work + self._earlier_work)

    def create_row_tracker(self) -> ChangingRowTracker:
        return ChangingRowTracker(self._graph)

    def drop_stale_links(self) -> None:
        """Make the `links` figure exact. It can include links whose edges were all removed.

        Costs a pass over the links, if an edge of a named link was removed directly.
        """
        if not self._guard.is_unfinished and self._snapshot is None:
            self._table.drop_stale_holds()

    def start_snapshot(self) -> None:
        self._snapshot = SnapshotWriter(self._updater)

    def take_slice(self, max_bytes: int) -> PackedGraph:
        assert self._snapshot is not None
        fields, role = self._snapshot.take_slice(max_bytes), Role.SLICE
        if self._snapshot.is_done:
            self._end_snapshot()
            role = Role.LAST_SLICE
        return PackedGraph(fields, None, role)

    def restore(self, packed: PackedGraph) -> Iterator[None]:
        loader = self._loader = self._loader or Loader(self._updater)
        if packed.is_legacy:
            self._format2_loader = self._format2_loader or Format2Loader(loader)
            yield from self._format2_loader.load(unpack_format2(packed), _WORK_PER_STEP)
        else:
            is_slice, is_last = packed.role is not Role.CHANGES, packed.role is Role.LAST_SLICE
            loader.load(*unpack_rows(packed), is_slice, is_last)
            yield

    def finish_restore(self) -> Iterator[float]:
        yield from self._divide()
        self._updater.start_journal()

    def follow(self, packed: PackedGraph) -> None:
        if packed.is_legacy:
            raise ValueError("an earlier release has written these changes")
        Loader(self._updater, is_following=True).follow(*unpack_rows(packed))

    def import_edges(self, batches: Iterable[EdgeBatch]) -> None:
        self._loader = Loader(self._updater)
        for batch in batches:
            self.apply(self.intern(batch))
        for _ in self._divide():
            pass
        self._updater.counts = self._updater.counts._replace(merges=1, splits=0)

    def checkpoint(self) -> Checkpoint:
        self._guard.check()
        figures = self.figures()
        counts = {
            name: getattr(figures.totals, name) for name in (*_RUNNING_TOTALS, *_NEWER_TOTALS)
        }
        counts["work"] = figures.work
        if figures.clock is not None:
            counts["clock"] = figures.clock  # without a window, a snapshot leaves it out
        return Checkpoint(self._all_slices(), counts)

    def resume(self, checkpoint: Checkpoint) -> None:
        for _ in chain(chain.from_iterable(map(self.restore, checkpoint.slices)), self._divide()):
            pass
        counts = checkpoint.counts
        if "clock" in counts:
            self._updater.counts = self._updater.counts._replace(clock=as_integer(counts["clock"]))
        newer = {name: counts.get(name, 0) for name in _NEWER_TOTALS}
        running = {name: counts[name] for name in _RUNNING_TOTALS} | newer
        self.continue_totals(Totals(**{name: as_count(count) for name, count in running.items()}))
        self._earlier_work = counts["work"]

    def compacted(self) -> "ChangingEngine | None":
        """Edges and links give memory back by themselves. Vertices and counted pairs do not."""
        capacity, used, size = room_of(self._updater)
        if capacity < MIN_CAPACITY_TO_COMPACT or self._snapshot is not None:
            return None
        # The removals have paid for the copy, as it is smaller than what they removed.
        if capacity < 4 * used or size > min(4 * capacity, _MAX_EDGES_TO_COMPACT):
            return None
        copy = self._create_like()
        copy.replace(self.checkpoint(), self._updater.has_journal)
        return copy

    def replace(self, checkpoint: Checkpoint, has_journal: bool) -> None:
        """Like `resume`, for an engine that takes the place of a larger one."""
        self.resume(checkpoint)
        if has_journal:
            self._updater.start_journal()
        self._updater.trim_soon()

    def emptied(self) -> PackedGraph | None:
        is_partial = self._loader is not None and self._loader.is_partial
        has_links = self._graph.has_edges if self._counted is None else self._counted.has_pairs
        if is_partial or self._snapshot is not None or has_links:
            return None
        return PackedGraph(self._updater.pack_nothing(), role=Role.LAST_SLICE)

    def check_invariants(self) -> None:
        check_graph(self._graph)
        if self._counted is None:
            check_links(self._table)
        else:
            check_counted(self._counted)

    def _all_slices(self) -> Iterator[PackedGraph]:
        try:
            yield from take_snapshot(self)
        finally:
            self._end_snapshot()

    def _end_snapshot(self) -> None:
        if self._snapshot is not None:
            self._snapshot.close()
            self._snapshot = None

    def _divide(self) -> Iterator[float]:
        if self._loader is not None:
            yield from divide_graph(self._loader, _EDGES_PER_RESTORE_STEP)
            self._loader = self._format2_loader = None
