"""A worker that reports rings in generated payments: its rate, and the delay of an alert."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import numpy as np

from benchmarks.changing.rings import PAYMENTS, WINDOW, search, traffic
from benchmarks.report import publish, table
from benchmarks.wire.latency import WARM_UP_SECONDS, send
from benchmarks.wire.rig import Rig, Spent, time_worker, until
from benchmarks.wire.throughput import medians
from scc_consumer.demo.payments import Transfers, round_trip
from scc_consumer.formats.durations import spell_duration
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.records.edge_writer import encode_edges
from scc_consumer.subscriber import decode_alert

ACCOUNTS = 200_000
TRIPS = 4_000
LIVE_RATE, LIVE_SECONDS = 20_000, 30
COUNTING = {"input__window": spell_duration(WINDOW), "input__amount": "amount"}
SETTINGS = COUNTING | {f"rings__{key}": value for key, value in PAYMENTS._asdict().items()}


def with_round_trips(transfers: Transfers) -> Transfers:
    rng = np.random.default_rng(2)
    starts = rng.integers(transfers.times[0], transfers.times[-1] - WINDOW // 5, TRIPS).tolist()
    members = (rng.choice(ACCOUNTS, rng.integers(3, 13), replace=False) for _ in starts)
    trips = map(round_trip, members, starts, np.add(starts, WINDOW // 5), [980_000] * TRIPS)
    return transfers.joined(Transfers(*map(np.concatenate, zip(*trips, strict=True))))


def _run(rig: Rig, topic: str, offsets: list[int] | None, **settings: object) -> Spent:
    with rig.site("kafka-python", topic) as site:
        spent = time_worker(site, **settings)
        if offsets is not None:
            assert [alert["source"]["offset"] for alert in site.alerts()] == offsets
    return spent


def _delays(rig: Rig, records: list[bytes], offsets: list[int]) -> np.ndarray:
    """From when a record is due to be sent, until a subscriber has its alert."""
    seen: list[tuple[float, bytes]] = []
    with rig.site("kafka-python") as site:
        worker = site.spawn(**SETTINGS)
        until(lambda: worker.logs("started a new shard"))
        reader = site.context(kafka__client="librdkafka").broker.reader(site.alerts_topic, {0: 0})
        with closing(reader), ThreadPoolExecutor() as pool:
            start, keyed = time.monotonic() + 0.5, [(b"", record) for record in records]
            sending = pool.submit(send, rig, site.input, keyed, LIVE_RATE, start)
            while len(seen) < len(offsets):
                for run in reader.poll(10_000, 0.1):
                    seen += [(time.monotonic(), value) for value in run.values()]
            sending.result()
    assert [decode_alert(value)["source"]["offset"] for _, value in seen] == offsets
    due = np.array(offsets) / LIVE_RATE
    return (np.array([now for now, _ in seen]) - start - due)[due > WARM_UP_SECONDS]


def rings(rig: Rig) -> None:
    log = with_round_trips(traffic(ACCOUNTS)).as_batch()
    offsets = [alert.offset for alert in search(log, WINDOW, PAYMENTS)[2]]
    records = list(encode_edges(log, Fields(amount="amount")))
    topic = rig.fill_with(records, {"linger.ms": 50})
    runs = {
        "rings": partial(_run, rig, topic, offsets, **SETTINGS),
        "counting": partial(_run, rig, topic, None, **COUNTING),
    }
    rates = [len(log) / spent.seconds for spent in medians(runs, 3).values()]
    live = LIVE_RATE * LIVE_SECONDS
    delays = _delays(rig, records[:live], [offset for offset in offsets if offset < live])
    row = [len(log), len(offsets), *rates, *(1000 * np.percentile(delays, [50, 99])).tolist()]
    headings = ["Transfers", "Alerts", "Transfers a second", "Without rings", "p50, ms", "p99, ms"]
    publish("rings-worker", table(headings, [row]))
