"""On a large graph, a prediction costs no pass until it has shown that it would pay."""

import pickle
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.graphs import GENERATED, mostly_wrong, noisy
from scc_consumer import IncrementalSCC
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.figures import Reason
from scc_consumer.engine.growing.budget import MIN_EDGES_TO_WATCH
from scc_consumer.engine.options import Mode
from scc_consumer.engine.pool import apply_pooled
from scc_consumer.engine.prediction import InternedPrediction, Prediction
from scc_consumer.engine.store.ids.packed import edge_ids
from tests.support.engines import engine_for, run

HISTORY = MIN_EDGES_TO_WATCH + 5_000


def sparse_feed(coming):
    """Searches are short in it, so the fallback is near one pass."""
    return np.random.default_rng(0).integers(200_000, size=(HISTORY + coming, 2))


def after_history(edges, prediction, batch_size, order=None, **options):
    """The engine, and its merges, work and switches from there on."""
    engine = engine_for(**options)
    run(engine, edges[:HISTORY], HISTORY)
    work = engine.counts.work
    if prediction is not None:
        engine.expect(Prediction(edge_ids(prediction), 0, order).intern(engine.ids))
    merges = run(engine, edges[HISTORY:], batch_size)
    engine.check_invariants()
    return engine, merges, engine.counts.work - work, [s.reason for s in engine.take_switches()]


@pytest.mark.parametrize("batch_size", [1, 700, 10_000])
@pytest.mark.parametrize("recall", [0, 0.01, 0.3])
def test_a_prediction_that_mostly_misses_costs_no_work(recall, batch_size):
    edges = sparse_feed(3_000)
    prediction = mostly_wrong(edges[HISTORY:], 5_000, recall, np.random.default_rng(1))
    _, expected, plain_work, _ = after_history(edges, None, batch_size)
    _, merges, work, switches = after_history(edges, prediction, batch_size)
    assert (merges, work, switches) == (expected, plain_work, [Reason.WATCHING, Reason.MISSES])


def test_a_perfect_prediction_is_not_taken_up_while_the_fallback_is_fast():
    edges = sparse_feed(9_000)
    engine, _, _, switches = after_history(edges[:-3_000], edges[HISTORY:-3_000], 500)
    assert (switches, engine.counts.learned_edges) == ([Reason.WATCHING], 0)
    run(engine, edges[-3_000:], 500)
    assert engine.reason is Reason.EXHAUSTED


def test_edges_that_now_lie_inside_a_component_do_not_make_a_graph_large():
    engine, count = engine_for(), 2 * MIN_EDGES_TO_WATCH
    run(engine, [*pairwise(range(count)), (count - 1, 0)], count)
    assert engine.graph.stored_edges > MIN_EDGES_TO_WATCH
    engine.expect(Prediction(edge_ids([("a", "b")])).intern(engine.ids))
    assert engine.reason is None


def test_mode_learned_takes_any_prediction_at_once():
    edges = sparse_feed(100)
    engine, _, _, switches = after_history(edges, edges[HISTORY:], 10, mode=Mode.LEARNED)
    assert (switches, engine.counts.learned_edges) == ([None], 100)


@pytest.mark.parametrize("batch_size", [50, 10**6])
@pytest.mark.parametrize("name", ["band", "grid", "chains"])
def test_a_good_prediction_keeps_its_gain(name, batch_size):
    rng = np.random.default_rng(0)
    edges = GENERATED[name](2 * HISTORY, rng)
    prediction, slow = noisy(edges[HISTORY:], 5, rng), {"lookahead": False}
    _, expected, plain_work, _ = after_history(edges, None, batch_size, **slow)
    _, _, at_once, _ = after_history(edges, prediction, batch_size, mode=Mode.LEARNED)
    _, merges, work, switches = after_history(edges, prediction, batch_size, **slow)
    assert (merges, switches) == (expected, [Reason.WATCHING, None])
    assert work < plain_work and work < 1.3 * at_once


def test_a_watch_starts_where_the_history_ends_also_among_pooled_graphs():
    edges = GENERATED["grid"](2 * HISTORY, np.random.default_rng(0))
    engine, plain = engine_for(edges[HISTORY:], HISTORY), engine_for()
    for start in range(0, len(edges), 7_000):
        batch = EdgeBatch.untimed(edge_ids(edges[start : start + 7_000]))
        apply_pooled([engine], batch, np.zeros(len(batch), np.uint32))
    run(plain, edges, 7_000)
    watched, taken_up = engine.take_switches()
    assert (watched.reason, watched.edge, taken_up.reason) == (Reason.WATCHING, HISTORY, None)
    assert engine.figures()[1:4] == plain.figures()[1:4]


def test_a_new_prediction_replaces_the_watched_one():
    edges = GENERATED["grid"](2 * HISTORY, np.random.default_rng(0))
    engine, *_ = after_history(edges[: HISTORY + 10], edges[:100] + 10**6, 10)
    engine.expect(Prediction(edge_ids(edges[HISTORY:])).intern(engine.ids))
    run(engine, edges[HISTORY + 10 :], 1_000)
    assert [switch.reason for switch in engine.take_switches()] == [Reason.WATCHING, None]


def test_a_watched_prediction_is_checked_like_any_other():
    engine, *_ = after_history(sparse_feed(0), None, 1)
    with pytest.raises(IndexError, match="never interned"):
        engine.expect(InternedPrediction(np.array([[0, 10**7]], np.uint32)))


def test_a_pickle_keeps_watching():
    edges = GENERATED["grid"](2 * HISTORY, np.random.default_rng(0))
    never = 10**7 + np.arange(600_000).reshape(-1, 2)  # vertices that the pickled graph lacks
    graph = IncrementalSCC(Prediction(edge_ids(np.concatenate([edges[HISTORY:], never])), HISTORY))
    graph.add_edges(edges[: HISTORY + 10])
    copy = pickle.loads(pickle.dumps(graph))
    assert copy.stats.fallback_reason is Reason.WATCHING
    assert copy.add_edges(edges[HISTORY + 10 :]) == graph.add_edges(edges[HISTORY + 10 :])
    assert copy.stats.learned_edges > 0
