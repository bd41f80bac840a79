"""A worker with a window: its rate, a jump of its clock, and the level of its memory and state."""

import json
import time
from contextlib import closing
from functools import partial
from itertools import islice

import numpy as np

from benchmarks.changing.levels import FEEDS, PACK, START, WINDOW, WINDOWS, Drifting, halves
from benchmarks.changing.speed import batch_of
from benchmarks.report import publish, table
from benchmarks.scale import MEGA, memory
from benchmarks.wire.rig import Rig, Spent, time_worker, until
from benchmarks.wire.throughput import medians
from scc_consumer.broker.publishing import Publisher
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.replay import Replay
from scc_consumer.subscriber import decode_event
from tests.support.changing_cases import Case, changing_digest
from tests.support.sites import CLIENTS, KafkaSite


def _run(rig: Rig, client: str, topic: str, case: Case | None, counts: dict) -> Spent:
    with rig.site(client, topic) as site:
        spent = time_worker(site, **(case.settings if case else {}))
        events = site.events()
    assert case is None or changing_digest(events) == case.answers["sha256"]
    counts[case] = len(events)
    return spent


def windowed(rig: Rig) -> None:
    rows = []
    for name in ("mathoverflow-30d", "higgs-24h"):
        case, counts = Case(name), {}
        topic, edges = rig.fill(batch_of(case)), len(case.rows)
        for client in CLIENTS:
            runs = {kind: partial(_run, rig, client, topic, kind, counts) for kind in (None, case)}
            growing, changing = (edges / spent.seconds for spent in medians(runs).values())
            rows.append([name, client, growing, changing, changing / growing, *counts.values()])
    headings = ["Window", "Client", "Growing, edges/s", "Windowed", "Ratio"]
    publish("windowed", table([*headings, "Events, growing", "Events, windowed"], rows))


def _jump_once(rig: Rig, size: int) -> list[object]:
    edges = np.random.default_rng(0).integers(size // 10, size=(size + 1, 2))
    times, rows = np.append(np.full(size, START), START + 10**6), np.arange(size + 1) // PACK
    log = EdgeBatch(edge_ids(edges), times, rows)
    with rig.site() as site:
        publisher = Publisher(site.broker, site.settings().input, pack=PACK)
        list(publisher.publish([log[:size]]))
        first = site.spawn(input__window="1s")
        until(lambda: site.committed() == size // PACK)
        started, before = time.monotonic(), site.end(site.output)
        list(publisher.publish([log[size:]]))
        until(lambda: first.metric("scc_expiries_total") > 0.6 * size)
        first.kill()
        assert site.committed() == size // PACK, "the kill came too late"
        second = site.spawn(input__window="1s")
        until(lambda: site.committed() == size // PACK + 1)
        seconds = time.monotonic() - started
        [restore] = second.logs("restored a shard")
        assert not (
            first.logs("restored a shard") or first.logs("will retry") or second.logs("will retry")
        )
        commits = second.metric("scc_commit_seconds_count")
        assert second.stop() == 0
        runs = site.read(site.output)
    expected = Replay(ChangingEngine(1_000)).events(log)
    received = (decode_event(value) for run in runs for value in run.values())
    assert changing_digest(received) == changing_digest(map(json.loads, expected))
    # A marker follows each transaction, and leaves a gap in the offsets.
    offsets = np.concatenate([run.offsets() for run in runs])
    offsets = offsets[offsets >= before]
    largest = np.diff([-1, *np.flatnonzero(np.diff(offsets) > 1), len(offsets) - 1]).max()
    return [size, seconds, restore["seconds"], len(offsets), int(commits), int(largest)]


def jump(rig: Rig) -> None:
    """One record expires every edge. The worker is killed at 60%, and another takes over."""
    headings = ["Edges", "Seconds in all", "Of them, restoring", "Splits"]
    headings += ["Commits after the kill", "Most events in one"]
    publish("jump", table(headings, [_jump_once(rig, size) for size in (MEGA, 10 * MEGA)]))


def _level(
    site: KafkaSite, feed: Drifting, window: int, stretches: int
) -> tuple[list[float], list[float], float]:
    """Memory and state after each million records, and what the last is allowed."""
    worker = site.spawn(input__window=f"{window}ms", input__link="id" * feed.has_links)
    until(lambda: worker.status() == "active")
    records, used, stored = feed.records(), [], []
    with closing(site.broker.writer()) as writer:
        for _ in range(stretches):
            writer.send(site.input, list(islice(records, WINDOW // PACK)))
            writer.flush()
            end, sizes = site.end(site.input), []
            while not sizes or worker.metric("scc_records_total") < end:
                sizes.append(worker.metric("scc_state_bytes"))
            used.append(memory("VmRSS", worker.process.pid))
            stored.append(max(sizes))
    counts = [worker.metric(f"scc_{name}") for name in ("stored_edges", "vertices", "links")]
    used.append(memory("VmHWM", worker.process.pid))
    assert worker.stop() == 0
    return used, stored, feed.allowed(*counts)


def levels(rig: Rig) -> None:
    """A window of 1 ms is the control: it leaves Python, the client's buffers and the batches."""
    rows = []
    for name, feed in FEEDS.items():
        with rig.site() as site, rig.site() as control:
            (*used, peak), stored, allowed = _level(site, feed, WINDOW, WINDOWS)
            (*empty, _), _, _ = _level(control, feed, 1, 3)
        memories = [*halves(used), peak / MEGA, max(empty) / MEGA]
        shares = (max(used) - max(empty)) / allowed, max(stored) / allowed
        rows.append([name, *memories, shares[0], *halves(stored), shares[1]])
    headings = ["Feed", "Memory, first half", "Second half", "Peak", "With an empty window"]
    headings += ["The rest, of allowed", "State, first half", "Second half", "Of allowed"]
    publish("levels", table(headings, rows))
