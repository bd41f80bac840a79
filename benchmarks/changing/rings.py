"""The ring search: against Snap ML, its visits, how it scales, and what it finds in payments."""

import csv
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.real_logs import FOLDER, read_log
from benchmarks.report import publish, table
from benchmarks.runs import Result, medians
from scc_consumer.demo.payments import Transfers, random_transfers
from scc_consumer.engine.batch import EdgeBatch, in_batches_of
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.options import Counting, RingOptions
from scc_consumer.engine.strength.results import RingAlert
from scc_consumer.formats.durations import UNITS, parse_duration

ROUNDS = 5
SOCIAL = RingOptions(max_length=6)
PAYMENTS = RingOptions(max_length=12, tolerance=0.2, max_degree=1000)
WINDOW = 5 * UNITS["d"]
START = 1_661_990_400_000
# Each account makes this many transfers in a window, for this many windows.
TRANSFERS_PER_WINDOW, WINDOWS = 2, 4
AGAINST_SNAP_ML = [("bitcoin-otc", "4d"), ("mathoverflow", "24h"), ("higgs", "1h")]
# With the visits of a plain backward search that keeps no components.
PLAIN_VISITS = {("higgs", "24h"): 27, ("mathoverflow", "30d"): 223}


def search(log: EdgeBatch, window: int, rings: RingOptions) -> tuple[float, ChangingEngine, list]:
    """The seconds include numbering the vertices, and making each alert's Python object."""
    counting = Counting(has_amounts=log.amounts is not None)
    engine, alerts = ChangingEngine(window, counting=counting, rings=rings), []
    started = time.perf_counter()
    for batch in in_batches_of(10_000, [log]):
        engine.apply(engine.intern(batch))
        alerts += engine.take_alerts()
    return time.perf_counter() - started, engine, alerts


def timed(log: EdgeBatch, window: int, rings: RingOptions) -> Result:
    return Result(search(log, window, rings)[0], 0)


def _ask(process: subprocess.Popen) -> Result:
    print(file=process.stdin, flush=True)
    seconds, found = process.stdout.readline().split()
    assert int(found), "Snap ML found no cycle"
    return Result(float(seconds), 0)


def _against_snap_ml(python: str, folder: Path) -> None:
    rows = []
    for name, length in AGAINST_SNAP_ML:
        log, window = read_log(name, sort=True), parse_duration(length)
        columns = [np.arange(len(log)), log.ids.keys, log.times // 1000]
        np.save(folder / "rows.npy", np.column_stack(columns).astype(float))
        script = Path(__file__).with_name("snap_ml.py")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        arguments = [python, script, folder / "rows.npy", str(window // 1000)]
        with subprocess.Popen(arguments, **pipes) as process:
            runs = {"ours": partial(timed, log, window, SOCIAL), "theirs": partial(_ask, process)}
            ours, theirs = (
                1e6 * one.seconds / len(log) for one in medians(runs, ROUNDS, 60).values()
            )
        rows.append([f"{name}, {length}", ours, theirs, theirs / ours])
    headings = ["Log, window", "µs a row", "Snap ML, µs a row", "Times as fast"]
    publish("rings-speed", table(headings, rows))


def _visits() -> None:
    rows = []
    for (name, length), plain in PLAIN_VISITS.items():
        log = read_log(name, sort=True)
        _, engine, alerts = search(log, parse_duration(length), SOCIAL)
        totals = engine.figures().totals
        searched, visits = totals.ring_searches / len(log), totals.ring_visits / len(log)
        rows.append([f"{name}, {length}", len(alerts), f"{searched:.0%}", visits, plain])
    headings = ["Log, window", "Rings", "Rows searched", "Visits a row", "The plain search's"]
    publish("rings-visits", table(headings, rows))


def traffic(accounts: int, density: int = TRANSFERS_PER_WINDOW) -> Transfers:
    count, rng = accounts * density * WINDOWS, np.random.default_rng(0)
    return random_transfers(accounts, count, START, START + WINDOWS * WINDOW, rng)


def _scale() -> None:
    rows = []
    for density, degree in [(TRANSFERS_PER_WINDOW, 1000), (TRANSFERS_PER_WINDOW, None), (8, 1000)]:
        logs = [traffic(accounts, density).as_batch() for accounts in (10_000, 100_000)]
        rings, count = PAYMENTS._replace(max_degree=degree), len(logs[0])
        runs = {str(len(log)): partial(timed, log, WINDOW, rings) for log in logs}
        small, large = (one.seconds for one in medians(runs, 3, 30).values())
        visits = search(logs[0], WINDOW, rings)[1].ring_visits / count
        rows.append([density, degree or "None", 1e6 * small / count, visits, large / small])
    headings = ["Transfers an account, in a window", "`max_degree`", "µs a transfer"]
    publish("rings-scale", table([*headings, "Visits a transfer", "Time at ten times"], rows))


def laundering(accounts: int) -> tuple[Transfers, dict[frozenset[int], int], set[int]]:
    """Its patterns, on randomly chosen accounts; the hops of each cycle; all transfers' times.

    Each transfer has a millisecond of its own, which is odd, so that a hop's time identifies it.
    """
    with (FOLDER.parent / "signal" / "laundering.csv").open() as file:
        rows = list(csv.DictReader(file))
    names = sorted({row[end] for row in rows for end in ("src", "dst")})
    chosen = np.random.default_rng(1).choice(accounts, len(names), replace=False)
    numbers = dict(zip(names, chosen.tolist(), strict=True))
    times = [1000 * int(row["ts"]) + 2 * place + 1 for place, row in enumerate(rows)]
    cycles = defaultdict(set)
    for row, ts in zip(rows, times, strict=True):
        if row["kind"] == "CYCLE":
            cycles[row["pattern"]].add(ts)
    edges = np.array([[numbers[row["src"]], numbers[row["dst"]]] for row in rows])
    cents = np.array([round(100 * float(row["dollars"])) for row in rows])
    lengths = {frozenset(hops): len(hops) for hops in cycles.values()}
    return Transfers(edges, np.array(times), cents), lengths, set(times)


def _planted() -> None:
    accounts, rows = 50_000, []
    patterns, cycles, planted = laundering(accounts)
    background = traffic(accounts)
    log = background._replace(times=background.times // 2 * 2).joined(patterns).as_batch()
    assert background.times.max() > patterns.times.max() - UNITS["d"] and len(cycles) == 54
    for tolerance, degree in [(0.2, 1000), (0.2, None), (0.1, 1000), (None, 1000)]:
        rings = RingOptions(12, 2, tolerance=tolerance, max_degree=degree)
        alerts: list[RingAlert] = search(log, WINDOW, rings)[2]
        found = [frozenset(hop.ts for hop in alert.hops) for alert in alerts]
        whole = len(cycles.keys() & set(found))
        of_patterns = sum(hops <= planted for hops in found) - whole
        others = len(found) - whole - of_patterns
        rows.append([tolerance or "None", degree or "None", whole, of_patterns, others])
    headings = ["`tolerance`", "`max_degree`", "Cycles reported whole, of 54"]
    headings += ["Other alerts on planted transfers only", f"Others, in {len(log):,} transfers"]
    publish("rings-planted", table(headings, rows))


def rings() -> None:
    if python := os.environ.get("SNAP_ML_PYTHON"):
        with tempfile.TemporaryDirectory() as folder:
            _against_snap_ml(python, Path(folder))
    else:
        print("Snap ML is left out, as SNAP_ML_PYTHON is not set. `make bench` sets it.")
    for part in (_visits, _scale, _planted):
        part()
