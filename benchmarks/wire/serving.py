"""Imports, and two workers through restarts: failed queries, pauses, and a standby's delay."""

import json
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.graphs import social
from benchmarks.report import publish, table
from benchmarks.scale import MEGA
from benchmarks.wire.recovery import repeating
from benchmarks.wire.rig import Rig, time_worker, until
from scc_consumer.broker.local.ports import reserve_port
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.store.ids.packed import edge_ids
from tests.support.processes import COMMAND, WorkerProcess, environment
from tests.support.sites import KafkaSite

SESSION_SECONDS = 10
ROUNDS = 3
KINDS = {"Growing": {}, "Changing": {"input__remove": {"op": ["drop"]}}}
_WORKER = {"kafka__session_timeout_ms": 1000 * SESSION_SECONDS, "worker__drain_ms": 3_000}
_HAPROXY = """
defaults
    mode http
    timeout connect 1s
    timeout client 30s
    timeout server 30s
    retries 0
listen queries
    bind 127.0.0.1:{0}
    option httpchk GET /readyz
    default-server check inter 500ms fall 2 rise 1
    server first 127.0.0.1:{1}
    server second 127.0.0.1:{2}
"""
_SEEN_SECONDS = 1  # by then, those checks have failed twice
_IN_FLIGHT_SECONDS = 0.1


def edge_file(rig: Rig, count: int, *, is_acyclic: bool = False) -> Path:
    """An acyclic graph is the largest for a growing engine, which keeps no edge of a component."""
    path, edges = rig.folder / "edges.csv", social(0, count, np.random.default_rng(0))
    edges = np.sort(edges) if is_acyclic else edges
    pa.csv.write_csv(pa.table({"src": edges[:, 0], "dst": edges[:, 1]}), path)
    return path


def run_import(site: KafkaSite, path: Path) -> float:
    started, arguments = time.monotonic(), ["import", str(path), "--from", "earliest"]
    subprocess.run([*COMMAND, *arguments], env=environment(site.env()), check=True)
    return time.monotonic() - started


def importing(rig: Rig) -> None:
    rows = []
    for count in (MEGA, 20 * MEGA):
        path = edge_file(rig, count)
        for (kind, settings), has_table in [(one, has) for one in KINDS.items() for has in (0, 1)]:
            with rig.site("kafka-python") as site:
                site.values |= settings
                if has_table:
                    site.keep_a_table()
                seconds = run_import(site, path)
                name = f"{kind}, with a table" if has_table else kind
                rows.append([name, count, seconds, count / seconds, len(site.events())])
    publish("import", table(["Graph", "Edges", "Seconds", "Edges/s", "Events"], rows))


class Pair:
    """Two workers on an imported graph, under a feed of 100 merges a second."""

    def __init__(self, rig: Rig, site: KafkaSite, running: ExitStack) -> None:
        self.site, self.ports = site, [reserve_port(), reserve_port()]
        self.workers = [self._spawn(0), self._spawn(1)]
        self.arrivals: list[float] = []  # of events, at a subscriber
        self.ended_at: list[float] = []
        self._producer, self._sent = rig.producer(**{"linger.ms": 1}), 0
        subscriber = site.context(kafka__client="librdkafka").broker
        self._reader = running.enter_context(closing(subscriber.reader(site.output, {0: 0})))
        self.wait_until_warm()
        running.callback(self._producer.flush)
        running.enter_context(repeating(self._feed))
        running.enter_context(repeating(self._subscribe))

    def wait_until_warm(self) -> None:
        until(lambda: sorted(one.status() for one in self.workers) == ["active", "standby"])
        until(lambda: self.workers[self.owner()].metric("scc_standbys_missing") == 0)

    def owner(self) -> int:
        return next(at for at, one in enumerate(self.workers) if one.status() == "active")

    def end_owner(self, end: str) -> float:
        """Returns the longest pause in events. Then starts that worker again."""
        at = self.owner()
        self._wait_for_events()
        first = len(self.arrivals) - 1
        self.ended_at.append(time.monotonic())
        getattr(self.workers[at], end)()
        until(lambda: self.workers[1 - at].status() == "active")
        self._wait_for_events()
        pause = float(np.diff(self.arrivals[first:]).max())
        self.workers[at] = self._spawn(at)
        self.wait_until_warm()
        return pause

    def _wait_for_events(self) -> None:
        count = len(self.arrivals)
        until(lambda: len(self.arrivals) > count + 50)

    def _spawn(self, at: int) -> WorkerProcess:
        return self.site.spawn(http__listen=f"127.0.0.1:{self.ports[at]}", **_WORKER)

    def _feed(self) -> None:
        self._producer.produce(self.site.input, b'["n%d","n%d"]' % (self._sent, self._sent ^ 1))
        self._sent += 1
        self._producer.poll(0)
        time.sleep(0.005)

    def _subscribe(self) -> None:
        if self._reader.poll(10_000, 0.05):
            self.arrivals.append(time.monotonic())


@contextmanager
def pair_on(rig: Rig, count: int, kind: str) -> Iterator[Pair]:
    with rig.site("kafka-python") as site, ExitStack() as running:
        site.values |= KINDS[kind]
        run_import(site, edge_file(rig, count, is_acyclic=kind == "Growing"))
        yield Pair(rig, site, running)
        running.close()
        seqs = [event["seq"] for event in site.events()]
        assert seqs == list(range(2, len(seqs) + 2))


