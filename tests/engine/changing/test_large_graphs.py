"""Graphs large enough for hubs in chunks, many segments and runs, and clean-ups, against SciPy."""

import random
from functools import partial

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from scc_consumer import DynamicSCC
from scc_consumer.engine.batch import Action, EdgeBatch
from scc_consumer.engine.changing import engine as changing_engine
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.changing.links import LinkTable
from scc_consumer.engine.interface import take_snapshot
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import CapacityError
from scc_consumer.formats.events.encoder import EventEncoder
from tests.support.stored_graph import StoredGraph

ENCODER = EventEncoder("edges", False)
VERTICES = 6_000


def random_batch(rng, start, count, has_links):
    """A few vertices are hubs. Returns the batch, and its rows as Python values."""
    edges = (rng.random((count, 2)) ** rng.choice([1, 6], (count, 2)) * VERTICES).astype(int)
    times = (start + np.arange(count)) // 3 - rng.integers(3_000, size=count) * (edges[:, 0] % 2)
    kinds = [Action.ADD, Action.REMOVE, Action.ADD_PAIR, Action.REMOVE_PAIR, Action.REMOVE_VERTEX]
    actions = rng.choice(kinds, count, p=[0.78, 0.15, 0.05, 0.0198, 0.0002]).astype(np.uint8)
    names = rng.integers(start // 2, start + count, count)
    links = edge_ids((f"post-{name}", 0) for name in names)[np.arange(count), 0]
    batch = EdgeBatch(
        edge_ids(edges), times, np.arange(count), actions, links if has_links else None
    )
    return batch, zip(actions, map(tuple, edges.tolist()), times, names, strict=True)


class Links:
    """Which edges the graph must have. Each link holds one."""

    def __init__(self, window, has_links):
        self.window, self.has_links, self.clock = window or 10**9, has_links, 0
        self.links, self.removed_at, self.step = {}, {}, 0

    def is_alive(self, link):
        edge, time, step = self.links.get(link, ((), 0, 0))
        removed = max(self.removed_at.get(key, 0) for key in (edge, *edge))
        return step > removed and time > self.clock - self.window

    def apply(self, action, edge, time, name):
        self.clock, self.step = max(self.clock, time), self.step + 1
        link = name if self.has_links and action in (Action.ADD, Action.REMOVE) else edge
        if action in (Action.ADD, Action.ADD_PAIR):
            if time > self.clock - self.window:
                old = self.links[link][1] if self.is_alive(link) else time
                self.links[link] = edge, max(old, time), self.step
        elif link is name:
            self.links.pop(link, None)
        else:
            self.removed_at[edge[0] if action == Action.REMOVE_VERTEX else edge] = self.step

    def edges(self):
        return {edge for link, (edge, _, _) in self.links.items() if self.is_alive(link)}


def check_components(engine, edges):
    sources, targets = np.array(list(edges)).T
    matrix = coo_matrix((np.ones(len(edges)), (sources, targets)), (VERTICES, VERTICES))
    _, labels = connected_components(matrix, connection="strong")
    view = engine.refresh_view()
    pairs = {(labels[v], view.component(v)[0]) for v in {*sources.tolist(), *targets.tolist()}}
    assert len(pairs) == len(dict(pairs)) == engine.figures().totals.components
    assert len({name for _, name in pairs}) == len(pairs)
    assert engine.figures().totals.stored_edges == len(edges)


@pytest.mark.parametrize("has_links", [False, True])
@pytest.mark.parametrize("window", [None, 4_000, 45_000])
def test_components_are_scipys_and_restores_change_no_event(window, has_links):
    rng, truth = np.random.default_rng(1), Links(window, has_links)
    steady, restarted = ChangingEngine(window), ChangingEngine(window)
    stored = StoredGraph(random.Random(1), (60_000, 400_000))
    for step in range(40):
        batch, updates = random_batch(rng, 5_000 * step, 5_000, has_links)
        for update in updates:
            truth.apply(*update)
        events = [
            ENCODER.encode("g", engine.apply(engine.intern(batch)), 0)
            for engine in (steady, restarted)
        ]
        assert events[0] == events[1]
        stored.commit(restarted)
        if step % 13 == 12:
            restarted.check_invariants()
            restarted = stored.fail_over(lambda: ChangingEngine(window))
    steady.check_invariants()
    check_components(restarted, truth.edges())
    assert stored.snapshots


def test_no_slice_is_much_larger_than_asked_for_even_of_a_hub():
    engine = ChangingEngine(keeps_times=True)
    engine.apply(engine.intern(EdgeBatch.untimed(edge_ids((0, f"v{at}") for at in range(50_000)))))
    engine.start_snapshot()
    sizes = [engine.take_slice(10_000).size for _ in range(20)]
    assert min(sizes) > 5_000 and max(sizes) < 11_000
    assert 0.5 < sum(one.size for one in take_snapshot(engine)) / engine.snapshot_size() < 1.5


def test_at_the_limit_of_its_links_a_graph_refuses_with_the_remedy(monkeypatch):
    monkeypatch.setattr(changing_engine, "LinkTable", partial(LinkTable, max_segments=2))
    graph = DynamicSCC()
    with pytest.raises(CapacityError, match=r"named links take at most 128 KiB\. Shorten"):
        for at in range(2_000):
            graph.add_edge(at, 0, link=f"{at:0100}")
    assert at > 1_000


def test_link_names_stay_exact_whichever_parts_are_ids_or_recur():
    parts = [
        "ana",
        "bo",
        7,
        "007",
        "follow",
        "follow2",
        "é" * 60,
        *(f"word{at}" for at in range(70)),
    ]
    rng, graph, held = random.Random(0), DynamicSCC(), {}
    for step in range(6_000):
        word = parts[step // 50 % len(parts)]
        link = (*rng.choices(parts[:7], k=rng.randrange(3)), word)
        if rng.random() < 0.4:
            graph.remove_link(link)
            held.pop(link, None)
        else:
            held[link] = tuple(rng.choices(parts[:4], k=2))
            graph.add_edge(*held[link], link=link)
        graph = graph.copy() if step % 1_000 == 0 else graph
        assert (graph.stats.links, graph.stats.stored_edges) == (len(held), len({*held.values()}))


def test_a_graph_that_has_lost_most_of_its_vertices_is_replaced_by_a_small_one():
    graph = DynamicSCC("10s")
    graph.add_edges([(at, (at + 1) % 20_000) for at in range(20_000)], ts=100)
    graph.add_edges([("b", "a"), ("a", "b")], ts=105)
    large, before = graph._engine, graph.stats
    [split] = graph.advance(111)
    assert graph._engine is not large and len(graph._engine.ids) == 2
    assert (graph.stats.insertions, graph.stats.expiries) == (before.insertions, 20_000)
    assert graph.members("b") == ["a", "b"] and 7 not in graph
    assert [event.seq for event in graph.advance(116)] == [split.seq + 1]
