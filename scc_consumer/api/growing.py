"""A graph that only gains edges."""

import os
from collections.abc import Hashable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from scc_consumer.api.queries import EdgeSource, Queries, VertexId
from scc_consumer.api.results import Merge, spell_merges
from scc_consumer.api.sources import read_source
from scc_consumer.api.state import GraphState
from scc_consumer.engine.arrays import Ids
from scc_consumer.engine.batch import NO_TIME, InternedBatch
from scc_consumer.engine.create import create_growing_engine
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.options import EngineOptions, Mode
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.stats import Stats
from scc_consumer.errors import CapacityError, InputError, excerpt

PredictionSource: TypeAlias = EdgeSource | Prediction | str | os.PathLike[str]

# Repeats and edges inside components cost nothing once earlier batches have shown them up.
_BATCH_EDGES = 65_536
# Made once, as `add_edge` would otherwise pay for two new arrays each time.
_TIMES, _ROWS = np.broadcast_to(np.int64(NO_TIME), _BATCH_EDGES), np.arange(_BATCH_EDGES)
_FOR_ONE = _TIMES[:1], _ROWS[:1]


class IncrementalSCC(Queries):
    """The strongly connected components of a graph that only gains edges.

    `7`, `"7"` and `b"7"` are one vertex, and ids come back as strings. A prediction changes the
    speed, never an answer. `mode`, `budget_factor` and `lookahead` are the `[engine]` settings of
    those names. With `paths`, the graph keeps the edges that `path` needs: fewer than two for each
    vertex. Which path it finds may vary. Threads may share a graph: their updates take turns.

    >>> graph = IncrementalSCC(prediction=[("a", "b"), ("b", "a")])
    >>> _ = graph.add_edges([("a", "b"), ("b", "a")])
    >>> graph.members("a")
    ['a', 'b']
    """

    _scc_state: GraphState[GrowingEngine]

    def __init__(
        self,
        prediction: PredictionSource | None = None,
        *,
        mode: Mode | str = Mode.AUTO,
        budget_factor: float = 1.0,
        lookahead: bool = True,
        paths: bool = False,
    ) -> None:
        if mode not in tuple(Mode):
            raise InputError(f"the mode is one of {', '.join(Mode)}, not {excerpt(mode)}.")
        options = EngineOptions(Mode(mode), budget_factor, lookahead, paths=paths)
        super().__init__(GraphState(create_growing_engine(options), options))
        if prediction is not None:
            self.set_prediction(prediction)

    def set_prediction(self, prediction: PredictionSource) -> None:
        """Expect these edges next, with a new budget. A path names a prediction or an edge file.

        >>> graph = IncrementalSCC()
        >>> graph.set_prediction([(1, 2), (2, 1)])
        >>> _ = graph.add_edges([(1, 2), (2, 1)])
        >>> graph.stats.learned_edges
        2
        """
        if isinstance(prediction, str | os.PathLike):
            from scc_consumer.formats.stored.prediction_file import read_prediction

            prediction = read_prediction(Path(prediction))
        elif not isinstance(prediction, Prediction):
            prediction = Prediction(read_source(prediction).ids)
        elif not isinstance(prediction.edges, Ids):
            raise InputError("a Prediction holds packed ids. Give the edges themselves instead.")
        with self._scc_state.lock:
            engine = self._scc_state.engine
            engine.expect(prediction.intern(engine.ids))

    def add_edge(self, src: VertexId, dst: VertexId) -> Merge | None:
        """Add one edge. Returns the merge that it causes, or None.

        >>> graph = IncrementalSCC()
        >>> graph.add_edge("a", "b")
        >>> graph.add_edge("b", "a").absorbed
        ['b']
        """
        merges = self.add_edges(((src, dst),))
        return merges[0] if merges else None

    def add_edges(
        self, edges: EdgeSource, *, src: Hashable = None, dst: Hashable = None
    ) -> list[Merge]:
        """Add edges in order, and return their merges. If one is invalid, none is added.

        `edges` may be pairs, an array, a table, a sparse matrix or a NetworkX graph. `src` and
        `dst` name a table's columns, if the headings do not show which hold the edge.

        >>> [merge.size for merge in IncrementalSCC().add_edges([(1, 2), (2, 1), (2, 3), (3, 1)])]
        [2, 3]
        """
        try:
            # A generator may use the graph, so it runs to its end before anything changes.
            ids = read_source(edges, src, dst).ids
            with self._scc_state.lock:
                return _add(self._scc_state, ids)
        except MemoryError:
            raise CapacityError.out_of_memory() from None

    @property
    def stats(self) -> Stats:
        """The graph's size, and the work that it has done.

        >>> IncrementalSCC().stats.vertices
        0
        """
        with self._scc_state.lock:
            return Stats.of(self._engine)


def _add(state: GraphState[GrowingEngine], ids: Ids) -> list[Merge]:
    merges: list[Merge] = []
    engine = state.engine
    interned = engine.graph.ids.intern(ids)
    with state.guard:
        for start in range(0, len(interned), _BATCH_EDGES):
            part = interned[start : start + _BATCH_EDGES]
            count, before = len(part), state.given
            state.given += count
            times, rows = _FOR_ONE if count == 1 else (_TIMES[:count], _ROWS[:count])
            if events := engine.apply(InternedBatch(part, times, rows)):
                merges += spell_merges(events, before, range(len(events)))
            engine.refresh_view()
    return merges
