"""A worker with a window: its rate, a jump of its clock, and the level of its memory and state."""

import json
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial

import msgpack
import numpy as np

from benchmarks.changing.speed import batch_of
from benchmarks.report import publish, table
from benchmarks.scale import MEGA, memory
from benchmarks.wire.rig import Rig, Spent, time_worker, until
from benchmarks.wire.throughput import PACK, medians
from scc_consumer.broker.publishing import Publisher
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.store.ids import edge_ids
from scc_consumer.replay import Replay
from scc_consumer.subscriber import decode_event
from tests.support.changing_cases import Case, changing_digest
from tests.support.processes import WorkerProcess
from tests.support.sites import CLIENTS, KafkaSite

START = 1_700_000_000_000
WINDOW_RECORDS = 1_000_000  # each a millisecond after the last
WINDOWS = 20
EDGE_BYTES, VERTEX_BYTES, LINK_BYTES = 100, 200, 40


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
        runs = site.runs(site.output)
    expected = Replay(ChangingEngine(1_000)).events(log)
    received = (decode_event(value) for run in runs for value in run.values())
    assert changing_digest(received) == changing_digest(map(json.loads, expected))
    # A marker follows each transaction, and leaves a gap in the offsets.
    offsets = np.concatenate([run.offsets() for run in runs])
    offsets = offsets[offsets >= before]
    largest = np.diff([-1, *np.flatnonzero(np.diff(offsets) > 1), len(offsets) - 1]).max()
    return [size, seconds, restore["seconds"], len(offsets), int(commits), int(largest)]


def jump(rig: Rig) -> None:
    headings = ["Edges", "Seconds in all", "Of them, restoring", "Splits"]
    headings += ["Commits after the kill", "Most events in one"]
    publish("jump", table(headings, [_jump_once(rig, size) for size in (MEGA, 10 * MEGA)]))


def _drifting(window: int, users: int, repeats: int, has_links: bool) -> Iterator[bytes]:
    """A window's records. Its users are replaced in the course of each window, and some reply."""
    rng = np.random.default_rng(window)
    at = window * WINDOW_RECORDS + np.arange(WINDOW_RECORDS)
    ends = at[:, None] * users // WINDOW_RECORDS + users * rng.random((len(at), 2)) ** [1, 3]
    ends = ends.astype(np.int64)
    ends[1::8] = ends[::8, ::-1]
    rows = np.column_stack([ends[np.arange(len(at)) // repeats * repeats], START + at])
    for pack in np.split(rows, len(rows) // PACK):
        edges = pack.tolist()
        if has_links:
            edges = [{"src": s, "dst": d, "ts": ts, "id": f"post-{ts}"} for s, d, ts in edges]
        yield msgpack.packb(edges)


def _allowance(worker: WorkerProcess, has_links: bool) -> tuple[list[int], int]:
    counts = [int(worker.metric(f"scc_{name}")) for name in ("stored_edges", "vertices", "links")]
    link_bytes = (len(f"post-{START}") + LINK_BYTES) * has_links
    return counts, int(np.dot(counts, [EDGE_BYTES, VERTEX_BYTES, link_bytes]))


def _level(site: KafkaSite, users: int, repeats: int, has_links: bool) -> list[object]:
    site.create_input()
    worker = site.spawn(input__window=f"{WINDOW_RECORDS}ms", input__link="id" * has_links)
    until(lambda: worker.status() == "active")
    pid, used, stored = worker.process.pid, [], []
    idle = memory("VmRSS", pid)
    with closing(site.broker.writer()) as writer:
        for window in range(WINDOWS):
            for record in _drifting(window, users, repeats, has_links):
                writer.send(site.input, [record])
            writer.flush()
            end, most = site.end(site.input), 0
            while worker.metric("scc_records_total") < end:
                most = max(most, worker.metric("scc_state_bytes"))
            used.append(memory("VmRSS", pid) - idle)
            stored.append(max(most, worker.metric("scc_state_bytes")))
    counts, allowed = _allowance(worker, has_links)
    peak = memory("VmHWM", pid) - idle
    assert worker.stop() == 0
    halves = [
        max(series[part]) / MEGA
        for series in (used, stored)
        for part in (slice(10), slice(10, None))
    ]
    return [*counts, allowed / MEGA, *halves, peak / MEGA]


def levels(rig: Rig) -> None:
    rows = []
    for name, feed in {
        "Pairs": (100_000, 1, False),
        "Pairs, mostly new vertices": (700_000, 1, False),
        "A link for each edge": (100_000, 1, True),
        "Five links for each edge": (20_000, 5, True),
    }.items():
        with rig.site() as site:
            rows.append([name, *_level(site, *feed)])
    headings = ["Feed", "Edges", "Vertices", "Links", "Allowed, MB", "Memory, first half"]
    headings += ["Second half", "State, first half", "Second half", "Peak memory"]
    publish("levels", table(headings, rows))
