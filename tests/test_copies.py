"""Copies and pickles of graphs and results. Never change the fixture."""

import copy
import hashlib
import multiprocessing
import pickle
import random
import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import msgpack
import numpy as np
import pytest

import scc_consumer
from benchmarks.graphs import GENERATED
from scc_consumer import (
    DynamicSCC,
    IncrementalSCC,
    InputError,
    Merge,
    Mode,
    Piece,
    Prediction,
    SccError,
    Split,
)
from scc_consumer.api.state import load_state
from scc_consumer.engine import interface
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import StateError
from scc_consumer.subscriber import SequenceGapError
from tests.support.data import ROOT

NOON_MS = 1_767_614_400_000
HEADER_BYTES = 42


def through_pickle(protocol):
    return lambda value: pickle.loads(pickle.dumps(value, protocol))


WAYS = {"copy": copy.copy, "deepcopy": copy.deepcopy} | {
    f"pickle{protocol}": through_pickle(protocol) for protocol in range(pickle.HIGHEST_PROTOCOL + 1)
}
every_way = pytest.mark.parametrize("duplicate", WAYS.values(), ids=WAYS)
both_kinds = pytest.mark.parametrize("kind", [IncrementalSCC, DynamicSCC])


def answers(graph):
    return graph.largest(len(graph)), [(v, graph.component(v), graph.members(v)) for v in graph]


def without_costs(stats):
    return replace(stats, work=0, repair_work=0)


def random_edges(rng, count, vertices):
    names = [rng.choice([at, -at, f"v{at}", f"é{at}"]) for at in range(vertices)]
    return [(rng.choice(names), rng.choice(names)) for _ in range(count)]


@every_way
@both_kinds
def test_neither_affects_the_other(kind, duplicate):
    graph = kind()
    graph.add_edges([(1, 2), (2, 1), (2, 3)])
    twin = duplicate(graph)
    assert type(twin) is kind and (twin.stats, answers(twin)) == (graph.stats, answers(graph))
    assert twin.add_edges([(3, 1)]) == [Merge(2, "1", ["3"], 3, ("3", "1"), 3)]
    assert graph.add_edges([(2, 4), (4, 1)]) == [Merge(2, "1", ["4"], 3, ("4", "1"), 4)]
    assert (graph.members(1), twin.members(1)) == (["1", "2", "4"], ["1", "2", "3"])


@both_kinds
def test_an_empty_graph(kind):
    graph = kind()
    twin = graph.copy()
    assert twin.stats == graph.stats
    assert twin.add_edges([(1, 2), (2, 1)]) == [Merge(1, "1", ["2"], 2, ("2", "1"), 1)]
    assert len(graph) == 0


@pytest.mark.parametrize("mode", Mode)
def test_a_growing_graph_goes_on_alike_wherever_its_prediction_stands(mode):
    reasons = set()
    for seed in range(40):
        rng = random.Random(seed)
        edges = random_edges(rng, 120, 50)
        history = rng.choice([0, 40])
        predicted = [edge for edge in edges[history : rng.choice([60, 120])] if rng.random() < 0.9]
        predicted += [("never", "comes")] * (seed % 2)
        order = edge_ids(edges[:9])[:, 0] if seed % 3 == 0 else None
        prediction = Prediction(edge_ids(predicted), history, order) if seed % 5 else None
        options = {"mode": mode, "budget_factor": rng.choice([0, 1, 99]), "lookahead": seed % 4}
        uncopied, graph, twin = (IncrementalSCC(prediction, **options) for _ in range(3))
        for start in range(0, 120, 8):
            fresh, successor = graph.copy(), twin.copy()
            assert (fresh.stats, successor.stats) == (graph.stats, twin.stats)
            assert answers(fresh) == answers(successor) == answers(uncopied)
            twin, part = successor, edges[start : start + 8]
            merges = uncopied.add_edges(part)
            assert [each.add_edges(part) for each in (graph, fresh, twin)] == [merges] * 3
            assert graph.stats == uncopied.stats
            assert mode is Mode.LEARNED or twin.stats.rebuild_cost <= twin.stats.budget
            twin._engine.check_invariants()
            reasons.add(twin.stats.fallback_reason)
    assert len(reasons) == {Mode.AUTO: 5, Mode.LEARNED: 3, Mode.FALLBACK: 1}[mode]


