"""Restores, takeovers without a standby, and an idle worker."""

import time

import numpy as np

from benchmarks.graphs import social
from benchmarks.report import publish, table
from benchmarks.scale import memory
from benchmarks.wire.rig import Rig, cpu_seconds, time_worker, until
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.store.ids.packed import edge_ids
from tests.support.sites import CLIENTS

LIVE_EDGES = 5_000_000
SESSION_TIMEOUT_MS = 10_000
IDLE_SECONDS = 10


def restore(rig: Rig) -> None:
    """Every edge stays live, until one last edge closes a cycle."""
    edges = np.sort(social(0, LIVE_EDGES + 200_000, np.random.default_rng(0)))
    batch = EdgeBatch.untimed(edge_ids(edges))
    closing_edge = next(edge[::-1] for edge in edges.tolist() if edge[0] != edge[1])
    rows = []
    for client in CLIENTS:
        with rig.site(client, rig.fill(batch)) as site:
            site.values |= {"kafka__session_timeout_ms": SESSION_TIMEOUT_MS, "worker__standbys": 0}
            consuming = time_worker(site).seconds
            site.broker.delete_before(site.input, 0, len(edges))
            workers = [site.spawn()]
            until(lambda workers=workers: workers[0].logs("restored a shard"))
            restoring = workers[0].logs("restored a shard")[0]["seconds"]
            live, takeovers = int(workers[0].metric("scc_stored_edges")), []
            for end in ("stop", "kill"):
                workers.append(site.spawn())
                until(lambda workers=workers: workers[-1].logs("standing by"))
                started = time.monotonic()
                getattr(workers[-2], end)()
                site.produce([closing_edge])
                until(lambda workers=workers: workers[-1].metric("scc_edges_total"))
                takeovers.append(time.monotonic() - started)
            [event] = site.events()
            assert event["source"]["offset"] == len(edges) and live >= LIVE_EDGES
        rows.append([client, live, consuming, restoring, consuming / restoring, *takeovers])
    times = [
        "Consuming, s",
        "Restoring, s",
        "Ratio",
        "Takeover after SIGTERM, s",
        "After kill -9, s",
    ]
    publish("restore", table(["Client", "Live edges", *times], rows))


def idle(rig: Rig) -> None:
    rows = []
    for client in CLIENTS:
        with rig.site(client) as site:
            worker = site.spawn(kafka__session_timeout_ms=SESSION_TIMEOUT_MS)
            until(lambda worker=worker: worker.logs("started a new shard"))
            before = cpu_seconds(worker)
            time.sleep(IDLE_SECONDS)
            share = (cpu_seconds(worker) - before) / IDLE_SECONDS
            resident = memory("VmRSS", worker.process.pid) / 1e6
            commits = int(worker.metric("scc_commit_seconds_count"))
        rows.append([client, f"{share:.1%}", resident, commits])
    publish("idle", table(["Client", "Of one core", "MB", "Transactions"], rows))