def _pauses(rig: Rig, count: int, rounds: int) -> Iterator[list[object]]:
    for kind in KINDS:
        with pair_on(rig, count, kind) as pair:
            clean, killed = (
                [pair.end_owner(end) for _ in range(rounds)] for end in ("stop", "kill")
            )
            restore = max(one.logs("restored a standby")[0]["seconds"] for one in pair.workers)
        yield [kind, count, float(restore), max(clean), max(killed) - SESSION_SECONDS]


_PAUSE_HEADINGS = [
    *["Graph", "Edges", "A restore, s", "Pause after SIGTERM, s"],
    "After kill -9, less the session timeout, s",
]


def handover(rig: Rig) -> None:
    publish("handover", table(_PAUSE_HEADINGS, list(_pauses(rig, MEGA, ROUNDS))))


def large_handover(rig: Rig) -> None:
    """Needs 20 GB of memory."""
    publish("large-handover", table(_PAUSE_HEADINGS, list(_pauses(rig, 100 * MEGA, 1))))


class Asker:
    """Asks about 200 times a second, on a new connection each time, and never again."""

    def __init__(self, port: int) -> None:
        self.port, self.count = port, 0
        self.failed_at: list[float] = []

    def step(self) -> None:
        started = time.monotonic()
        try:
            with closing(HTTPConnection("127.0.0.1", self.port, timeout=10)) as connection:
                connection.request("GET", "/v1/same?a=1&b=2")
                is_answered = connection.getresponse().status == 200
        except (OSError, HTTPException):
            is_answered = False
        self.count += 1
        self.failed_at += [started] * (not is_answered)
        time.sleep(0.005)


def balanced(rig: Rig) -> None:
    program = shutil.which("haproxy") or shutil.which("haproxy", path="/usr/sbin")
    assert program, "this part needs HAProxy. Install it with: apt install haproxy"
    rows, port = [], reserve_port()
    with pair_on(rig, MEGA, "Changing") as pair:
        (config := rig.folder / "haproxy.cfg").write_text(_HAPROXY.format(port, *pair.ports))
        with subprocess.Popen([program, "-db", "-q", "-f", config]) as haproxy, ExitStack() as up:
            up.callback(haproxy.terminate)
            time.sleep(_SEEN_SECONDS)
            for name, end in [("Rolling restart", "stop"), ("kill -9 of the owner", "kill")]:
                asker = Asker(port)
                with repeating(asker.step):
                    for _ in range(2 * ROUNDS if end == "stop" else ROUNDS):
                        pair.end_owner(end)
                        time.sleep(_SEEN_SECONDS)  # for HAProxy to see that the new one is ready
                late = sum(
                    not any(
                        -_IN_FLIGHT_SECONDS < at - ended < _SEEN_SECONDS for ended in pair.ended_at
                    )
                    for at in asker.failed_at
                )
                rows.append([name, asker.count, len(asker.failed_at), late])
    headings = ["Behind HAProxy", "Queries", "Failed", "Failed once HAProxy had seen it"]
    publish("balanced", table(headings, rows))


def standby_delay(rig: Rig) -> None:
    """From the owner answering with an event until the standby does."""
    count, pack, rows = 20 * MEGA, 100, []
    edges = social(0, count, np.random.default_rng(0))
    topic = rig.fill(EdgeBatch.untimed(edge_ids(edges)), pack)
    for kind, settings in KINDS.items():
        with rig.site("kafka-python", topic) as site:
            peak = count / time_worker(site, **settings).seconds
            records = site.values_in(topic)
        with rig.site("kafka-python") as site:
            site.values |= settings
            delays, rate = _delays(rig, site, records, peak / 2 / pack)
        rows.append(
            [kind, peak, rate * pack, len(delays), *np.percentile(delays, [50, 99]).tolist()]
        )
    headings = ["Graph", "Peak, edges/s", "Sent, edges/s", "Samples", "p50, ms", "p99, ms"]
    publish("standby-delay", table(headings, rows))


def _delays(
    rig: Rig, site: KafkaSite, records: list[bytes], rate: float
) -> tuple[list[float], float]:
    owner = site.spawn(**_WORKER)
    until(lambda: owner.status() == "active")
    standby = site.spawn(**_WORKER)
    until(lambda: standby.logs("restored a standby"))
    ports, delays = (owner.port, standby.port), []

    def sample() -> None:
        seq, started = _seq_on(ports[0], 0), time.monotonic()
        while _seq_on(ports[1], seq) is None:
            continue
        delays.append(1000 * (time.monotonic() - started))
        time.sleep(0.02)

    producer, sent, started = rig.producer(**{"linger.ms": 5}), 0, time.monotonic()
    with repeating(sample):
        while sent < len(records):
            due = int((time.monotonic() - started) * rate)
            for record in records[sent:due]:
                producer.produce(site.input, record)
            sent = due
            producer.poll(0.005)
        producer.flush()
        seconds = time.monotonic() - started
    return delays, len(records) / seconds


def _seq_on(port: int, min_seq: int | None) -> int | None:
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET", f"/v1/same?a=1&b=2&min_seq={min_seq}")
        return json.load(connection.getresponse()).get("seq")
