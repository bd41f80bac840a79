"""Paths and closing cycles of both engines, against NetworkX."""

import json
import random
from functools import partial

import networkx as nx
import numpy as np
import pytest

from scc_consumer.engine.batch import Action, EdgeBatch
from scc_consumer.engine.create import create_engine
from scc_consumer.engine.interface import restore_at_once, take_snapshot
from scc_consumer.engine.options import EngineOptions, Mode
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.engine.store.paths.answers import MOST_VISITS, NoPath
from scc_consumer.formats.events.encoder import EventEncoder
from scc_consumer.replay import Replay
from tests.engine.growing.test_against_networkx import NAMES, PREDICTIONS, random_edges
from tests.support.paths import check_cycle, check_every_pair, check_path
from tests.support.stored_graph import StoredGraph


def batch_of(edges, actions=None, first=0):
    batch = EdgeBatch.untimed(edge_ids(edges))
    actions = None if actions is None else np.array(actions, np.uint8)
    return EdgeBatch(batch.ids, batch.times, first + np.arange(len(edges)), actions)


def events_of(engine, *arguments):
    return list(map(json.loads, Replay(engine).events(batch_of(*arguments))))


def restored(entries, options):
    engine = create_engine(options)
    restore_at_once(engine, entries)
    return engine


def ring(size):
    return [(str(at), str((at + 1) % size)) for at in range(size)]


@pytest.mark.parametrize("kind", PREDICTIONS)
def test_a_growing_graph_proves_every_pair_after_every_batch(kind):
    rng = random.Random(kind)
    for _ in range(40):
        names = rng.sample(NAMES, rng.randint(2, 9))
        edges, graph, stored = random_edges(rng, 35, names), nx.DiGraph(), StoredGraph(rng)
        options = EngineOptions(rng.choice(list(Mode)), rng.choice([0, 1, 9]), max_cycle=9)
        engine, size = create_engine(options), rng.choice([1, 1, 4, 35])
        if predicted := PREDICTIONS[kind](rng, edges, names):
            engine.expect(Prediction(edge_ids(predicted)).intern(engine.ids))
        for done in range(0, len(edges), size):
            for event in events_of(engine, edges[done : done + size], None, done):
                check_cycle(event, set(edges[: event["source"]["offset"] + 1]))
            graph.add_edges_from(edges[done : done + size])
            stored.commit(engine)
            if rng.random() < 0.1:
                engine = stored.fail_over(partial(create_engine, options))
            check_every_pair(engine, graph, names)
        ended_names = len(graph) - nx.number_strongly_connected_components(graph)
        assert engine.graph.certificate_edges <= 2 * ended_names


def test_look_ahead_keeps_the_edges_of_its_merges():
    rng = random.Random(5)
    grid = [(str(at), str(at + step)) for at in range(900) for step in (1, 30)]
    edges = rng.sample(grid, len(grid))
    edges += [edge[::-1] for edge in rng.sample(grid, 200)]
    engine = create_engine(EngineOptions(max_cycle=1_000))
    events = events_of(engine, edges[:300]) + events_of(engine, edges[300:], None, 300)
    assert engine.counts.lookaheads and len(events) > 20
    for event in events:
        check_cycle(event, set(edges[: event["source"]["offset"] + 1]))
    check_every_pair(engine, nx.DiGraph(edges), [str(at) for at in range(0, 930, 19)])


def test_a_changing_graph_answers_for_every_pair_after_every_record():
    rng = random.Random(1)
    for _ in range(60):
        names, graph, entries = rng.sample(NAMES, rng.randint(2, 8)), nx.DiGraph(), []
        options = EngineOptions(is_changing=True, max_cycle=rng.randint(2, 5))
        engine = create_engine(options)
        entries.append(engine.take_changes())
        for _ in range(50):
            is_removal = len(graph) > 0 and rng.random() < 0.35
            edge = rng.choice(list(graph.edges)) if is_removal else tuple(rng.choices(names, k=2))
            (graph.remove_edge if is_removal else graph.add_edge)(*edge)
            graph.remove_nodes_from(list(nx.isolates(graph)))
            for event in events_of(engine, [edge], [Action.REMOVE if is_removal else Action.ADD]):
                if is_removal:
                    assert "cycle" not in event
                elif nx.shortest_path_length(graph, *edge[::-1]) >= options.max_cycle:
                    assert event["cycle"] is None
                else:
                    check_cycle(event, graph.edges)
                    assert len(event["cycle"]) <= options.max_cycle
            entries.append(engine.take_changes())
            engine = restored(entries, options) if rng.random() < 0.05 else engine
            check_every_pair(engine, graph, names, is_whole=True)


def test_merges_from_before_the_setting_have_no_path_and_later_ones_do():
    before = create_engine()
    events_of(before, ring(3))
    assert before.path("0", "1", MOST_VISITS) is NoPath.NOT_KEPT
    assert before.path("1", "1", MOST_VISITS) == ["1"]
    after = restored([before.take_changes()], EngineOptions(max_cycle=9))
    events = events_of(after, [("0", "a"), ("a", "0"), ("1", "b"), ("b", "2")])
    assert [event["cycle"] for event in events] == [["a", "0"], None]
    assert after.path("a", "0", MOST_VISITS) == ["a", "0"]
    assert after.path("a", "1", MOST_VISITS) is NoPath.NOT_KEPT
    assert restored(take_snapshot(after), EngineOptions()).graph.certificate_edges == 0


def test_a_vertex_that_is_only_predicted_has_no_path():
    engine = create_engine(EngineOptions(paths=True))
    engine.expect(Prediction(edge_ids(ring(2))).intern(engine.ids))
    assert engine.path("0", "0", MOST_VISITS) is NoPath.APART


@pytest.mark.parametrize("edge", [(0, 2), (0, 3)])
def test_a_stored_certificate_must_fit_its_graph(edge):
    engine = create_engine(EngineOptions(paths=True))
    events_of(engine, [*ring(2), ("0", "x")])
    changes = engine.take_changes()._replace(certificate=np.array([edge], "<u4").tobytes())
    with pytest.raises(ValueError, match="lies in no component"):
        restored([changes], EngineOptions(paths=True))


@pytest.mark.parametrize("is_changing", [False, True])
def test_a_search_keeps_to_its_limit_and_a_hub_does_not_use_it_up(is_changing):
    engine = create_engine(EngineOptions(is_changing=is_changing, paths=True))
    fans = [edge for at in range(5_000) for edge in [("0", f"f{at}"), (f"f{at}", "0")]]
    events_of(engine, ring(500) + fans, [Action.ADD] * 10_500 if is_changing else None)
    assert engine.path("2", "1", 400) is NoPath.WORK_LIMIT
    check_path(engine.path("2", "1", 1_000), "2", "1", set(ring(500)))
    assert engine.path("0", "3", 10) == ["0", "1", "2", "3"]


@pytest.mark.parametrize(("record_bytes", "is_shown"), [(900_000, True), (900, False)])
def test_a_cycle_never_changes_an_events_other_fields(record_bytes, is_shown):
    def parts(max_cycle):
        engine = create_engine(EngineOptions(max_cycle=max_cycle))
        events = engine.apply(engine.intern(batch_of(ring(300))))
        return list(map(json.loads, EventEncoder("t", True, record_bytes).encode("g", events, 0)))

    shown = parts(300)
    cycle = ["299", *map(str, range(299))] if is_shown else None
    assert [part.pop("cycle") for part in shown] == [cycle] * len(shown)
    assert shown == parts(0) and (len(shown) == 1) == is_shown
    assert parts(299)[0]["cycle"] is None