@pytest.mark.parametrize("history", [0, 60])
def test_a_copy_keeps_the_prediction(history):
    edges = [(at, (at + 1) % 100) for at in range(100)]
    graph = IncrementalSCC(Prediction(edge_ids(edges[history:]), history))
    graph.add_edges(edges[:30])
    twin = graph.copy()
    twin.add_edges(edges[30:])
    assert (twin.stats.learned_edges, twin.stats.unpredicted_edges) == (100 - history, 0)


@pytest.mark.parametrize("mode", [Mode.AUTO, Mode.FALLBACK])
def test_a_copy_keeps_the_warm_start(mode):
    """Edges that come against the order of their vertices' arrival cost searches without one."""
    rng = random.Random(0)
    edges = [(at, at + step) for at in range(600) for step in (1, 2, 3)]
    rng.shuffle(edges)
    order = edge_ids([(at, at) for at in range(603)])[:, 0]
    prediction = Prediction(edge_ids([("never", "comes")]), order=order)
    graph = IncrementalSCC(prediction, mode=mode, lookahead=False)
    graph.add_edges(edges[:10])
    twin = graph.copy()
    assert graph.add_edges(edges[10:]) == twin.add_edges(edges[10:]) == []
    assert twin.stats.work <= graph.stats.work + 10


def test_a_copy_keeps_a_spent_prediction_that_may_yet_come_true():
    edges = GENERATED["chains"](10_000, np.random.default_rng(0))
    graph = IncrementalSCC(edges, budget_factor=0, lookahead=False)
    graph.add_edge("a", "surprise")
    twin, unaided = graph.copy(), IncrementalSCC(lookahead=False)
    for part in np.array_split(edges, 100):
        assert twin.add_edges(part) == graph.add_edges(part)
        unaided.add_edges(part)
    assert twin.stats.fallback_reason == "budget" and twin.stats.work < 0.7 * unaided.stats.work


def random_call(rng, time):
    edges = random_edges(random.Random(0), 40, 9)
    link, ts = rng.choice([rng.randrange(9), ("post", rng.randrange(9))]), time - rng.randrange(50)
    return rng.choice(
        [
            *[("add_edges", rng.sample(edges, rng.randint(1, 4)), ts, link)] * 4,
            *[("add_edge", *rng.choice(edges), ts)] * 4,
            ("remove_edge", *rng.choice(edges)),
            ("remove_link", link, ts),
            ("remove_vertex", rng.choice(edges)[0]),
            ("advance", ts),
        ]
    )


@pytest.mark.parametrize("window", [None, "40ms"])
def test_a_changing_graph_goes_on_alike(window):
    for seed in range(12):
        rng = random.Random(seed)
        uncopied, graph, twin = (DynamicSCC(window) for _ in range(3))
        for step in range(150):
            name, *arguments = random_call(rng, NOON_MS + step)
            events = getattr(uncopied, name)(*arguments)
            assert [getattr(each, name)(*arguments) for each in (graph, twin)] == [events] * 2
            if rng.random() < 0.2:
                fresh, twin = graph.copy(), twin.copy()
                assert fresh.stats == graph.stats == uncopied.stats
                assert without_costs(twin.stats) == without_costs(graph.stats)
                assert answers(fresh) == answers(twin) == answers(uncopied)
                twin._engine.check_invariants()
        assert twin.stats.splits and bool(twin.stats.expiries) == bool(window)


def test_a_link_whose_edges_were_removed_is_counted_by_neither():
    graph = DynamicSCC()
    for at in range(100):
        graph.add_edge(at, at + 1, link=at)
    graph.remove_edge(0, 1)
    assert graph.copy().stats.links == graph.stats.links == 99


def test_after_a_copy_both_still_release_the_ids_that_have_gone():
    graph = DynamicSCC()
    graph.add_edge("a", "b")
    for each in (graph, graph.copy()):
        for at in range(50):
            each.add_edge("a", at)
            each.remove_vertex(at)
        assert len(each._engine.ids) <= 3


