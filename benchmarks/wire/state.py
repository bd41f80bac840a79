"""A worker that holds Jetstream follows: its memory, its snapshots, and a restore after a kill."""

import time
from contextlib import closing
from pathlib import Path

from benchmarks.changing.follows import LINK, PACK, follow_records
from benchmarks.report import publish, table
from benchmarks.scale import MEGA, memory
from benchmarks.wire.rig import Rig, until
from tests.support.processes import WorkerProcess
from tests.support.sites import CLIENTS, KafkaSite

_STRETCH = 50_000  # follows that are produced at once
_BACKLOG = 10 * _STRETCH
_SETTINGS = {"input__link": '["' + '","'.join(LINK) + '"]'}


class Watch:
    """Feeds a worker, which always has a backlog, and times the gaps between its commits."""

    def __init__(self, site: KafkaSite, worker: WorkerProcess) -> None:
        self.site, self.worker = site, worker
        self.writer = site.closing(site.broker.writer())
        self.produced = self.committed = 0
        self.committed_at = time.monotonic()
        self.longest_gap = 0.0

    def step(self, is_feeding: bool = True) -> None:
        if is_feeding and self.produced < self.committed + _BACKLOG:
            self.writer.send(self.site.input, follow_records(self.produced, _STRETCH))
            self.writer.flush()
            self.produced += _STRETCH
        else:
            time.sleep(0.05)
        if (committed := PACK * (self.site.committed() or 0)) > self.committed:
            if committed // (10 * MEGA) > self.committed // (10 * MEGA):
                self.site.broker.delete_before(self.site.input, 0, committed // PACK)
            self.longest_gap = max(self.longest_gap, time.monotonic() - self.committed_at)
            self.committed, self.committed_at = committed, time.monotonic()

    def through_next_snapshot(self) -> None:
        """The longest gap and the peak memory then cover the time since the last snapshot."""
        snapshots, self.longest_gap = self.worker.metric("scc_snapshots_total"), 0.0
        Path(f"/proc/{self.worker.process.pid}/clear_refs").write_text("5")
        while self.worker.metric("scc_snapshots_total") == snapshots:
            for _ in range(4):
                self.step()


def _measure(rig: Rig, client: str, least_state_bytes: int) -> list[object]:
    with rig.site(client) as site:
        site.create_input()
        first = site.spawn(**_SETTINGS)
        until(lambda: first.status() == "active")
        watch, idle = Watch(site, first), memory("VmRSS", first.process.pid)
        while first.metric("scc_state_bytes") < least_state_bytes:
            watch.through_next_snapshot()
        while watch.committed < watch.produced:
            watch.step(is_feeding=False)
        until(lambda: first.metric("scc_edges_total") == watch.produced)
        used, peak = (memory(field, first.process.pid) for field in ("VmRSS", "VmHWM"))
        counts = ["scc_links", "scc_stored_edges", "scc_components", "scc_largest_component_size"]
        before, stored = list(map(first.metric, counts)), first.metric("scc_state_bytes")
        first.kill()

        second, slowest_probe = site.spawn(**_SETTINGS), 0.0
        until(lambda: second.port)
        while not (restored := second.logs("restored a shard")):
            started = time.monotonic()
            assert second.get("/healthz")[0] == 200
            slowest_probe = max(slowest_probe, time.monotonic() - started)
            time.sleep(0.2)
        until(lambda: second.status() == "active")
        assert (
            list(map(second.metric, counts)) == before and len(second.logs("assigned shards")) == 1
        )
        after, restore_peak = (memory(field, second.process.pid) for field in ("VmRSS", "VmHWM"))
        seconds = restored[0]["seconds"]
        with closing(site.broker.writer()) as writer:
            writer.send(site.input, follow_records(watch.produced, PACK))
            writer.flush()
        until(lambda: second.metric("scc_links") == watch.produced + PACK)
        assert second.stop() == 0
    return [
        *[client, watch.produced, stored / MEGA, used / MEGA, (used - idle) / watch.produced],
        *[peak / used, watch.longest_gap, seconds, watch.produced / seconds],
        *[after / MEGA, restore_peak / after, slowest_probe],
    ]


_HEADINGS = [
    *["Client", "Follows", "State, MB", "Resident, MB", "Bytes a follow", "Peak over resident"],
    *["Longest gap, s", "Restore, s", "Follows a second", "Resident after, MB", "Peak over that"],
    "Slowest probe, s",
]


def state(rig: Rig) -> None:
    publish("state", table(_HEADINGS, [_measure(rig, client, 600 * MEGA) for client in CLIENTS]))


def large_state(rig: Rig) -> None:
    """Needs 16 GB of memory and 40 GB of disk."""
    publish("large-state", table(_HEADINGS, [_measure(rig, "kafka-python", 4 << 30)]))
