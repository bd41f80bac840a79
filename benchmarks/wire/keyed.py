"""Many small graphs, beside one graph that is made of them all."""

import statistics
import time
from collections import Counter
from contextlib import closing

import msgpack
import numpy as np

from benchmarks.report import publish, table
from benchmarks.scale import memory
from benchmarks.wire.rig import Rig, cpu_seconds, time_worker, until
from tests.support.sites import KafkaSite

GRAPHS, VERTICES, PARTITIONS, EDGES = 10_000, 60, 6, 1_200_000
ROUNDS = 3
CASES = {"One graph": ("topic", 1), "Keyed": ("key", 1), "Keyed, two workers": ("key", 2)}
MANY_GRAPHS, FEW_VERTICES, RECORDS = 50_000, 12, 1_000_000
START = 1_700_000_000_000  # each record is a millisecond after the last
WINDOWS = {"Growing": None, "Window of 1d, none expire": "1d", "Window of 300s, 70% expire": "300s"}
_LOOK_SECONDS = 0.02


def one_run(
    site: KafkaSite, records: list[tuple[int, bytes]], graph_per: str, count: int
) -> tuple[float, float, int]:
    """Seconds, CPU seconds, and the bytes by which the workers grew."""
    site.create_input(PARTITIONS)
    workers = [site.spawn(input__graph_per=graph_per) for _ in range(count)]
    shares = [PARTITIONS // count if graph_per == "key" else 1] * count
    until(lambda: [one.metric("scc_shards") for one in workers] == shares)

    def used() -> tuple[float, int]:
        return sum(map(cpu_seconds, workers)), sum(memory("VmRSS", w.process.pid) for w in workers)

    # One transaction, so that the workers meet the whole backlog at once.
    with closing(
        site.connect(site.settings(kafka__client="librdkafka")).writer(site.name)
    ) as writer:
        for graph, record in records:
            writer.send(site.input, [record], b"g%d" % graph, graph % PARTITIONS)
        writer.flush()
        before, started = used(), time.monotonic()
        writer.commit(site.input, {})
    partitions = range(PARTITIONS)
    while sum(at.offset for at in site.broker.committed(site.input, partitions).values()) < EDGES:
        time.sleep(_LOOK_SECONDS)
    seconds, after = time.monotonic() - started, used()
    return seconds, after[0] - before[0], after[1] - before[1]


def keyed(rig: Rig) -> None:
    rng = np.random.default_rng(0)
    graphs = rng.integers(GRAPHS, size=EDGES)
    # No two graphs share a vertex, so all cases have the same merges.
    edges = graphs[:, None] * VERTICES + rng.integers(VERTICES, size=(EDGES, 2))
    records = list(zip(graphs.tolist(), map(msgpack.packb, edges.tolist()), strict=True))
    runs, merges = {name: [] for name in CASES}, Counter()
    for _ in range(ROUNDS):
        for name, case in CASES.items():
            with rig.site("kafka-python") as site:
                runs[name].append(one_run(site, records, *case))
                found = Counter((e["component"], *e["absorbed"]) for e in site.events())
            merges = merges or found
            assert found and found == merges, "the merges differ"
    middles = {name: sorted(repeats)[ROUNDS // 2] for name, repeats in runs.items()}
    rows = [
        [name, EDGES / seconds, middles["One graph"][0] / seconds, cpu, grown / 1e6]
        for name, (seconds, cpu, grown) in middles.items()
    ]
    figures = table(["Case", "Edges/s", "Of one graph's", "CPU seconds", "MB gained"], rows)
    publish("keyed", f"{figures}\n\nEach run has the same {merges.total():,} merges.")


def _fill_thinly(rig: Rig) -> str:
    rng = np.random.default_rng(0)
    graphs = rng.integers(MANY_GRAPHS, size=RECORDS)
    edges = graphs[:, None] * FEW_VERTICES + rng.integers(FEW_VERTICES, size=(RECORDS, 2))
    rows = np.column_stack([edges, START + np.arange(RECORDS)]).tolist()
    with rig.site() as site:
        site.create_input()
        producer = rig.producer(**{"queue.buffering.max.messages": RECORDS})
        for graph, row in zip(graphs.tolist(), rows, strict=True):
            producer.produce(site.input, msgpack.packb(row), b"g%d" % graph)
        assert producer.flush(600) == 0
        return site.input


def many_graphs(rig: Rig) -> None:
    """One-edge records, spread so thinly that a graph gets only a few in each poll."""
    topic, rows = _fill_thinly(rig), []
    for name, window in WINDOWS.items():
        seconds, events = {"topic": [], "key": []}, {}
        for graph_per in [*seconds] * ROUNDS:
            with rig.site("kafka-python", topic) as site:
                spent = time_worker(site, input__graph_per=graph_per, input__window=window)
                seconds[graph_per].append(spent.cpu_seconds)
                events[graph_per] = sum(map(len, site.read(site.output)))
        # Each keyed graph has a clock of its own, so its edges expire later than in one graph.
        assert events["key"] == events["topic"] or window == "300s", "the events differ"
        one, many = map(statistics.median, seconds.values())
        rows.append([name, one, many, many / one, *events.values()])
    headings = ["Graphs", "One graph, CPU s", "Keyed", "Ratio", "Events, one graph", "Keyed"]
    publish("many-graphs", table(headings, rows))
