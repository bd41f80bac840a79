import subprocess
import sys

import numpy as np
import pytest

from benchmarks.graphs import chains, pipeline_runs, social
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.ids.packed import edge_ids, id_values
from scc_consumer.errors import InputError
from scc_consumer.formats.stored.prediction_file import write_prediction
from scc_consumer.training import train
from scc_consumer.training.history import History
from scc_consumer.training.judging.evaluation import Evaluation, RunOptions, Timing, evaluate
from scc_consumer.training.model import boosting
from scc_consumer.training.past import Past
from scc_consumer.training.recurring import train_recurring
from tests.support.data import ROOT

OPTIONS = RunOptions(batch_size=100)


def batch(edges):
    return EdgeBatch.untimed(edge_ids(edges))


def predicted(prediction):
    ids = id_values(prediction.edges)
    return list(zip(ids[::2], ids[1::2], strict=True))


@pytest.fixture(scope="module")
def feed():
    """Even users answer after a fixed delay and odd ones never do: a model can learn both."""
    rng, edges = np.random.default_rng(0), []
    for at in range(9000):
        answer = edges[-301][::-1] if at % 2 and at > 301 else None
        edges.append(answer if answer and answer[0] % 2 == 0 else tuple(rng.integers(300, size=2)))
    return np.array(edges)


@pytest.mark.slow
def test_the_model_beats_both_heuristics_where_there_is_something_to_learn(feed):
    prediction = train.train(batch(feed[:8000]), horizon=100)
    hits = prediction.details["validation"]["hits"]
    assert prediction.details["method"] == "model" and prediction.history == 8000
    assert hits["model"] > 2 * max(hits["replies"], hits["active pairs"])
    figures = evaluate(prediction, edge_ids(feed), OPTIONS).figures()
    assert (figures["history_skipped"], figures["predicted"]) == (8000, 100)
    assert figures["hits_in_horizon"] >= 15


