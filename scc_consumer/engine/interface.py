"""What the worker, `replay`, training and the Python API need from an engine.

An engine keeps one graph. `create.py` chooses between the two kinds:

    interface            lets a caller                       GrowingEngine   ChangingEngine
    Engine               apply batches, and query the graph  yes             yes
    StoredEngine         write the graph to the state topic  yes             yes
    CopyableEngine       copy or pickle the graph            yes             yes
    PredictingEngine     speed inserts up with a prediction  yes             no
    ShrinkingEngine      get memory back after removals      no              yes
    EvidenceEngine       list edges, and take alerts         no              yes

    batch --intern--> apply --> events
                        |-----> take_changes --> the state topic --> restore, and then follow
                        '-----> refresh_view --> queries

`replay` and the Python API call `Engine.apply` or `apply_in_steps`. The worker needs more control,
so it applies batches with the functions of `pool.py` instead.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Protocol, Self, runtime_checkable

from scc_consumer.engine.arrays import Edges, Vertices
from scc_consumer.engine.batch import EdgeBatch, InternedBatch
from scc_consumer.engine.encoding.packing import PackedGraph, Role
from scc_consumer.engine.events import Events
from scc_consumer.engine.figures import Figures, Peaks, Reason, Switch, Totals
from scc_consumer.engine.prediction import InternedPrediction, Prediction
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.paths.answers import PathAnswer
from scc_consumer.engine.strength.results import Alert, EdgePage
from scc_consumer.engine.table.tracker import RowTracker

SLICE_BYTES = 4 << 20


class View(Protocol):
    """A graph as it was at the last `refresh_view`. Any thread may ask, without a lock."""

    @property
    def seq(self) -> int:
        """The number of the last event that the view includes."""

    def component(self, vertex_id: object) -> tuple[str, int]:
        """The name and size of a vertex's component. KeyError if it has no edge."""

    def same_component(self, a: object, b: object) -> bool:
        """False if one of them has no edge."""

    def page(
        self, vertex_id: object, after: object = None, limit: int | None = None
    ) -> tuple[str, int, list[str]]:
        """A component's name, size and members: the name first, or those that follow `after`."""

    def largest(self, limit: int, min_size: int = 1, max_size: int = ...) -> list[tuple[str, int]]:
        """Names and sizes of the largest components within those sizes.

        Among equals: in a growing graph the first to arrive, and in a changing one by id order.
        """


class Engine(Protocol):
    """Keeps one graph's components. Not for use from two threads at once."""

    @property
    def ids(self) -> VertexIds:
        """The table that maps this graph's vertex ids to dense numbers, and back."""

    def intern(self, batch: EdgeBatch) -> InternedBatch:
        """Replace the batch's ids with their numbers.

        A changing graph reuses numbers, so finish with earlier batches and their events first.
        """

    def apply(self, batch: InternedBatch) -> Events:
        """Apply the batch's rows in order."""

    def apply_in_steps(self, batch: InternedBatch) -> Iterator[Events]:
        """Like `apply`, but yields the events in groups, so that a caller never has them all.

        A group's size depends on the batch's size and on its largest event, but not on how many
        edges expire. Finish with each group before asking for the next.
        """

    def refresh_view(self) -> View:
        """Make the view show all that has been applied. Always returns the same object."""

    def path(self, start: object, end: object, most_visits: int) -> PathAnswer:
        """A simple path inside the component of both vertices, over all that has been applied."""

    def figures(self) -> Figures:
        """Costs O(1)."""

    def create_row_tracker(self) -> RowTracker:
        """Tracks this graph's rows of the membership table. A restore must have finished."""


