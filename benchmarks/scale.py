"""Time and memory as a graph grows. Each case has a process of its own, to read its peak."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.graphs import Pairs, social
from benchmarks.real_logs import LARGE, as_in_the_paper
from benchmarks.report import publish, table
from benchmarks.runs import BATCH, scipy_pass
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids

MEGA = 1_000_000
SMALL_GRAPHS = 100_000
VERTEX_BYTES, EDGE_BYTES = 120, 50


def memory(field: str, process: int | str = "self") -> int:
    """VmRSS is what is resident now, and VmHWM its peak. Linux only."""
    status = Path(f"/proc/{process}/status").read_text()
    return 1024 * int(status.partition(f"{field}:")[2].split()[0])


class Meter:
    """An engine with its query view, as the worker and the API hold them."""

    def __init__(self) -> None:
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        self.before = memory("VmRSS")
        self.engine = GrowingEngine()
        self.seconds = 0.0

    def insert(self, batches: Iterable[Pairs]) -> None:
        for batch in batches:
            started = time.perf_counter()
            self.engine.insert(self.engine.ids.intern(edge_ids(batch)))
            self.engine.refresh_view()
            self.seconds += time.perf_counter() - started

    def figures(self) -> list[float]:
        graph = self.engine.graph
        vertices, live = graph.vertex_count, graph.estimate_live_edges()
        used, peak = (memory(field) - self.before for field in ("VmRSS", "VmHWM"))
        allowed = VERTEX_BYTES * vertices + EDGE_BYTES * live
        return [vertices, live, self.seconds, used / MEGA, peak / MEGA, used / allowed]


def _feed(count: int) -> Iterator[Pairs]:
    rng = np.random.default_rng(0)
    return (social(start, BATCH, rng) for start in range(0, count, BATCH))


def social_feed(count: int) -> list[float]:
    meter = Meter()
    meter.insert(_feed(count))
    return meter.figures()


def then_repeats() -> list[float]:
    meter = Meter()
    for _ in range(21):
        meter.insert(_feed(MEGA))
    return meter.figures()


def acyclic(count: int) -> list[float]:
    meter = Meter()
    meter.insert(np.sort(batch) for batch in _feed(count))
    return meter.figures()


def real_graph(edges: Pairs, is_predicted: bool) -> list[float]:
    meter = Meter()
    if is_predicted:
        meter.engine.expect(Prediction(edge_ids(edges)).intern(meter.engine.ids))
    meter.insert(edges[start : start + BATCH] for start in range(0, len(edges), BATCH))
    return meter.figures()


def small_graphs() -> list[float]:
    edges, before = edge_ids(np.arange(20).reshape(-1, 2) % 7), memory("VmRSS")
    engines = [GrowingEngine() for _ in range(SMALL_GRAPHS)]
    for engine in engines:
        engine.insert(engine.ids.intern(edges))
    views = [engine.refresh_view() for engine in engines]
    return [len(views), len(edges), (memory("VmRSS") - before) / SMALL_GRAPHS]


def isolated(case: Callable[[], list[float]], rounds: int = 1) -> list[float]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        results = [pool.submit(case).result() for _ in range(rounds)]
    return sorted(results, key=lambda figures: figures[2])[rounds // 2]


def scipy_on_feed(count: int) -> list[float]:
    """In the place where the other cases have their seconds."""
    return [0, 0, scipy_pass(np.concatenate(list(_feed(count)))).seconds]


def tenfold() -> list[list[object]]:
    """The sizes and the rivals take turns."""
    cases = [
        partial(case, size * MEGA) for case in (social_feed, scipy_on_feed) for size in (1, 10)
    ]
    rounds = [[isolated(case)[2] for case in cases] for _ in range(5)]
    seconds = np.median(rounds, axis=0).reshape(2, 2).tolist()
    names = ["The engine", "One SciPy pass"]
    return [[name, *pair, pair[1] / pair[0]] for name, pair in zip(names, seconds, strict=True)]


def main() -> None:
    cases = {
        "Social, 1M edges": isolated(partial(social_feed, MEGA), 5),
        "The same, then 20M repeats": isolated(then_repeats),
        "Social, 10M edges": isolated(partial(social_feed, 10 * MEGA), 3),
        "Acyclic, 10M edges": isolated(partial(acyclic, 10 * MEGA)),
        "Social, 100M edges": isolated(partial(social_feed, 100 * MEGA)),
    }
    headings = ["Feed", "Vertices", "Live edges", "Seconds", "MB", "Peak MB", "Of the rule"]
    publish("scale", table(headings, [[name, *figures] for name, figures in cases.items()]))
    publish("tenfold", table(["Social feed", "1M edges, s", "10M edges, s", "Growth"], tenfold()))
    graphs, edges, size = isolated(small_graphs)
    publish("small-graphs", f"Each of {graphs:,} graphs of {edges} edges takes {size:,.0f} bytes.")
    peaks = []
    for name in LARGE:
        case = partial(real_graph, as_in_the_paper(name))
        peaks.append([name, *(isolated(partial(case, known))[4] for known in (False, True))])
    publish("peak-memory", table(["Graph", "No prediction", "Learned, S=0"], peaks))


if __name__ == "__main__":
    main()