@pytest.mark.slow
@pytest.mark.long
def test_the_same_seed_gives_the_same_file(feed, tmp_path):
    for name in "ab":
        write_prediction(tmp_path / name, train.train(batch(feed[:4000]), horizon=100, seed=5))
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_nothing_after_a_cut_reaches_the_features_made_at_it(feed, monkeypatch):
    """Two histories that part at row 3,000 teach the same, up to there, and only up to there."""
    made, make = [], boosting.Candidates.at_end_of

    def spy(past, wanted):
        made[-1][len(past.history)] = found = make(past, wanted)
        return found

    monkeypatch.setattr(boosting.Candidates, "at_end_of", spy)
    monkeypatch.setattr(boosting.Model, "fit", lambda lessons, seed: None)
    for width in (1, 5):
        made.append({})
        # All of these edges are new, so that both histories are cut at the same rows.
        future = np.column_stack([np.arange(500) % 300, np.arange(500) // width + 1000])
        train.train(batch(np.concatenate([feed[:3000], future])), horizon=100)
    one, other = made
    assert one.keys() == other.keys() and 5 < sum(cut <= 3000 for cut in one) < len(one)
    for cut in one:
        is_same = np.array_equal(one[cut].features, other[cut].features, equal_nan=True)
        assert is_same == (cut <= 3000)


@pytest.mark.slow
@pytest.mark.long
def test_the_model_is_validated_only_on_periods_that_it_has_not_learned_from(feed, monkeypatch):
    taught, fit = [], boosting.Model.fit
    monkeypatch.setattr(boosting.Model, "fit", lambda ls, seed: taught.append(ls) or fit(ls, seed))
    validation = train.train(batch(feed[:8000]), horizon=100).details["validation"]
    for_validation, final = taught
    assert len(final) - len(for_validation) == validation["predicted"] // 100
    assert all(a is b for a, b in zip(for_validation, final, strict=False))


def test_hubs_do_not_blow_up_the_candidates():
    edges = social(0, 100_000, np.random.default_rng(0))
    edges[::3, 0], edges[1::3, 1] = 0, 0
    past = Past(History(VertexIds().intern(edge_ids(edges))), 100)
    assert 100 < len(boosting.Candidates.at_end_of(past, 100).pairs) <= 60 * 100


def test_a_short_history_gives_the_latest_unanswered_edges_reversed():
    history = [("a", "b"), ("c", "d"), ("e", "f"), ("f", "e"), ("g", "g"), ("a", "b"), ("h", "i")]
    prediction = train.train(batch(history), horizon=2)
    assert predicted(prediction) == [("i", "h"), ("b", "a")]
    assert "too short" in prediction.details["note"]
    with pytest.raises(InputError, match="no edge between two vertices"):
        train.train(batch([(1, 1)]))


def test_without_scikit_learn_it_uses_a_heuristic_and_says_so(feed, monkeypatch):
    monkeypatch.setattr(train, "find_spec", lambda name: None)
    details = train.train(batch(feed), horizon=100).details
    assert "train extra" in details["note"] and "model" not in details["validation"]["hits"]


def test_the_worker_needs_no_scikit_learn():
    script = "import sys, scc_consumer.cli.app, scc_consumer.worker.service; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert not {"sklearn", "scipy", "matplotlib"} & set(loaded)


def test_recurring_runs_give_their_usual_edges_in_their_usual_order():
    a, b, c, rare = ("a", "b"), ("b", "c"), ("c", "a"), ("x", "y")
    prediction = train_recurring(map(batch, [[a, b, c], [c, a, rare, b], [a, a, b, c]]))
    assert (predicted(prediction), prediction.history) == ([a, b, c], 0)
    assert prediction.details["last_run"]["recall"] == 1


def test_earlier_runs_spare_most_of_the_fallbacks_work():
    *earlier, today = pipeline_runs(200_000, 4, np.random.default_rng(0))
    options = RunOptions(batch_size=10_000, lookahead=False)
    result = evaluate(train_recurring(map(batch, earlier)), edge_ids(today), options)
    assert 2 * result.predicted.figures.work < result.unpredicted.figures.work


def test_the_figures_are_the_papers():
    a, b, c, d, never, surprise = ((n, n + 1) for n in range(6))
    arrived = edge_ids([c, a, a, (9, 9), b, surprise, d, (8, 7)])
    figures = evaluate(Prediction(edge_ids([a, never, b, c, d, a])), arrived, OPTIONS).figures()
    assert (figures["recall"], figures["precision"]) == (4 / 6, 4 / 5)
    assert (figures["average_error"], figures["max_error"]) == ((1 + 1 + 2 + 0) / 4, 2)


def test_it_tells_where_a_prediction_would_fall_back():
    edges = chains(5000, np.random.default_rng(0))
    figures = evaluate(Prediction(edge_ids(edges[::-1])), edge_ids(edges), OPTIONS).figures()
    assert figures["fallback_reason"] == "budget" and 0 < figures["fallback_at"] < len(edges)
    assert figures["budget"] / 2 < figures["rebuild_cost"] <= figures["budget"]


def test_edges_that_lack_the_history_are_taken_as_what_followed():
    history, future = [(1, 2), (3, 4)], [(4, 3), (2, 1), (5, 6)]
    prediction = train.train(batch(history))
    for log, skipped in [(history + future, 2), (history[::-1] + future, 2), (future, 0)]:
        figures = evaluate(prediction, edge_ids(log), OPTIONS).figures()
        assert (figures["history_skipped"], figures["recall"]) == (skipped, 2 / 3)
    with pytest.raises(InputError, match="no edge follows"):
        evaluate(prediction, edge_ids(history), OPTIONS)


@pytest.mark.parametrize(
    ("with_it", "without", "pays"),
    [(1, 2, True), (1, 1.1, False), (2, 1, False), (1e-4, 1e-3, False)],
)
def test_the_verdict_needs_a_gain_beyond_noise(with_it, without, pays):
    real = evaluate(Prediction(edge_ids([(1, 2)])), edge_ids([(1, 2)]), OPTIONS)
    timings = (Timing(real.predicted.figures, [], seconds, []) for seconds in (with_it, without))
    figures = Evaluation(0, real.match, *timings).figures()
    assert figures["pays"] == figures["verdict"].startswith("Use it") == pays
