"""Whole commands: replay against a one-pass script, train at size, and the two worked cases."""

import compileall
import gzip
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import scc_consumer
from benchmarks.graphs import pipeline_runs, social
from benchmarks.real_logs import FILES, FOLDER
from benchmarks.report import publish, table

COMMAND = [sys.executable, "-m", "scc_consumer"]
ONE_PASS = """
import sys, numpy
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
src, dst = numpy.loadtxt(sys.stdin, numpy.int32).T
size = max(src.max(), dst.max()) + 1
matrix = csr_matrix((numpy.ones(len(src), bool), (src, dst)), shape=(size, size))
print(connected_components(matrix, connection="strong")[0])
"""


def timed(arguments: list[object], output: Path) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    with output.open("wb") as file:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, arguments)), stdout=file, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - started, usage.ru_maxrss / 1000


def replay(folder: Path) -> None:
    compileall.compile_dir(Path(scc_consumer.__file__).parent, quiet=1)  # as an install does
    log = FOLDER / FILES["Slashdot0811"]
    rivals = {
        "`replay`, all 70,323 events to a file": [*COMMAND, "replay", log],
        "`gzip -dc`, `numpy.loadtxt`, one SciPy pass": [
            *["sh", "-c", 'gzip -dc "$0" | "$1" -c "$2"', log, sys.executable, ONE_PASS]
        ],
    }
    rounds = [[timed(rival, folder / "out")[0] for rival in rivals.values()] for _ in range(11)]
    times = map(statistics.median, zip(*rounds, strict=True))
    publish("replay", table(["Process", "Seconds"], zip(rivals, times, strict=True)))


def train(folder: Path) -> None:
    edges = social(0, 1_000_000, np.random.default_rng(0))
    hubs = edges.copy()
    hubs[::3, 0], hubs[1::3, 1] = 0, 1
    rows = []
    for name, history in {"Social": edges, "The same, two thirds at two hubs": hubs}.items():
        np.savetxt(folder / "history", history, "%d")
        arguments = [*COMMAND, "train", folder / "history", "-o", folder / "p"]
        rows.append([name, *timed(arguments, folder / "out")])
    publish("train-cost", table(["A million edges", "Seconds", "Peak MB"], rows))


def evaluated(folder: Path, name: str, training: list[object], log: Path) -> list[object]:
    timed([*COMMAND, "train", *training, "-o", folder / "p"], folder / "out")
    results = []
    for options in ([], ["--no-lookahead"]):
        timed([*COMMAND, "evaluate", folder / "p", log, "--json", *options], folder / "out")
        results.append(json.loads((folder / "out").read_text()))
    usual, alone = results
    return [
        name,
        f"{usual['recall']:.1%}",
        f"{usual['precision']:.1%}",
        usual["average_error"],
        1000 * usual["seconds_with_prediction"],
        1000 * alone["seconds_without_prediction"],
        1000 * usual["seconds_without_prediction"],
        usual["verdict"].partition(":")[0],
    ]


def worked_cases(folder: Path) -> None:
    days = [folder / f"day-{day}.txt" for day in range(1, 7)]
    for path, run in zip(days, pipeline_runs(600_000, 6, np.random.default_rng(0)), strict=True):
        np.savetxt(path, run, "%d")
    log = FOLDER / FILES["CollegeMsg"]
    lines = gzip.decompress(log.read_bytes()).splitlines(keepends=True)
    (folder / "history").write_bytes(b"".join(lines[: len(lines) * 8 // 10]))
    rows = [
        evaluated(folder, "A daily build (generated)", ["--recurring", *days[:-1]], days[-1]),
        evaluated(folder, "CollegeMsg", [folder / "history"], log),
    ]
    times = ["With it, ms", "Fallback alone, ms", "With look-ahead, ms"]
    headings = ["Feed", "Recall", "Precision", "Average error", *times, "Verdict"]
    publish("worked-cases", table(headings, rows))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for measure in (replay, worked_cases, train):
            measure(Path(folder))


if __name__ == "__main__":
    main()
