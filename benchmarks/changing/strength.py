"""What counting interactions costs the engine, and how well group alerts find planted groups."""

import time
from functools import partial

import numpy as np

from benchmarks.changing.follows import edges_from, times_from
from benchmarks.changing.memory import BATCH, DAY, batch_of, commit, in_new_process
from benchmarks.changing.speed import WINDOWS
from benchmarks.changing.speed import batch_of as log_of
from benchmarks.real_logs import read_log
from benchmarks.report import publish, table
from benchmarks.runs import Result, medians
from benchmarks.scale import MEGA
from benchmarks.scale import memory as process_memory
from scc_consumer.demo.planting import plant_groups
from scc_consumer.engine.batch import EdgeBatch, in_batches_of
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.options import Counting, GroupOptions
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.engine.strength.results import GroupAlert
from scc_consumer.formats.durations import parse_duration, parse_wait
from scc_consumer.tuning.trials import estimate_memory
from tests.support.changing_cases import Case

ROUNDS = 9
PAIRS = 2 * MEGA
GROUPS = GroupOptions(3, 50)
PLANTED = 20
SEEDS = range(5)
GIANT = 100_000
# Each log, with its window and the `stable_for` to try.
PLANTED_IN = {"mathoverflow": ("7d", "1d"), "higgs": ("24h", "3h")}


def timed_run(log: EdgeBatch, window: int, **options: object) -> Result:
    """Numbering the vertices is not counted. Thresholds change the components, so none is given."""
    engine, seconds = ChangingEngine(window, **options), 0.0
    for batch in in_batches_of(10_000, [log]):
        interned, started = engine.intern(batch), time.perf_counter()
        engine.apply(interned)
        engine.discard_alerts()
        seconds += time.perf_counter() - started
    return Result(seconds, 0)


def _speed() -> None:
    rows = []
    for name in WINDOWS:
        case = Case(name)
        run = partial(timed_run, log := log_of(case), parse_duration(case.window))
        runs = {"window": run} | {
            str(count): partial(run, counting=Counting(count)) for count in (3, 1)
        }
        alone, *counted = (result.seconds for result in medians(runs, ROUNDS, 60).values())
        rows.append([name, 1e9 * alone / len(log), *(seconds / alone for seconds in counted)])
    headings = ["Log and window", "ns a record, window alone", "`min_count = 3`", "`min_count = 1`"]
    publish("strength-speed", table(headings, rows))


def _giant_events() -> None:
    """A leaf joins a star of GIANT vertices, and leaves it again as its edges expire."""
    leaves = np.arange(1, 10 * GIANT + 1)
    edges = np.column_stack([leaves, leaves * 0, leaves * 0, leaves]).reshape(-1, 2)
    log = EdgeBatch(edge_ids(edges), leaves.repeat(2), np.arange(len(edges)))
    run = partial(timed_run, log, GIANT, counting=Counting())
    runs = {"off": run, "on": partial(run, groups=GROUPS._replace(stable_for=100))}
    off, on = (result.seconds for result in medians(runs, ROUNDS, 60).values())
    events = 2 * len(leaves) - GIANT
    row = [events, 1e9 * off / events, on / off]
    publish("strength-giant", table(["Events", "ns an event, groups off", "Groups on"], [row]))


def resident(repeats: int, window: int | None, min_count: int | None) -> tuple[int, int]:
    """The bytes after each of PAIRS pairs has met that often, and `tune`'s estimate of them."""
    counting = min_count and Counting(min_count)
    engine = ChangingEngine(window, keeps_times=True, counting=counting)
    before = process_memory("VmRSS")
    for start in range(0, repeats * PAIRS, BATCH):
        commit(engine, batch_of(edges_from(start % PAIRS, BATCH), times_from(start, BATCH)))
    totals = engine.figures().totals
    assert totals.expiries == 0 and totals.interactions == repeats * PAIRS * bool(counting)
    return process_memory("VmRSS") - before, estimate_memory(engine.peaks(), 0, False, False)


def _memory() -> None:
    alone, _ = in_new_process(resident, 1, DAY, None)
    rows = []
    for repeats in (1, 2, 3, 5, 10, 20):
        used, estimate = in_new_process(resident, repeats, DAY, 3)
        unwindowed, _ = in_new_process(resident, repeats, None, 3)
        beyond = (used - alone) / (repeats * PAIRS)
        rows.append([repeats, used / MEGA, beyond, estimate / used, unwindowed / MEGA])
    headings = ["Interactions a pair", "MB", "Bytes an interaction, beyond its edge"]
    publish("strength-memory", table([*headings, "`tune`'s estimate", "MB without a window"], rows))


def alerts_of(log: EdgeBatch, window: int, min_count: int, stable_for: int) -> list[GroupAlert]:
    groups = GROUPS._replace(stable_for=stable_for)
    engine = ChangingEngine(window, counting=Counting(min_count), groups=groups)
    engine.apply(engine.intern(log))
    return engine.take_alerts()


def score(log: EdgeBatch, planted: list[list[str]], *options: int) -> list[int]:
    """The groups found exactly; the alerts; those within a planted group; those equal to one."""
    reported = [frozenset(alert.members) for alert in alerts_of(log, *options)]
    groups = set(map(frozenset, planted))
    within = sum(any(members <= group for group in groups) for members in reported)
    exact = sum(members in groups for members in reported)
    return [len(groups.intersection(reported)), len(reported), within, exact]


def _planted() -> None:
    rows = []
    for name, (length, wait) in PLANTED_IN.items():
        log, window = read_log(name), parse_duration(length)
        logs = [plant_groups(log, window, PLANTED, np.random.default_rng(seed)) for seed in SEEDS]
        for min_count, stable_for in [(1, "0"), (5, "0"), (5, wait)]:
            scores = np.array(
                [score(*one, window, min_count, parse_wait(stable_for)) for one in logs]
            )
            _, alerts, within, exact = scores.sum(axis=0).tolist()
            found = f"{scores[:, 0].min()} to {scores[:, 0].max()}"
            shares = [f"{count / alerts:.0%}" for count in (within, exact)]
            rows.append(
                [f"{name}, {length}", min_count, stable_for, found, alerts // len(logs), *shares]
            )
    headings = ["Log, window", "`min_count`", "`stable_for`", f"Groups found, of {PLANTED}"]
    headings += ["Alerts", "Within a planted group", "Exactly a planted group"]
    publish("strength-planted", table(headings, rows))


def strength() -> None:
    for part in (_speed, _giant_events, _memory, _planted):
        part()
