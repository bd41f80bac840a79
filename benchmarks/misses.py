"""What a prediction costs or saves on a graph that has a history, beside none at all."""

import statistics
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.engine import GENERATED_EDGES, NOISE
from benchmarks.graphs import GENERATED, Pairs, mostly_wrong, noisy
from benchmarks.real_logs import TIMED, read_log
from benchmarks.report import publish, table
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.options import Mode
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.training.train import train

BATCH = 1_000
VERTICES, EDGES, COMING, PREDICTED, RECALL = 2_000_000, 3_000_000, 200_000, 12_000, 0.01
ROUNDS = 5


def after_history(
    history: Pairs, coming: Pairs, prediction: Prediction | None, mode: Mode = Mode.AUTO
) -> tuple[float, int, int, GrowingEngine]:
    """The seconds and the work from there on, and the edges that one build of the graph visits."""
    engine = GrowingEngine(mode=mode)
    engine.insert(engine.ids.intern(edge_ids(history)))
    edges, work, build = edge_ids(coming), engine.counts.work, engine.graph.stored_edges
    started = time.perf_counter()
    if prediction:
        engine.expect(prediction.intern(engine.ids))
        build += len(prediction.edges)
    for start in range(0, len(edges), BATCH):
        engine.insert(engine.ids.intern(edges[start : start + BATCH]))
    return time.perf_counter() - started, engine.counts.work - work, build, engine


def compare(name: str, history: Pairs, coming: Pairs, prediction: Prediction) -> list[object]:
    ratios = []
    for _ in range(ROUNDS):
        plain_seconds, plain_work, _, plain = after_history(history, coming, None)
        seconds, work, build, engine = after_history(history, coming, prediction)
        assert engine.figures()[1:4] == plain.figures()[1:4], "the merges differ"
        ratios.append(seconds / plain_seconds)
    allowed = 1.5 * plain_work + 2 * build
    return [name, engine.reason, plain_work, work, work / allowed, statistics.median(ratios)]


def good_prediction(name: str) -> list[object]:
    """The second half of a generated graph is predicted, with noise."""
    rng = np.random.default_rng(0)
    history, coming = np.array_split(GENERATED[name](GENERATED_EDGES, rng), 2)
    prediction = Prediction(edge_ids(noisy(coming, NOISE / 10, rng)))
    cases = [(None, Mode.AUTO), (prediction, Mode.AUTO), (prediction, Mode.LEARNED)]
    rounds = [[after_history(history, coming, *case) for case in cases] for _ in range(ROUNDS)]
    assert len({run[3].figures()[1:4] for run in rounds[0]}) == 1, "the merges differ"
    plain, auto, learned = np.median([[run[0] for run in runs] for runs in rounds], axis=0).tolist()
    taken_up = [one.edge for one in rounds[0][1][3].take_switches() if one.reason is None]
    return [
        name,
        taken_up[0] - len(history) if taken_up else "never",
        plain / auto,
        plain / learned,
    ]


def trained(name: str) -> tuple[str, Pairs, Pairs, Prediction]:
    log = read_log(name, sort=True)
    cut, edges = len(log) * 8 // 10, log.ids.keys.astype(np.int64)
    return name, edges[:cut], edges[cut:], train(log[:cut])


def main() -> None:
    rng = np.random.default_rng(0)
    edges = rng.integers(VERTICES, size=(EDGES + COMING, 2))
    prediction = Prediction(edge_ids(mostly_wrong(edges[EDGES:], PREDICTED, RECALL, rng)))
    with ProcessPoolExecutor() as pool:
        cases = [("Random", edges[:EDGES], edges[EDGES:], prediction), *pool.map(trained, TIMED)]
    headings = [
        "Graph",
        "Fallback's reason",
        "Work without",
        "With it",
        "Of allowed",
        "Times as long",
    ]
    publish("misses", table(headings, [compare(*case) for case in cases]))
    headings = ["Graph", "Edges until it is taken up", "Times as fast", "If taken up at once"]
    publish("watched", table(headings, [good_prediction(name) for name in GENERATED]))


if __name__ == "__main__":
    main()
