"""Every mode on every workload, beside what a user would do instead."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import runs
from benchmarks.graphs import GENERATED, Pairs, noisy_places
from benchmarks.real_logs import LARGE, as_in_the_paper
from benchmarks.report import publish, table
from scc_consumer.engine.options import Mode

GENERATED_EDGES = 600_000
NOISE = 10_000
REPLAY_ROUNDS = 7
LARGE_ID_STEP = 10**12 + 39
UNIT = "SciPy pass"


def edges_of(name: str) -> Pairs:
    if name in GENERATED:
        return GENERATED[name](GENERATED_EDGES, np.random.default_rng(0))
    return as_in_the_paper(name)


def engine_cases(count: int) -> dict[str, dict[str, Any]]:
    """The options of `run_engine` for each, on so many edges."""
    noisy = noisy_places(count, NOISE, np.random.default_rng(0))
    warm = {"order_given": True, "mode": Mode.FALLBACK, "lookahead": False}
    return {
        "No prediction": {},
        "No look-ahead": {"lookahead": False},
        "Warm, S=10k": {"places": noisy, **warm},
        "Learned, S=0": {"places": np.arange(count), "mode": Mode.LEARNED},
        "Learned, S=10k": {"places": noisy, "mode": Mode.LEARNED},
    }


def measure(edges: Pairs, rounds: int) -> dict[str, runs.Result]:
    cases, run = engine_cases(len(edges)), partial(runs.run_engine, times_interning=True)
    return runs.medians(
        {
            UNIT: partial(runs.scipy_pass, edges),
            "No prediction": partial(run, edges, **cases.pop("No prediction")),
            "With large ids": partial(run, edges * LARGE_ID_STEP),
            **{name: partial(run, edges, **case) for name, case in cases.items()},
            "SciPy every 1,000": partial(runs.scipy_recomputing, edges),
            "rustworkx every 1,000": partial(runs.rustworkx_recomputing, edges),
        },
        rounds,
    )


def replayed(name: str) -> list[object]:
    """`engine_seconds` of `replay --stats`, each time in a new process."""
    edges, seconds = edges_of(name), []
    with tempfile.TemporaryDirectory() as folder:
        log, stats = Path(folder, "edges.txt"), Path(folder, "stats.json")
        np.savetxt(log, edges, "%d")

        def replay(*options: object) -> float:
            command = [sys.executable, "-m", "scc_consumer", "replay", log, "--stats", stats]
            subprocess.run([*command, *options], capture_output=True, check=True)
            return json.loads(stats.read_text())["engine_seconds"]

        for _ in range(REPLAY_ROUNDS):
            unit = min(runs.scipy_pass(edges).seconds for _ in range(3))
            seconds.append([unit, replay(), replay("--prediction", log)])
    unit, *ours = np.median(seconds, axis=0).tolist()
    return [name, *(one / unit for one in ours)]


def main() -> None:
    headings = ["Graph", "No prediction", "A perfect prediction"]
    publish("replayed", table(headings, [replayed(name) for name in LARGE]))
    passes, slowest = [], []
    for name in [*LARGE, *GENERATED]:
        edges = edges_of(name)
        results = measure(edges, 5 if name in GENERATED else 15)
        unit = results.pop(UNIT).seconds
        ours = {mode: result for mode, result in results.items() if result.merges}
        passes.append(
            [name, len(edges), 1000 * unit, *(r.seconds / unit for r in results.values())]
        )
        slowest.append([name, *(1000 * result.slowest_batch for result in ours.values())])
    publish("engine", table(["Graph", "Edges", "SciPy pass, ms", *results], passes))
    publish("slowest-batch", table(["Graph", *ours], slowest))


if __name__ == "__main__":
    main()