def test_a_copy_keeps_its_settings():
    twin = DynamicSCC("1d", max_future="2d").copy()
    with pytest.raises(InputError, match="over 2d ahead"):
        twin.advance(datetime.now(UTC) + timedelta(days=3))
    with pytest.raises(InputError, match="needs a time"):
        twin.add_edge(1, 2)
    twin = IncrementalSCC(budget_factor=np.float32(3), lookahead=np.False_).copy()
    twin.set_prediction([(1, 2), (2, 3), (3, 4), (4, 5)])
    assert twin.stats.budget == 3 * 4 * 2


class Logged(IncrementalSCC):
    __slots__ = ("title",)

    def __init__(self, title):
        super().__init__()
        self.title, self.log = title, {"graph": self, "merges": []}

    def add_edges(self, edges):
        self.log["merges"] += super().add_edges(edges)


class Locked(DynamicSCC):
    """The hooks are those that Python's manual shows for an attribute that cannot be pickled."""

    def __init__(self):
        super().__init__()
        self._lock = threading.Lock()

    def __getstate__(self):
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state):
        vars(self).update(state, _lock=threading.Lock())


# Protocols 0 and 1 take no class with slots.
@pytest.mark.parametrize("way", [way for way in WAYS if way not in ("pickle0", "pickle1")])
def test_a_subclass_gets_attributes_of_its_own(way):
    graph = Logged("follows")
    graph.add_edges([(1, 2), (2, 1)])
    twin = WAYS[way](graph)
    twin.add_edges([(1, 3), (3, 1)])
    assert type(twin) is Logged and twin.title == "follows" and twin.log["graph"] is twin
    assert (len(graph.log["merges"]), len(twin.log["merges"])) == (1, 2)


@every_way
def test_a_subclass_may_have_pickling_hooks(duplicate):
    graph = Locked()
    graph.add_edges([(1, 2), (2, 1)])
    twin = duplicate(graph)
    assert twin._lock is not graph._lock and twin.remove_edge(1, 2) and graph.same_component(1, 2)


def test_graphs_and_results_cross_between_processes():
    graphs = [IncrementalSCC([("b", "a")]), DynamicSCC()]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for graph in graphs:
            graph.add_edge("a", "b")
            merges = pool.submit(graph.add_edges, [("b", "a")]).result()
            returned = pool.submit(graph.copy).result()
            assert returned.stats == graph.stats
            assert merges == returned.add_edges([("b", "a")]) == graph.add_edges([("b", "a")]) != []
        with pytest.raises(InputError, match="is no id"):
            pool.submit(graph.add_edge, None, 1).result()


@every_way
def test_results_and_errors(duplicate):
    graph = DynamicSCC()
    [merge], [split] = graph.add_edges([(1, 2), (2, 1)]), graph.remove_edge(1, 2)
    ids = edge_ids([("a", 1), (1, "b")])
    prediction = Prediction(ids, 3, ids[:, 0], "g", {"precision": 0.5})
    for value in (merge, split, split.pieces[0], graph.stats, IncrementalSCC().stats, prediction):
        assert duplicate(value) == value
    public = [getattr(scc_consumer, name) for name in scc_consumer.__all__ if "Error" in name]
    for kind in (*public, StateError, SequenceGapError):
        error = duplicate(kind("the cause"))
        assert (type(error), str(error)) == (kind, "the cause")


def test_predictions_are_equal_if_they_say_the_same():
    prediction = Prediction(edge_ids([("a", "b")]))
    assert prediction == Prediction(edge_ids([("x", "y"), ("a", "b")])[1:])
    others = {"edges": edge_ids([("b", "a")]), "history": 1, "graph": "g", "details": {"a": 1}}
    for name, value in (others | {"order": prediction.edges[:, 0]}).items():
        assert prediction != replace(prediction, **{name: value})
    assert prediction != [("a", "b")]


def stored_bytes(graph):
    """The header, and then the slices."""
    return graph._scc_state.__reduce__()[1]


