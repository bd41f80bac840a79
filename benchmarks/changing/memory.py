"""The resident memory of a changing graph, and the largest that this machine holds.

Each case has a process of its own. The engine has its view, its journal and its times, as in a
worker.
"""

import gc
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from benchmarks.changing.follows import (
    EDGES_PER_VERTEX,
    LINK,
    START,
    edges_from,
    follow_records,
    times_from,
)
from benchmarks.graphs import Pairs
from benchmarks.report import publish, table
from benchmarks.scale import MEGA
from benchmarks.scale import memory as process_memory
from scc_consumer.engine.batch import Action, EdgeBatch
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.records.reader import BareValues, RecordReader

EDGES = 20 * MEGA
LARGEST_EDGES = 520 * MEGA
BATCH = 50_000
DAY = 86_400_000
REMOVED_ONE_IN = 50


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def batch_of(edges: Pairs, times: np.ndarray, action: Action = Action.ADD) -> EdgeBatch:
    actions = np.full(len(edges), action, np.uint8)
    return EdgeBatch(edge_ids(edges), times, np.arange(len(edges)), actions)


def commit(engine: ChangingEngine, batch: EdgeBatch) -> None:
    for _ in engine.apply_in_steps(engine.intern(batch)):
        engine.take_changes()
        engine.refresh_view()


def batches(has_links: bool) -> Iterator[EdgeBatch]:
    reader = RecordReader(Fields(link=LINK))
    for start in range(0, EDGES, BATCH):
        if has_links:
            yield reader.read(BareValues(follow_records(start, BATCH))).edges
        else:
            yield batch_of(edges_from(start, BATCH), times_from(start, BATCH))


def measure(window: int | None, has_links: bool) -> list[object]:
    """With a window, the clock then jumps past all edges."""
    engine, before = ChangingEngine(window, keeps_times=True), process_memory("VmRSS")
    for batch in batches(has_links):
        commit(engine, batch)
    used, totals = process_memory("VmRSS") - before, engine.figures().totals
    row = [totals.stored_edges, totals.vertices, used / MEGA, used / totals.stored_edges]
    if window is None:
        return [*row, "-"]
    tick = batch_of(np.zeros((1, 2), int), np.array([START + 2 * DAY]), Action.TICK)
    commit(engine, tick)
    engine = engine.compacted() or engine
    gc.collect()
    commit(engine, tick)
    return [*row, (process_memory("VmRSS") - before) / MEGA]


def memory() -> None:
    cases = {
        "Pairs": (None, False),
        "Pairs, with a window": (DAY, False),
        "Jetstream follows": (None, True),
        "Jetstream follows, with a window": (DAY, True),
    }
    rows = [[name, *in_new_process(measure, *case)] for name, case in cases.items()]
    headings = ["Feed", "Edges", "Vertices", "MB", "Bytes an edge", "MB once all have expired"]
    publish("changing-memory", table(headings, rows))


def is_removed(edges: Pairs) -> np.ndarray:
    return (edges[:, 0] * 31 + edges[:, 1]) % REMOVED_ONE_IN == 0


def fill_largest(count: int) -> tuple[list[object], np.ndarray]:
    """Adds the edges, and then removes some. Also returns each vertex's component, or -1."""
    engine, before, seconds = ChangingEngine(keeps_times=True), process_memory("VmRSS"), []
    for action in (Action.ADD, Action.REMOVE):
        seconds.append(0.0)
        for start in range(0, count, BATCH):
            edges = edges_from(start, BATCH)
            edges = edges if action is Action.ADD else edges[is_removed(edges)]
            batch, started = (
                batch_of(edges, times_from(start, len(edges)), action),
                time.monotonic(),
            )
            commit(engine, batch)
            seconds[-1] += time.monotonic() - started
    totals, view = engine.figures().totals, engine.refresh_view()
    used, peak = (process_memory(field) - before for field in ("VmRSS", "VmHWM"))
    vertices = range(count // EDGES_PER_VERTEX + 100)
    names = (view.component(v)[0] if view.same_component(v, v) else -1 for v in vertices)
    row = [totals.insertions, totals.removals, totals.stored_edges, totals.components, *seconds]
    return [*row, used / MEGA, peak / MEGA], np.fromiter(map(int, names), np.int32)


def scipy_labels(count: int, vertices: int) -> np.ndarray:
    ends, size = np.empty((2, count), np.int32), 0
    for start in range(0, count, BATCH):
        edges = edges_from(start, BATCH)
        kept = edges[~is_removed(edges)]
        ends[:, size : size + len(kept)], size = kept.T, size + len(kept)
    matrix = coo_array((np.ones(size, bool), tuple(ends[:, :size])), (vertices, vertices)).tocsr()
    del ends
    return connected_components(matrix, connection="strong")[1]


def largest(count: int = LARGEST_EDGES) -> None:
    """Needs 16 GB."""
    row, names = in_new_process(fill_largest, count)
    labels, has_edges = scipy_labels(count, len(names)), names >= 0
    # Each of our components lies in one of SciPy's, and there are as many.
    assert (labels[has_edges] == labels[names[has_edges]]).all()
    assert len(np.unique(labels[has_edges])) == len(np.unique(names[has_edges])) == row[3]
    headings = ["Inserted", "Removed", "Held at the end", "Components", "Adding, s", "Removing, s"]
    publish("largest", table([*headings, "MB", "Peak, MB"], [row]))
