"""One timed run of the engine or of a peer. A peer gets vertex numbers without gaps."""

import hashlib
import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import rustworkx
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from benchmarks.graphs import Pairs
from scc_consumer.engine.arrays import Ids, Merges
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.ids.packed import edge_ids

BATCH = 10_000
RECOMPUTE_EVERY = 1_000
# A peer's recomputations do not depend on each other, so a sample of them stands for all.
RECOMPUTES_SAMPLED = 8


@dataclass(frozen=True)
class Result:
    seconds: float
    components: int
    slowest_batch: float = 0.0
    work: int = 0
    merges: str | None = None
    """A digest of them."""


def run_engine(
    edges: Pairs,
    places: NDArray[np.int64] | None = None,
    *,
    batch: int = BATCH,
    order_given: bool = False,
    times_interning: bool = False,
    **options: Any,
) -> Result:
    """`places` says which of the edges is predicted for each place."""
    engine = GrowingEngine(**options)
    ids, intern = edge_ids(edges), engine.ids.intern
    interned = None if times_interning else intern(ids)
    trainer = GrowingEngine() if times_interning else engine
    prediction = None if places is None else _prediction(ids[places], trainer, order_given)
    ready = None if times_interning or prediction is None else prediction.intern(engine.ids)
    found, stamps = [], [time.perf_counter()]
    if prediction is not None:
        engine.expect(ready or prediction.intern(engine.ids))
    for start in range(0, len(edges), batch):
        rows = slice(start, start + batch)
        if merges := engine.insert(intern(ids[rows]) if interned is None else interned[rows]):
            found.append((start, merges))
        stamps.append(time.perf_counter())
    return Result(
        stamps[-1] - stamps[0],
        engine.graph.component_count,
        float(np.diff(stamps).max()),
        engine.counts.work,
        _digest(found, engine.ids, ids),
    )


def _prediction(edges: Ids, trainer: GrowingEngine, has_order: bool) -> Prediction:
    if not has_order:
        return Prediction(edges)
    order = trainer.starting_order(trainer.ids.intern(edges))
    return Prediction(edges, 0, trainer.ids.export(order))


def _digest(found: list[tuple[int, Merges]], vertices: VertexIds, edges: Ids) -> str:
    """With the vertices numbered as the edges first name them, whatever was predicted."""
    numbering = VertexIds()
    numbering.intern(edges)
    number = numbering.intern(vertices.export(np.arange(len(vertices))))
    tables, names = hashlib.sha256(), hashlib.sha256()
    for start, merges in found:
        table = merges.table[:, :5] + np.array([start, 0, 0, 0, 0])
        table[:, 1:4] = number[table[:, 1:4]]
        tables.update(table.tobytes())
        names.update(number[merges.absorbed].tobytes())
    return tables.hexdigest() + names.hexdigest()


def _dense(edges: Pairs) -> NDArray[np.int32]:
    return VertexIds().intern(edge_ids(edges)).astype(np.int32)


def scipy_on_numbers(edges: NDArray[np.int32]) -> Result:
    (src, dst), size = edges.T.copy(), int(edges.max()) + 1
    started = time.perf_counter()
    matrix = csr_matrix((np.ones(len(src), bool), (src, dst)), shape=(size, size))
    count, _ = connected_components(matrix, connection="strong")
    return Result(time.perf_counter() - started, count)


def scipy_pass(edges: Pairs) -> Result:
    return scipy_on_numbers(_dense(edges))


def _sampled_stops(count: int) -> list[int]:
    """The middle of each of several equal stretches, and then the end."""
    return [count * (2 * at + 1) // (2 * RECOMPUTES_SAMPLED) for at in range(RECOMPUTES_SAMPLED)]


def scipy_recomputing(edges: Pairs) -> Result:
    dense = _dense(edges)
    mean = statistics.mean(
        scipy_on_numbers(dense[:stop]).seconds for stop in _sampled_stops(len(edges))
    )
    return Result(mean * len(edges) / RECOMPUTE_EVERY, scipy_on_numbers(dense).components)


def rustworkx_recomputing(edges: Pairs) -> Result:
    """Building its graph is not counted."""
    pairs = list(map(tuple, _dense(edges).tolist()))
    graph, added, times = rustworkx.PyDiGraph(), 0, []
    for stop in [*_sampled_stops(len(edges)), len(edges)]:
        graph.extend_from_edge_list(pairs[added:stop])
        added, started = stop, time.perf_counter()
        count = len(rustworkx.strongly_connected_components(graph))
        times.append(time.perf_counter() - started)
    return Result(statistics.mean(times[:-1]) * len(edges) / RECOMPUTE_EVERY, count)


def medians(
    runs: Mapping[str, Callable[[], Result]], rounds: int, enough_seconds: float = 3
) -> dict[str, Result]:
    """Takes turns, so that a slow spell of the machine falls on all alike. All must agree."""
    results: dict[str, list[Result]] = {name: [] for name in runs}
    for _ in range(rounds):
        for name, run in runs.items():
            if sum(result.seconds for result in results[name]) < enough_seconds:
                results[name].append(run())
    every = [result for repeats in results.values() for result in repeats]
    assert len({result.components for result in every}) == 1, "the components differ"
    assert len({result.merges for result in every} - {None}) <= 1, "the merges differ"
    return {
        name: sorted(repeats, key=lambda result: result.seconds)[len(repeats) // 2]
        for name, repeats in results.items()
    }
