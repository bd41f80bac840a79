"""What a prediction may cost, in edges visited: the budget for its errors, and its start."""

import math

from scc_consumer.engine.arrays import Edges
from scc_consumer.engine.prediction import InternedPrediction
from scc_consumer.engine.store.edge_set import EdgeSet
from scc_consumer.engine.store.graph import Graph
from scc_consumer.errors import InputError

_LARGEST = 2**63
# A pass over fewer live edges takes a few milliseconds, so a prediction starts at once.
MIN_EDGES_TO_WATCH = 50_000
WATCHED_ROWS = 1_000
"""A watch decides after each run of this many edges. It drops a prediction only on the evidence of
this many hits and misses."""
_SAMPLE_EDGES = 200
_LEARNED_VISITS_PER_EDGE = 3  # about what a perfect prediction costs
_MAX_EXTRAPOLATION = 64  # a saving below 1/64 of a pass is too small to extrapolate from


def check_factor(factor: float) -> float:
    if not (math.isfinite(factor) and factor >= 0):
        raise InputError(f"the budget factor must be a finite number from 0 up, not {factor}.")
    return factor


def rebuild_budget(factor: float, edges: int) -> int:
    """`factor` x m x log2 m, for m live and predicted edges."""
    return int(min(factor * (edges * math.log2(max(edges, 1))), _LARGEST))


def share_known(graph: Graph, edges: Edges) -> float:
    """Of these edges, about the share that would not change the graph. Costs O(1)."""
    sample = edges[:: len(edges) // _SAMPLE_EDGES + 1].copy()
    return graph.count_known(sample) / max(len(sample), 1)


class Watch:
    """Decides whether a prediction is worth the pass over a large graph that its start costs.

    The fallback runs meanwhile. A hit is a new live edge that was predicted, and a miss is one that
    was not.
    """

    def __init__(self, graph: Graph, prediction: InternedPrediction) -> None:
        graph.check_interned(prediction.edges.reshape(-1))  # it also makes room for new vertices
        self.prediction = prediction
        self._graph = graph
        self._predicted = EdgeSet.of(prediction.edges)
        self._awaited_at_start = self._awaited()
        self._hits = self._misses = 0
        # The work that learned inserts would have saved, and over how many rows. Both start again
        # from 0 whenever the fallback has been the cheaper one.
        self._saving = self._rows = 0

    def count_hits(self, edges: Edges) -> None:
        """Call before the fallback inserts them."""
        if self._hits + self._misses >= WATCHED_ROWS:  # so that recent edges count for more
            self._hits, self._misses = self._hits // 2, self._misses // 2
        hits, misses = self._graph.count_hits(edges, self._predicted)
        self._hits, self._misses = self._hits + hits, self._misses + misses

    def count_work(self, rows: int, work: int) -> None:
        """Call afterwards, with what they cost."""
        self._saving = max(self._saving + work - _LEARNED_VISITS_PER_EDGE * rows, 0)
        self._rows = self._rows + rows if self._saving else 0

    @property
    def would_pay(self) -> bool:
        """Whether the saving, projected onto the edges still predicted, exceeds one pass."""
        start_cost = self._graph.stored_edges
        if self._hits <= self._misses or self._saving * _MAX_EXTRAPOLATION < start_cost:
            return False
        return self._saving * self._awaited() / self._rows >= start_cost

    @property
    def mostly_misses(self) -> bool:
        return self._misses > self._hits and self._hits + self._misses >= WATCHED_ROWS

    @property
    def has_come_true(self) -> bool:
        """Whether most of what it expected has come, or no longer matters."""
        return self._awaited() <= self._awaited_at_start / 2

    def _awaited(self) -> float:
        edges = self.prediction.edges
        return len(edges) * (1 - share_known(self._graph, edges))
