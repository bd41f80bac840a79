"""What updates cost, in edges visited, and large and deep graphs."""

from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest

from benchmarks.changing.hostile import both_ways, feed, path, spokes, updates
from scc_consumer import DynamicSCC
from scc_consumer.engine.batch import Action
from scc_consumer.engine.changing.engine import ChangingEngine


def work_of(graph, call, *arguments):
    before = graph.stats.work
    call(*arguments)
    return graph.stats.work - before


def fan_of_orphans(size):
    """Each of many orphans of vertex 1 must search one long path, whose end can be rehung."""
    orphans, line = np.arange(size) + 10, np.arange(size) + 10 + size
    edges = [(0, 1), (1, 0), *((0, orphan) for orphan in orphans), *((v, 0) for v in -line)]
    edges += [(0, v) for v in -line] + [(orphan, 1) for orphan in orphans]
    edges += [(orphan, line[0]) for orphan in orphans] + [(v, 1) for v in line]
    return [*edges, *pairwise(line), (line[-1], 2), (2, 3), (3, 4), (4, 0)]


SHAPES = {
    "ring": lambda rng: both_ways(np.vstack([path(400), [[399, 0]]])).tolist(),
    "two-way path": lambda rng: both_ways(path(400)).tolist(),
    "sparse": lambda rng: rng.integers(400, size=(600, 2)).tolist(),
    "dense": lambda rng: rng.integers(40, size=(800, 2)).tolist(),
    "fan": lambda rng: fan_of_orphans(150),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_no_removal_costs_more_than_a_few_passes_over_its_component(shape):
    rng = np.random.default_rng(0)
    edges = list(dict.fromkeys(map(tuple, SHAPES[shape](rng))))
    graph = DynamicSCC()
    graph.add_edges(edges)
    for at in [*range(4), *rng.permutation(len(edges))[:150]]:
        members = set(graph.members(edges[at][0]))
        inside = sum(str(src) in members and str(dst) in members for src, dst in edges)
        assert work_of(graph, graph.remove_edge, *edges[at]) <= 8 * (inside + len(members))
        graph.add_edge(*edges[at])


def test_a_celebrity_joins_and_leaves_without_a_pass_over_its_followers():
    graph = DynamicSCC()
    graph.add_edges(spokes(50))
    graph.add_edges([(f"fan{at}", "star") for at in range(5_000)] + [(0, "star")])
    costs = [
        work_of(graph, call, "star", 0)
        for _ in range(5)
        for call in (graph.add_edge, graph.remove_edge)
    ]
    assert graph.stats.splits == 5 and max(costs[2:]) < 20


@pytest.mark.parametrize("is_followed", [True, False])
def test_a_celebrity_with_followers_in_the_giant_joins_and_leaves_without_a_pass(is_followed):
    def edge(a, b):
        return (a, b) if is_followed else (b, a)

    graph, rng = DynamicSCC(), np.random.default_rng(0)
    graph.add_edges(spokes(5_000))
    graph.add_edges([edge(fan, "star") for fan in range(1, 5_000)])
    costs = [
        work_of(graph, call, *edge("star", member))
        for member in rng.integers(1, 5_000, 50).tolist()
        for call in (graph.add_edge, graph.remove_edge)
    ]
    assert graph.stats.splits == 50 and max(costs[2:]) < 20


@pytest.mark.parametrize("parent", [lambda at: at - 1, lambda at: max(at - 1 - at * 7 % 5, 0)])
def test_a_chain_or_a_reply_thread_slides_under_a_window_in_about_linear_work(parent):
    def work(size):
        edges = [edge for at in range(1, 3 * size) for edge in permutations((at, parent(at)))]
        graph = DynamicSCC(f"{size}s")
        graph.add_edges(edges, ts=[1_000_000 + row // 2 for row in range(len(edges))])
        assert graph.stats.splits > size
        return graph.stats.work

    assert work(5_000) < 20 * work(500)


def test_a_small_dense_group_joins_and_leaves_without_a_pass_over_the_giant():
    """The best-connected vertex, and so the first root, is in the group."""
    graph, group = DynamicSCC(), [f"g{at}" for at in range(6)]
    graph.add_edges(both_ways(np.column_stack([np.arange(1, 3_000), np.arange(1, 3_000) // 2])))
    graph.add_edges([*permutations(group, 2), ("g0", 5), (5, "g0")])
    costs = [
        work_of(graph, call, 5, "g0")
        for _ in range(5)
        for call in (graph.remove_edge, graph.add_edge)
    ]
    assert costs[0] > 6_000 and max(costs[1:]) < 300


def test_adding_and_removing_an_edge_repeatedly_does_not_slow_its_lookups():
    graph = DynamicSCC()
    graph.add_edges(path(3_000))
    before = graph._engine.ids.index_entries
    for at in range(300):
        graph.add_edge("bot", 7)
        graph.add_edge(f"other{at % 3}", 7)
        graph.remove_vertex("bot")
        graph.remove_vertex(f"other{at % 3}")
    assert graph._engine.ids.index_entries <= before + 12


def test_a_hub_is_taken_apart_in_linear_work_and_in_steps():
    engine, size = ChangingEngine(), 20_000
    feed(engine, [updates(spokes(size))])
    before, steps, done = engine.figures().work, [], 0
    while not done:
        removal = engine.intern(updates(np.zeros((1, 2), int), Action.REMOVE_VERTEX))
        events, done = engine.apply_part(removal, 5_000)
        steps.append(len(events))
    assert sum(steps) == size and max(steps) <= 1_000
    assert engine.figures().work - before < 15 * size


@pytest.mark.large
def test_a_cycle_of_half_a_million_vertices_opens_without_recursion():
    engine, size = ChangingEngine(), 500_000
    feed(engine, [updates(np.vstack([path(size), [[size - 1, 0]]]))])
    events = engine.apply(engine.intern(updates(np.array([[7, 8]]), Action.REMOVE)))
    assert len(events) == 1 and len(events.splits.piece_ends) == size - 1


def test_nothing_is_late_while_the_clock_is_within_a_window_of_the_least_time():
    engine, batch = ChangingEngine(10), updates(np.array([[1, 2], [2, 1]]))
    assert len(engine.apply(engine.intern(replace(batch, times=np.full(2, 1 - 2**63))))) == 1