class StoredEngine(Engine, Protocol):
    """An engine that encodes its own state, and reads that state back.

    A snapshot is taken in slices, and the graph may change between them. A restore needs every
    slice and every set of changes from the first slice on, in the order in which they were taken:

        slice, changes, slice, changes, last slice, changes, changes ...
    """

    @property
    def committed_totals(self) -> Totals:
        """As of the last `publish_changes` in `commit/core.pyx`, like the next two."""

    @property
    def committed_largest(self) -> int: ...

    @property
    def committed_snapshot_size(self) -> int: ...

    def take_place_of(self, other: "StoredEngine | None") -> None:
        """Take over those three from the engine that this one replaces, or an emptied graph."""

    def take_changes(self) -> PackedGraph:
        """What has changed since the last call, or since the graph was created or restored."""

    def start_snapshot(self) -> None:
        """Gives up a snapshot that is not finished."""

    def take_slice(self, max_bytes: int) -> PackedGraph:
        """The next slice, of about that size. Its role says whether it is the last.

        Call it only when all changes have been taken.
        """

    def snapshot_size(self) -> int:
        """About the bytes of all slices. Costs O(1)."""

    def restore(self, packed: PackedGraph) -> Iterator[None]:
        """Load a slice or a set of changes, in steps. Call it before any batch or prediction.

        Raises ValueError if the data is malformed, or does not follow from what was loaded.
        """

    def finish_restore(self) -> Iterator[float]:
        """Call once after the last `restore`. After each step, it yields the share that is done.

        Raises ValueError if the data is inconsistent.
        """

    def follow(self, packed: PackedGraph) -> None:
        """For a standby: apply the owner's next changes, after `finish_restore`.

        It gives no events, and `take_changes` does not repeat them. Raises ValueError if they do
        not have the effect that they had on the owner. The engine is then unusable.
        """

    def import_edges(self, batches: Iterable[EdgeBatch]) -> None:
        """Fill a new engine, with no events or alerts. All of it counts as event 1."""


def take_snapshot(engine: StoredEngine) -> Iterator[PackedGraph]:
    """Yields all slices. The graph must not change meanwhile."""
    engine.start_snapshot()
    while (packed := engine.take_slice(SLICE_BYTES)).role is Role.SLICE:
        yield packed
    yield packed


def restore_at_once(engine: StoredEngine, stored: Iterable[PackedGraph]) -> None:
    """Raises ValueError."""
    for _ in chain(chain.from_iterable(map(engine.restore, stored)), engine.finish_restore()):
        pass


class ShrinkingEngine(ABC):
    """An engine whose graph can shrink, and that can then be replaced with a smaller object.

    Call its methods only when all changes have been taken.
    """

    __slots__ = ()

    @abstractmethod
    def compacted(self) -> Self | None:
        """A copy, if that would free most of its memory. It takes at most about a second."""

    @abstractmethod
    def emptied(self) -> PackedGraph | None:
        """If the graph has no edge: a whole snapshot, from which a new engine can continue."""


class EvidenceEngine(ABC):
    """An engine that keeps every edge, and so can show what holds a component together."""

    __slots__ = ()

    @abstractmethod
    def edges(self, vertex_id: object, after: tuple[str, str] | None, limit: int) -> EdgePage:
        """The first edges inside the vertex's component that follow `after`, in id order.

        It sees all that has been applied. Costs a pass over the component's members, and over the
        edges of the sources that it lists. KeyError if the vertex has no edge.
        """

    @abstractmethod
    def take_alerts(self) -> list[Alert]:
        """Those since the last call. Call it, or `discard_alerts`, before each `intern`.

        An alert's `offset` is from the `rows` of its batch.
        """

    @abstractmethod
    def discard_alerts(self) -> None:
        """Like `take_alerts`, for a caller that only counts them."""

    @abstractmethod
    def peaks(self) -> Peaks:
        """Costs O(1)."""


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """All that a new engine needs to continue like this one.

    Structures that only guide the searches are rebuilt, so later costs may differ. Events never do.
    """

    slices: Iterable[PackedGraph]
    """Of a snapshot. Read them once, before the engine changes."""
    counts: Mapping[str, int]
    """The counters that a snapshot leaves out. Pickles store these names."""
    reason: Reason | None = Reason.NO_PREDICTION
    remaining: Prediction | None = None
    """What is left of the prediction in use."""
    waiting: Prediction | None = None
    """A prediction that is not in use yet."""


class CopyableEngine(Engine, Protocol):
    """For an engine that is not being stored, as a checkpoint takes a snapshot."""

    def checkpoint(self) -> Checkpoint:
        """Has no effect on later events or costs."""

    def resume(self, checkpoint: Checkpoint) -> None:
        """Call on a new engine with the same options. Raises ValueError or KeyError if damaged."""


@runtime_checkable
class PredictingEngine(Engine, Protocol):
    """An engine that can use a prediction. A prediction changes the speed, never an answer."""

    def expect(self, prediction: InternedPrediction) -> None:
        """Start to use the prediction, with a new budget, after `prediction.history` edges."""

    @property
    def is_waiting(self) -> bool:
        """Whether a prediction is still waiting for that many edges."""

    def catch_up(self) -> None:
        """Start to use a waiting prediction now. Call when the input has no more edges."""

    def take_switches(self) -> list[Switch]:
        """Each start of a prediction and each fallback, since the last call."""

    def starting_order(self, predicted: Edges) -> Vertices:
        """A vertex order to store in a prediction of these edges, so that it starts faster."""
