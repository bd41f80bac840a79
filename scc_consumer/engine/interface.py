"""What the worker, `replay`, training and the Python API need from an engine.

An engine keeps one graph. `create.py` chooses between the two kinds:

    interface            lets a caller                       GrowingEngine   ChangingEngine
    Engine               apply batches, and query the graph  yes             yes
    StoredEngine         write the graph to the state topic  yes             yes
    CopyableEngine       copy or pickle the graph            yes             yes
    PredictingEngine     speed inserts up with a prediction  yes             no

    batch --intern--> apply --> events
                        |-----> take_changes --> the state topic --> restore
                        '-----> refresh_view --> queries

`replay` and the Python API call `Engine.apply` or `apply_in_steps`. The worker needs more control,
so it applies batches with `pool.apply_pooled` or `ChangingEngine.apply_part` instead.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from scc_consumer.engine.arrays import Edges, Vertices
from scc_consumer.engine.batch import EdgeBatch, InternedBatch
from scc_consumer.engine.encoding.packing import PackedGraph
from scc_consumer.engine.events import Events
from scc_consumer.engine.figures import Figures, Reason, Switch
from scc_consumer.engine.prediction import InternedPrediction, Prediction
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.paths.answers import PathAnswer
from scc_consumer.engine.table.tracker import RowTracker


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

    def largest(self, limit: int) -> list[tuple[str, int]]:
        """Names and sizes of the largest components.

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
    """An engine that encodes its own state, and reads that state back."""

    def take_changes(self) -> PackedGraph:
        """What has changed since the last `take_changes`, `take_snapshot` or restore."""

    def take_snapshot(self) -> PackedGraph:
        """The whole graph. The next `take_changes` starts from here."""

    def snapshot_size(self) -> int:
        """About the bytes of a snapshot, as of the last changes taken. May cost a pass."""

    def restore(self, packed: PackedGraph) -> None:
        """Load a snapshot, and then each later set of changes, before any batch or prediction.

        Raises ValueError if the data is malformed, or does not follow from what was loaded.
        """

    def finish_restore(self) -> None:
        """Call once after the last `restore`. Raises ValueError if the data is inconsistent."""


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """All that a new engine needs to continue like this one. It refers to no engine's memory.

    Structures that only guide the searches are rebuilt, so later costs may differ. Events never do.
    """

    snapshot: PackedGraph
    counts: Mapping[str, int]
    """The counters that a snapshot leaves out. Pickles store these names."""
    reason: Reason | None = Reason.NO_PREDICTION
    remaining: Prediction | None = None
    """What is left of the prediction in use."""
    waiting: Prediction | None = None
    """A prediction that is not in use yet."""


class CopyableEngine(Engine, Protocol):
    """For an engine whose changes are not being stored: a checkpoint discards them."""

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