@both_kinds
def test_a_newer_or_damaged_pickle_is_refused(kind):
    graph = kind()
    graph.add_edges([("a", 2), (2, "a"), (2, 3)])
    whole, (data, last) = pickle.dumps(graph), stored_bytes(graph)
    with pytest.raises(InputError, match=r"format 3, and this release reads up to 2\. Upgrade"):
        pickle.loads(whole.replace(b"SCCGRAPH\0\2", b"SCCGRAPH\0\3"))
    for at in range(len(data)):
        flipped = data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
        with pytest.raises(InputError, match="has format" if at in (8, 9) else "is damaged"):
            pickle.loads(whole.replace(data, flipped))
        with pytest.raises(InputError, match="is damaged"):
            load_state(data[:at], last)
    flips = [[last[:at] + bytes([last[at] ^ 1]) + last[at + 1 :]] for at in range(len(last))]
    for slices in [[], [last, last], *flips]:
        with pytest.raises(InputError, match="is damaged"):
            load_state(data, *slices)


@both_kinds
def test_no_value_in_a_pickle_grows_with_the_graph(kind, monkeypatch):
    monkeypatch.setattr(interface, "SLICE_BYTES", 2_000)
    graph = kind()
    graph.add_edges([(f"v{at}", f"v{at * 7 % 5_000}") for at in range(5_000)])
    _, *slices = stored_bytes(graph)
    assert len(slices) > 20 and max(map(len, slices)) < 2_500
    copy = pickle.loads(pickle.dumps(graph))
    assert copy.stats == graph.stats and copy.largest(9) == graph.largest(9)


@both_kinds
@pytest.mark.parametrize("misfit", [{"counts": {}}, {"slices": 1}, {"mode": "fast"}])
def test_a_misfit_under_a_right_checksum_is_refused(kind, misfit):
    data, last = stored_bytes(kind())
    body = msgpack.packb(msgpack.unpackb(data[HEADER_BYTES:]) | misfit)
    with pytest.raises(InputError, match="is damaged"):
        load_state(data[:10] + hashlib.sha256(body).digest() + body, last)


def test_a_graph_whose_prediction_failed_halfway_is_not_copied(monkeypatch):
    graph = IncrementalSCC()
    monkeypatch.setattr(graph._engine, "_end_wait", lambda edge: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        graph.set_prediction([(1, 2)])
    with pytest.raises(SccError, match="did not finish"):
        graph.copy()


def pinned_graphs():
    """What the fixture was made from."""
    growing = IncrementalSCC([("b", "a"), ("a", "b"), ("b", 7), (7, "a")], budget_factor=9)
    growing.add_edges([("b", "a"), ("a", "b"), ("b", 7)])
    later = edge_ids([("c", "d")])
    growing.set_prediction(Prediction(later, 4, later[:, 0]))
    changing = DynamicSCC("1s")
    changing.add_edges([("cy", "ana"), ("ana", "cy")], NOON_MS + 1, link=("post", 7))
    changing.add_edges([("ana", "bo"), ("bo", "ana"), (1, 2)], NOON_MS)
    changing.remove_edge(1, 2)
    return growing, changing


def test_a_pickle_of_format_1_opens():
    data = (ROOT / "tests" / "fixtures" / "format-1-graphs.pickle").read_bytes()
    growing, changing = pickle.loads(data)
    assert [answers(growing), answers(changing)] == list(map(answers, pinned_graphs()))
    assert growing.add_edges([(7, "a"), ("c", "d")]) == [Merge(2, "a", ["7"], 3, ("7", "a"), 3)]
    assert (growing.stats.learned_edges, growing.stats.unpredicted_edges) == (5, 0)
    stats = changing.stats
    assert (stats.clock, stats.links, stats.insertions, stats.removals) == (NOON_MS + 1, 3, 5, 1)
    pieces, ts = [Piece("bo", 1, ["bo"])], NOON_MS + 1000
    assert changing.advance(ts) == [
        Split(3, "cy", "cy", 2, pieces, ("ana", "bo"), "expired", ts, 6)
    ]
    assert [split.edge for split in changing.remove_link(("post", 7))] == [("cy", "ana")]
