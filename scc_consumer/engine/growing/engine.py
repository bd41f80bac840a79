"""The engine of a growing graph. It chooses the algorithm for each edge, and switches when it must.

    waiting --> watched --would pay--> learned --spent, or missing too much--> fallback
                   '--missing too much-----------------------------------------^

A prediction waits for its history to pass. Starting it costs a pass over the graph, so on a large
graph it is first watched, to see whether it would save more than that. In both states the fallback
runs. The choice changes only the speed: both algorithms record their merges in the same store.
"""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields, replace

from scc_consumer.engine.arrays import NO_VERTICES, Edges, Merges, Vertices
from scc_consumer.engine.batch import EdgeBatch, InternedBatch
from scc_consumer.engine.encoding.packing import PackedGraph, Role
from scc_consumer.engine.encoding.values import as_count
from scc_consumer.engine.events import NO_EVENTS, Events
from scc_consumer.engine.figures import Figures, Reason, Switch
from scc_consumer.engine.growing.budget import (
    MIN_EDGES_TO_WATCH,
    WATCHED_ROWS,
    Watch,
    check_factor,
    rebuild_budget,
    share_known,
)
from scc_consumer.engine.growing.codec import unpack_changes
from scc_consumer.engine.growing.fallback import Fallback
from scc_consumer.engine.growing.learned import Learned
from scc_consumer.engine.growing.offline import look_ahead, topological_order, warm_order
from scc_consumer.engine.growing.pooled import Counts, GrowingCore
from scc_consumer.engine.growing.rows import GrowingRowTracker
from scc_consumer.engine.interface import Checkpoint, restore_at_once, take_snapshot
from scc_consumer.engine.options import Mode
from scc_consumer.engine.prediction import InternedPrediction
from scc_consumer.engine.store.changes import (
    apply_changes,
    count_as_one_event,
    follow_changes,
    mark_restored,
    restart_snapshot,
    take_slice,
)
from scc_consumer.engine.store.graph import Graph
from scc_consumer.engine.store.guard import UpdateGuard
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.paths.answers import PathAnswer

# How much more of what a prediction had due, than of the rest, must have come for us to trust it.
_TRUSTED_LEAD = 0.7


