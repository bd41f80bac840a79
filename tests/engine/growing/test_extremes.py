"""Shapes that break recursive or quadratic code, and the limits. None is timed: work is counted."""

import re
import subprocess
import sys

import numpy as np
import pytest

from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.options import Mode
from scc_consumer.engine.store.graph import Graph
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import CapacityError, SccError
from tests.support.data import ROOT
from tests.support.engines import engine_for, insert, run
from tests.support.selection import sampled_pairs

N = 1_000_000
SHAPES = ["path", "reversed path", "shuffled path", "hub out", "hub in"]
MODES = [*Mode, "no prediction", "no look-ahead"]


def shape(name):
    vertices = np.arange(N)
    path = np.column_stack([vertices[:-1], vertices[1:]])
    out = np.column_stack([np.zeros(N - 1, int), vertices[1:]])
    parts = {
        "path": lambda: [path, [[N - 1, 0]]],
        "reversed path": lambda: [path[::-1], [[N - 1, 0]]],
        "shuffled path": lambda: [np.random.default_rng(0).permutation(path), [[N - 1, 0]]],
        "hub out": lambda: [out, out[:, ::-1]],
        "hub in": lambda: [out[:, ::-1], out],
    }
    return np.concatenate(parts[name]())


@pytest.mark.large
@pytest.mark.parametrize(("name", "mode"), sampled_pairs(SHAPES, MODES))
def test_a_million_vertices_close_into_one_component(name, mode):
    edges = shape(name)
    if isinstance(mode, Mode):
        engine = engine_for(edges, mode=mode)
    else:
        engine = engine_for(lookahead=mode == "no prediction")
    interned = engine.ids.intern(edge_ids(edges))
    for start in range(0, len(edges), 10_000):
        merges = engine.insert(interned[start : start + 10_000])
    graph = engine.graph
    assert (graph.largest, graph.merge_count) == (N, 1 if "path" in name else N - 1)
    assert graph.ids.names(merges.table[-1:, 3]) == ["0"]
    assert engine.counts.work < 3 * len(edges) * np.log2(len(edges))


@pytest.mark.parametrize("prediction", [None, [(0, 1), (5, 6)]])
def test_repeats_and_edges_inside_components_are_not_stored(prediction):
    engine = engine_for(prediction, mode=Mode.LEARNED)
    insert(engine, [(n, (n + 1) % 1000) for n in range(1000)] + [(0, 2000)])
    stored = engine.graph.stored_edges
    run(engine, np.random.default_rng(0).integers(1000, size=(200_000, 2)), 10_000)
    run(engine, [(0, 2000)] * 50_000, 10_000)
    assert engine.graph.stored_edges == stored


def mutual_pairs(count):
    return np.column_stack([np.arange(count), np.arange(count) ^ 1])


def test_edges_that_all_die_soon_cause_few_passes_over_the_vertices():
    engine, passed = engine_for(), 0
    for batch in np.split(mutual_pairs(100_000), 100):
        before = engine.graph.renumberings
        insert(engine, batch)
        passed += (engine.graph.renumberings - before) * engine.graph.vertex_count
    assert 0 < passed < 20 * 100_000 and engine.graph.stored_edges < 100_000 / 4


def test_a_hard_corner_of_a_large_graph_causes_few_look_aheads():
    engine, side = engine_for(), 25
    insert(engine, mutual_pairs(100_000))
    for corner in range(40):
        paths = np.arange(side * side).reshape(side, side) + 10**6 + 1000 * corner
        along = np.column_stack([paths[:, :-1].ravel(), paths[:, 1:].ravel()])
        against = [(paths[j, -1], paths[i, 0]) for i in range(side) for j in range(i + 1, side)]
        run(engine, np.concatenate([along, against, [(paths[0, -1], paths[-1, 0])]]), 500)
    assert engine.counts.lookaheads * engine.graph.vertex_count <= engine.counts.work


def test_the_numbering_of_vertices_has_a_limit():
    engine = GrowingEngine(Graph(limit=10))
    with pytest.raises(CapacityError, match="at most 10 vertices"):
        insert(engine, [(n, n + 1) for n in range(10)])


def test_past_the_limit_of_edges_the_graph_refuses_further_use():
    engine = GrowingEngine(Graph(limit=10))
    with pytest.raises(CapacityError, match="at most 10 live"):
        insert(engine, [(a, b) for a in range(6) for b in range(a)])
    with pytest.raises(SccError, match="did not finish"):
        insert(engine, [(0, 5)])


OUT_OF_MEMORY = """
import resource, numpy as np, psutil
from scc_consumer import IncrementalSCC, CapacityError
graph, edges = IncrementalSCC(), np.arange(200_000).reshape(-1, 2)
limit = psutil.Process().memory_info().vms + ({megabytes} << 20)
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    while True:
        graph.add_edges(edges)
        edges += edges.size
except CapacityError as error:
    print(error)
"""


@pytest.mark.large
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
@pytest.mark.parametrize("megabytes", [*range(20, 44, 2), 70, 110, 200])
def test_a_failed_allocation_is_a_clear_error(megabytes):
    script = OUT_OF_MEMORY.format(megabytes=megabytes)
    said = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert "does not fit in memory" in said


def test_no_kernel_allocates_where_cython_would_not_catch_a_failure():
    """base.pxd has the forms to use instead."""
    for path in (ROOT / "scc_consumer").rglob("*.pyx"):
        assert not re.search(r"\.(assign|push)\(", path.read_text()), path
