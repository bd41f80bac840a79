"""Every event of every algorithm, against the naive model, on very many small graphs."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.options import Mode
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids
from tests.support.engines import engine_for, insert, run
from tests.support.model import merges_by_contraction, naive_merges
from tests.support.stored_graph import StoredGraph

NAMES = ["0", "1", "9", "10", "-1", "007", "a", "é", "ab", str(2**63), *map(str, range(20, 60))]


def random_edges(rng, count, names):
    edges = [(rng.choice(names), rng.choice(names)) for _ in range(count)]
    if rng.random() < 0.5:
        # Mostly acyclic, so that merges come late and join many components.
        return [edge if rng.random() < 0.1 else tuple(sorted(edge)) for edge in edges]
    return edges


def mixed_in(rng, edges, extra):
    edges = list(edges)
    for edge in extra:
        edges.insert(rng.randint(0, len(edges)), edge)
    return edges


def jittered(rng, edges, distance):
    return [e for _, e in sorted((i + rng.random() * distance, e) for i, e in enumerate(edges))]


PREDICTIONS = {
    "none": lambda rng, edges, names: None,
    "perfect": lambda rng, edges, names: edges,
    "jittered": lambda rng, edges, names: jittered(rng, edges, 6),
    "shuffled": lambda rng, edges, names: rng.sample(edges, len(edges)),
    "partial": lambda rng, edges, names: [e for e in jittered(rng, edges, 4) if rng.random() < 0.8],
    "padded": lambda rng, edges, names: mixed_in(
        rng, jittered(rng, edges, 3), random_edges(rng, 15, [*names, "never", "nor"])
    ),
    "repeats and loops": lambda rng, edges, names: mixed_in(
        rng, edges, [*rng.choices(edges, k=20), *((n, n) for n in names)]
    ),
    "unrelated": lambda rng, edges, names: random_edges(rng, 30, names),
}


def check_each_batch(engine, edges, batch_sizes, between=lambda engine: engine):
    expected, done = naive_merges(edges), 0
    while done < len(edges):
        batch = edges[done : done + batch_sizes()]
        found = insert(engine, batch)
        assert found == [merge for merge in expected if done <= merge[0] < done + len(batch)]
        done += len(batch)
        engine.check_invariants()
        assert engine.graph.vertex_count == len({str(v) for edge in edges[:done] for v in edge})
        engine = between(engine)
    assert engine.graph.merge_count == len(expected)


@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize("kind", PREDICTIONS)
def test_events_match_for_any_mode_batch_and_prediction(mode, kind):
    rng = random.Random(f"{mode} {kind}")

    def within_budget(engine):
        assert mode is Mode.LEARNED or engine.budget_spent <= engine.budget
        return engine

    for _ in range(150):
        names = NAMES[: rng.choice([4, 7, 7, 12, 40])]
        edges = random_edges(rng, rng.randint(1, 4 * len(names)), names)
        engine = engine_for(
            PREDICTIONS[kind](rng, edges, names),
            history=rng.choice([0, 0, rng.randint(0, len(edges))]),
            mode=mode,
            budget_factor=rng.choice([0, 0.1, 0.5, 1, 10]),
            lookahead=rng.random() < 0.5,
        )
        most = rng.choice([1, 2, 5, 20, 1000])
        check_each_batch(engine, edges, lambda n=most: rng.randint(1, n), within_budget)
        assert engine.counts.learned_edges + engine.counts.fallback_edges == len(edges)


@pytest.mark.parametrize("seed", range(8))
def test_restores_and_new_predictions_at_any_point_change_nothing(seed):
    rng = random.Random(seed)
    for _ in range(60):
        names = NAMES[: rng.choice([7, 12, 40])]
        edges = random_edges(rng, 3 * len(names), names)
        stored = StoredGraph(rng, (8, 60, 200))

        def disturb(engine, edges=edges, names=names, stored=stored):
            stored.commit(engine)
            if rng.random() < 0.2:
                before = engine.graph
                engine = stored.fail_over(lambda: GrowingEngine(mode=rng.choice(list(Mode))))
                assert engine.graph.estimate_live_edges() == before.estimate_live_edges()
                assert engine.graph.largest == before.largest
            predicted = rng.choice(list(PREDICTIONS.values()))(rng, edges, names)
            if predicted is not None and rng.random() < 0.4:
                order = edge_ids((name, name) for name in rng.sample(names, len(names)))
                order = rng.choice([None, type(order)(order.keys[:, 0].copy(), order.text)])
                engine.expect(Prediction(edge_ids(predicted), 0, order).intern(engine.ids))
            return engine

        check_each_batch(GrowingEngine(), edges, lambda: rng.randint(1, 8), disturb)


def test_look_ahead_takes_over_in_mid_batch_and_matches():
    rng, lookaheads = random.Random(1), 0
    for _ in range(30):
        paths = [[f"{i}.{j}" for j in range(9)] for i in range(12)]
        edges = [(path[j], path[j + 1]) for path in paths for j in range(8)]
        edges += [(paths[j][-1], paths[i][0]) for i in range(12) for j in range(i + 1, 12)]
        edges += random_edges(rng, 25, [name for path in paths for name in path])
        engine = GrowingEngine()
        check_each_batch(engine, edges, lambda: rng.randint(40, 200))
        lookaheads += engine.counts.lookaheads
    assert lookaheads >= 20


def test_the_model_for_whole_logs_agrees_with_the_naive_one():
    rng = random.Random(0)
    for _ in range(100):
        edges = random_edges(rng, 80, NAMES[: rng.choice([7, 40])])
        assert merges_by_contraction(edges) == naive_merges(edges)


small_edges = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), max_size=30)


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(small_edges, small_edges, st.sampled_from(Mode), st.integers(1, 8))
def test_any_prediction_of_any_small_graph(edges, prediction, mode, batch_size):
    check_each_batch(engine_for(prediction, mode=mode), edges, lambda: batch_size)


def test_an_edge_that_was_given_up_still_closes_its_cycle_when_it_comes():
    others = [(f"s{n}", f"t{n}") for n in range(1500)]
    engine = engine_for([("a", "b"), ("b", "a"), *others], mode=Mode.LEARNED)
    edges = [("a", "b"), *others[:1200], ("new", "edge"), ("b", "a"), *others[1200:]]
    assert run(engine, edges, 1) == [(1202, "a", 2, ["b"])]
    assert (engine.reason, engine.counts.unpredicted_edges) == (None, 2)
    engine.check_invariants()