class GrowingEngine(GrowingCore):
    """Implements the interfaces of `interface.py`, which say what the methods do."""

    def __init__(
        self,
        graph: Graph | None = None,
        *,
        mode: Mode = Mode.AUTO,
        budget_factor: float = 1.0,
        lookahead: bool = True,
    ) -> None:
        super().__init__(Graph() if graph is None else graph)
        self._switches: list[Switch] = []
        self.reason = Reason.FORCED if mode is Mode.FALLBACK else Reason.NO_PREDICTION
        # Of the latest prediction:
        self.budget = self.budget_spent = self.max_error = 0
        self._rebuild_limit = 0  # the part of the budget that rebuilds may spend
        self._mode = mode
        self._budget_factor = check_factor(budget_factor)
        self.looks_ahead = lookahead
        self._guard = UpdateGuard()
        self._algorithm = None  # built when first needed
        # The fallback that a prediction replaced. It stays right until the graph changes.
        self._set_aside: Fallback | None = None
        self._waiting = self._watch = None
        self._given_order: Vertices | None = None
        self._leftover = None  # of a spent prediction, for a warm start
        self._search_cost = 0  # since a warm start was last considered
        self._fell_back_at = 0
        self._is_partial = False  # a restore has loaded some slices, and not the last

    @property
    def ids(self) -> VertexIds:
        return self.graph.ids

    def intern(self, batch: EdgeBatch) -> InternedBatch:
        return batch.intern(self.graph.ids)

    def apply(self, batch: InternedBatch) -> Events:
        merges = self.insert(batch.edges)
        if not merges:
            return NO_EVENTS
        closing = merges.rows
        return Events(self.graph.ids, merges, batch.times[closing], batch.rows[closing])

    def apply_in_steps(self, batch: InternedBatch) -> Iterator[Events]:
        # One step is enough, as an edge causes at most one event.
        yield self.apply(batch)

    def path(self, start: object, end: object, most_visits: int) -> PathAnswer:
        self._guard.check()
        return self.graph.path(start, end, most_visits)

    def figures(self) -> Figures:
        graph, totals = self.graph, self.totals()
        latest = self.reason, self.budget, self.budget_spent, self.max_error
        return Figures(
            totals, graph.edge_count, graph.merge_count, graph.largest, self.counts.work, *latest
        )

    def create_row_tracker(self) -> GrowingRowTracker:
        return GrowingRowTracker(self.graph)

    def start_snapshot(self) -> None:
        restart_snapshot(self.graph)

    def take_slice(self, max_bytes: int) -> PackedGraph:
        changes, is_last = take_slice(self.graph, max_bytes)
        return PackedGraph(*changes, Role.LAST_SLICE if is_last else Role.SLICE)

    def restore(self, packed: PackedGraph) -> Iterator[None]:
        changes = unpack_changes(packed)
        if packed.role is not Role.CHANGES:
            self._is_partial = packed.role is Role.SLICE
        elif self._is_partial:
            return  # the later slices cover these changes
        apply_changes(self.graph, changes)
        yield

    def finish_restore(self) -> Iterator[float]:
        if self._is_partial:
            raise ValueError("a stored snapshot lacks its last slice")
        mark_restored(self.graph)
        yield 1.0

    def follow(self, packed: PackedGraph) -> None:
        fallback = self._current_algorithm()
        assert isinstance(fallback, Fallback), "a standby's engine has no prediction"
        if not follow_changes(self.graph, unpack_changes(packed), fallback.follow):
            self._algorithm = None
            self.build_order()

    def build_order(self) -> None:
        """Make the pass over the graph that the first insert after a restore would make."""
        self._current_algorithm()

    def import_edges(self, batches: Iterable[EdgeBatch]) -> None:
        for batch in batches:
            self.insert(self.intern(batch).edges)
        count_as_one_event(self.graph)

    def checkpoint(self) -> Checkpoint:
        self._guard.check()
        counts = asdict(self.counts) | {
            "budget": self.budget,
            "budget_spent": self.budget_spent,
            "max_error": self.max_error,
            "rebuild_limit": self._rebuild_limit,
        }
        remaining, waiting = (
            None if prediction is None else prediction.export(self.ids)
            for prediction in (self._remaining(), self._waiting)
        )
        return Checkpoint(take_snapshot(self), counts, self.reason, remaining, waiting)

    def resume(self, checkpoint: Checkpoint) -> None:
        restore_at_once(self, checkpoint.slices)
        counts, self.reason = checkpoint.counts, checkpoint.reason
        for field in fields(Counts):
            setattr(self.counts, field.name, as_count(counts[field.name]))
        self.budget, self.budget_spent = counts["budget"], counts["budget_spent"]
        self.max_error, self._rebuild_limit = counts["max_error"], counts["rebuild_limit"]
        if checkpoint.waiting is not None:
            self._waiting = checkpoint.waiting.intern(self.ids)
        if checkpoint.remaining is not None:
            remaining = checkpoint.remaining.intern(self.ids)
            self._given_order, self._fell_back_at = remaining.order, remaining.history
            if self.reason is None:
                self._start_learned(Learned(self.graph, remaining.edges))
            elif self.reason is Reason.WATCHING:
                self._watch = Watch(self.graph, remaining)
            elif len(remaining.edges):
                self._leftover = remaining.edges

    def expect(self, prediction: InternedPrediction) -> None:
        self._waiting = prediction
        if self.graph.edge_count >= prediction.history:
            self.catch_up()

    @property
    def is_waiting(self) -> bool:
        return self._waiting is not None

    def catch_up(self) -> None:
        with self._guard:
            self._end_wait(self.graph.edge_count)

    def take_switches(self) -> list[Switch]:
        switches, self._switches = self._switches, []
        return switches

    def starting_order(self, predicted: Edges) -> Vertices:
        return warm_order(self.graph, predicted)[0]

    def insert(self, edges: Edges) -> Merges:
        """`apply`, on the edges alone."""
        with self._guard:
            self.record(edges)
            return self.graph.end_batch()

    def record(self, edges: Edges) -> None:
        """Insert them, and leave their merges in the store. The caller guards the update."""
        graph, waiting = self.graph, self._waiting
        seen, row = graph.edge_count, 0
        graph.begin_batch(edges)
        if waiting is not None and waiting.history <= seen + len(edges):
            row = waiting.history - seen
            self._insert_rows(edges[:row], 0, seen)
            self._end_wait(seen + row)
        self._insert_rows(edges, row, seen)

    def finish_offline(self, fallback: Fallback, edges: Edges, start: int) -> None:
        """The rest of a batch, in which the fallback has stopped."""
        self.counts.lookaheads += 1
        self._start_fallback(*look_ahead(self.graph, edges, start, fallback.current_order()))

    def check_invariants(self) -> None:
        self.graph.check_invariants()
        self._current_algorithm().check_invariants()

    def _insert_rows(self, edges: Edges, row: int, seen: int) -> None:
        while row < len(edges):
            algorithm = self._current_algorithm()
            if isinstance(algorithm, Learned):
                row = self._insert_learned(algorithm, edges, row)
                if row < len(edges):
                    self._fall_back(algorithm, seen + row)
            elif (watch := self._watch) is not None:
                row = self._insert_watched(watch, algorithm, edges[: row + WATCHED_ROWS], row)
                self._take_up_or_drop(watch, seen + row)
            else:
                self._insert_by_search(algorithm, edges, row)
                return

    def _insert_watched(self, watch: Watch, fallback: Fallback, edges: Edges, start: int) -> int:
        work = self.counts.work
        watch.count_hits(edges[start:])
        self._insert_by_search(fallback, edges, start)
        watch.count_work(len(edges) - start, self.counts.work - work)
        return len(edges)

    def _take_up_or_drop(self, watch: Watch, edge: int) -> None:
        if watch.would_pay:
            self._take_up(watch.prediction, edge)
        elif watch.mostly_misses:
            is_exhausted = watch.has_come_true
            self.reason = Reason.EXHAUSTED if is_exhausted else Reason.MISSES
            self._switches.append(Switch(self.reason, edge, 0, 0, ends_watch=True))
            self._watch = self._given_order = None
            self._leftover = None if is_exhausted else watch.prediction.edges

    def _insert_learned(self, learned: Learned, edges: Edges, start: int) -> int:
        work, unpredicted, cost = learned.work, learned.unpredicted_edges, learned.rebuild_cost
        before = self._shape()
        stop = learned.insert(edges, start)
        if self._shape() != before:
            self._set_aside = None
        self.counts.learned_edges += stop - start
        self.counts.work += learned.work - work
        self.counts.unpredicted_edges += learned.unpredicted_edges - unpredicted
        self.counts.rebuild_cost += learned.rebuild_cost - cost
        self.budget_spent += learned.rebuild_cost - cost
        self.max_error = max(self.max_error, learned.max_error)
        return stop

    def _shape(self) -> tuple[int, int, int]:
        """It changes whenever the stored edges or the components do."""
        return self.graph.stored_edges, self.graph.merge_count, self.graph.renumberings

    def _insert_by_search(self, fallback: Fallback, edges: Edges, start: int) -> None:
        counts, leftover, count, before = self.counts, self._leftover, len(edges), fallback.work
        one_pass = 0 if leftover is None else fallback.one_pass(count - start)
        stop = fallback.insert(edges, start, self.looks_ahead)
        work = fallback.work - before
        counts.fallback_edges += count - start
        counts.work += work
        if stop < count:
            self.finish_offline(fallback, edges, stop)
        if leftover is not None:
            self._search_cost += work - (stop - start)
            if self._search_cost > one_pass + len(leftover):
                self._reconsider(leftover)

    def _reconsider(self, leftover: Edges) -> None:
        """Searches hurt, so warm-start from the spent prediction if it has gone on coming true."""
        self._search_cost = 0
        passed = max(self.graph.edge_count - self._fell_back_at, 0)
        due = share_known(self.graph, leftover[:passed])
        coming = share_known(self.graph, leftover[passed:])
        if due - coming >= _TRUSTED_LEAD:
            self._start_fallback(*warm_order(self.graph, leftover))
            self._leftover = None

    def _end_wait(self, edge: int) -> None:
        prediction, self._waiting = self._waiting, None
        if prediction is None:
            return
        # Not `stored_edges`: after a restore, most of those may lie inside components.
        is_large = self.graph.estimate_live_edges() >= MIN_EDGES_TO_WATCH
        # After learned inserts, going back to the fallback would cost a pass as well.
        if self._mode is Mode.AUTO and is_large and not isinstance(self._algorithm, Learned):
            self._start_watch(prediction, edge)
        else:
            self._take_up(prediction, edge)

    def _start_watch(self, prediction: InternedPrediction, edge: int) -> None:
        self._watch, self.reason = Watch(self.graph, prediction), Reason.WATCHING
        self._given_order, self._leftover = prediction.order, None
        self._search_cost, self._fell_back_at = 0, edge
        self.budget = self.budget_spent = self.max_error = 0
        self._switches.append(Switch(self.reason, edge, 0, 0))

    def _take_up(self, prediction: InternedPrediction, edge: int) -> None:
        if prediction.order is not None or self._mode is not Mode.AUTO:
            self._set_aside = None
        elif isinstance(self._algorithm, Fallback):
            self._set_aside = self._algorithm
        self._algorithm = self._leftover = self._watch = None
        self._given_order = prediction.order
        if self._mode is Mode.FALLBACK:
            if prediction.order is None:
                self._start_fallback(*warm_order(self.graph, prediction.edges))
            return
        learned = Learned(self.graph, prediction.edges)
        self.counts.work += learned.work
        self.budget = rebuild_budget(self._budget_factor, learned.size)
        self.budget_spent = self.max_error = 0
        # One pass is kept back, to build the fallback.
        self._rebuild_limit = max(self.budget - learned.size, 0)
        self._start_learned(learned)
        self._switches.append(Switch(None, edge, 0, self.budget))

    def _start_learned(self, learned: Learned) -> None:
        if self._mode is Mode.AUTO:
            learned.limit_rebuilds(self._rebuild_limit - self.budget_spent)
        self._algorithm, self.reason = learned, None

    def _remaining(self) -> InternedPrediction | None:
        """The predicted edges that may still help, and the order for the fallback."""
        if self.reason is Reason.NO_PREDICTION:
            return None
        if self._watch is not None:
            return replace(self._watch.prediction, history=self._fell_back_at)
        algorithm, order = self._algorithm, self._given_order
        if isinstance(algorithm, Learned):
            return InternedPrediction(algorithm.remaining(), order=order)
        edges = NO_VERTICES.reshape(0, 2) if self._leftover is None else self._leftover
        order = order if algorithm is None else algorithm.current_order()
        return InternedPrediction(edges, self._fell_back_at, order)

    def _fall_back(self, learned: Learned, edge: int) -> None:
        self.reason = Reason.EXHAUSTED if learned.exhausted else Reason.BUDGET
        if learned.cannot_pay:
            self.reason = Reason.MISSES
        self._switches.append(Switch(self.reason, edge, self.budget_spent, self.budget))
        self._algorithm, self._set_aside = self._set_aside, None
        self._search_cost, self._fell_back_at = 0, edge
        if self._given_order is None and not learned.exhausted:
            self._leftover = learned.remaining()

    def _current_algorithm(self) -> Learned | Fallback:
        if (algorithm := self._algorithm) is not None:
            return algorithm
        preferred = NO_VERTICES if self._given_order is None else self._given_order
        self._given_order = None
        if not (len(preferred) or self.graph.stored_edges):
            return self._start_fallback(NO_VERTICES, 0)
        return self._start_fallback(*topological_order(self.graph, preferred))

    def _start_fallback(self, order: Vertices, work: int) -> Fallback:
        self.counts.work += work
        self._algorithm = fallback = Fallback(self.graph, order)
        return fallback
