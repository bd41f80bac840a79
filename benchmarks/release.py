"""This tree against a released commit: compile time, speed, and `replay`'s bytes.

Both are built afresh, side by side, and take turns. Compile times are medians of 3. The growing
engine runs the cases of `engine.py`, and the changing engine the windows of `changing/speed.py`.
The worker runs on the in-process log, so that no broker's noise hides its own cost. Each ratio is
of the best of 5 runs, which must give the same results.
"""

import pickle
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.changing.speed import WINDOWS
from benchmarks.engine import edges_of, engine_cases
from benchmarks.graphs import GENERATED
from benchmarks.real_logs import FILES, FOLDER, LARGE
from benchmarks.report import publish, table

ROOT = Path(__file__).parents[1]
PLACE = ROOT / "build" / "bench-release"
COMPILE_ROUNDS = 3
ENGINE_ROUNDS = 5
SINGLE_EDGES = 50_000
WORKER_EDGES = 200_000
_KEYED, _WINDOW = {"input__graph_per": "key"}, {"input__window": "30s"}
# The settings, and the number of keys.
WORKER_CASES: dict[str, tuple[dict[str, str], int]] = {
    "Growing": ({}, 1),
    "Keyed": (_KEYED, 2_000),
    "Window": (_WINDOW, 1),
    "Keyed window": (_KEYED | _WINDOW, 2_000),
    "Membership table": ({"output__membership_topic": "table"}, 1),
}

# These run in either tree, so they use only what both have.
RUN_CASES = """
import pickle, sys
from benchmarks.runs import run_engine
from scc_consumer import Mode
edges, cases = pickle.load(sys.stdin.buffer)
results = [run_engine(edges, **case | {"mode": Mode(case["mode"])}) for case in cases]
pickle.dump([(one.seconds, one.work, one.merges) for one in results], sys.stdout.buffer)
"""
ADD_SINGLY = """
import pickle, sys, time
from scc_consumer import IncrementalSCC
edges, graph = pickle.load(sys.stdin.buffer), IncrementalSCC()
started = time.perf_counter()
for src, dst in edges:
    graph.add_edge(src, dst)
pickle.dump([(time.perf_counter() - started, graph.stats.work)], sys.stdout.buffer)
"""
RUN_WINDOWS = """
import pickle, sys
from benchmarks.changing.speed import Case, batch_of, parse_duration, run_engine
cases = map(Case, pickle.load(sys.stdin.buffer))
results = [run_engine(batch_of(case), parse_duration(case.window)) for case in cases]
pickle.dump([(one.seconds, one.components) for one in results], sys.stdout.buffer)
"""
RUN_WORKERS = """
import logging, pickle, sys, time, structlog
from tests.support.sites import MemorySite
structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
edges, cases = pickle.load(sys.stdin.buffer)
results = []
for settings, keys in cases:
    site, vertices = MemorySite(None), len(edges) // 4 // keys
    site.create_input()
    writer = site.broker.writer()
    for ts, (src, dst) in enumerate(edges):
        value = b'{"src":%d,"dst":%d,"ts":%d}' % (src % vertices, dst % vertices, 17 * 10**11 + ts)
        writer.send(site.input, [value], b"%d" % (ts % keys), 0)
    writer.flush()
    started = time.perf_counter()
    site.run_to_end(**settings)
    results.append((time.perf_counter() - started, len(site.values_in(site.output))))
pickle.dump(results, sys.stdout.buffer)
"""


def python(tree: Path, *arguments: object, given: bytes = b"") -> bytes:
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=tree, input=given, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def compile_seconds(tree: Path, archive: bytes) -> float:
    shutil.rmtree(tree, ignore_errors=True)
    tree.mkdir(parents=True)
    subprocess.run(["tar", "-xf", "-"], cwd=tree, input=archive, check=True)
    started = time.perf_counter()
    python(tree, "setup.py", "build_ext", "--inplace")
    return time.perf_counter() - started


def ratios(trees: list[Path], script: str, given: object) -> Iterator[float]:
    """This tree's best time over the release's, for each case. Their results must agree."""
    runs: dict[Path, list[Any]] = {tree: [] for tree in trees}
    for number in range(ENGINE_ROUNDS):
        for tree in trees[:: -1 if number % 2 else 1]:
            runs[tree].append(pickle.loads(python(tree, "-c", script, given=pickle.dumps(given))))
    for released, now in zip(*(zip(*runs[tree], strict=True) for tree in trees), strict=True):
        assert len({result[1:] for result in (*released, *now)}) == 1, "the results differ"
        yield min(now)[0] / min(released)[0]


def compare_engines(trees: list[Path]) -> str:
    rows, every = [], []
    for name in [*LARGE, *GENERATED]:
        edges = edges_of(name)
        cases = engine_cases(len(edges))
        # A mode is sent as text, since its class has a different home in each tree.
        sent = [case | {"mode": str(case.get("mode", "auto"))} for case in cases.values()]
        every += (found := list(ratios(trees, RUN_CASES, (edges, sent))))
        rows.append([name, *found])
    edges = np.random.default_rng(0).integers(SINGLE_EDGES // 2, size=(SINGLE_EDGES, 2))
    [singly] = ratios(trees, ADD_SINGLY, edges.tolist())
    return (
        f"{table(['Graph', *cases], rows)}\n\nThe geometric mean is "
        f"{statistics.geometric_mean(every):.2f}. For `add_edge`, the ratio is {singly:.2f}."
    )


def compare_changing_engines(trees: list[Path]) -> str:
    return table(["", *WINDOWS], [["Changing engine", *ratios(trees, RUN_WINDOWS, WINDOWS)]])


def compare_workers(trees: list[Path]) -> str:
    edges = np.random.default_rng(0).integers(1 << 30, size=(WORKER_EDGES, 2)).tolist()
    found = ratios(trees, RUN_WORKERS, (edges, list(WORKER_CASES.values())))
    return table(["", *WORKER_CASES], [["Worker", *found]])


def main(release: str) -> None:
    def git(*arguments: str) -> bytes:
        return subprocess.check_output(["git", *arguments], cwd=ROOT)

    if not FOLDER.is_dir():
        sys.exit(f"There are no real logs in {FOLDER}. Name their folder in SCC_DATA_DIR.")
    # This holds the changes to tracked files that are not committed yet, and disturbs nothing.
    current = git("stash", "create").decode().strip() or "HEAD"
    archives = {PLACE / "release": git("archive", release), PLACE / "now": git("archive", current)}
    trees = list(archives)
    rounds = [[compile_seconds(*each) for each in archives.items()] for _ in range(COMPILE_ROUNDS)]
    before, after = map(statistics.median, zip(*rounds, strict=True))
    for name in FILES.values():
        printed = {python(tree, "-m", "scc_consumer", "replay", FOLDER / name) for tree in trees}
        assert len(printed) == 1, f"replay's events for {name} differ"
    changing = compare_changing_engines(trees)
    publish("changing-against-release", f"Our time divided by that of {release}:\n\n{changing}")
    publish(
        "release",
        f"Compiling takes {after:.0f} s, which is {after / before:.2f} of the time of {release}. "
        f"`replay` prints the same bytes\nfor all {len(FILES)} real logs. Our time over "
        f"that release's:\n\n{compare_engines(trees)}\n\n{changing}\n\n{compare_workers(trees)}",
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
