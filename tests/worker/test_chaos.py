"""Real workers on Apache Kafka, under live input, while things are killed, paused and restarted.

`--faults` says how many faults each test injects, and `--chaos-seed` which. `--three-brokers` adds
the faults of a cluster and its network.
"""

import json
import subprocess
import time
from collections import Counter
from contextlib import closing

import msgpack
import networkx as nx
import numpy as np
import pytest

from scc_consumer.broker.interface import Bound
from scc_consumer.demo.check import check_components
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.create import create_engine
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.formats.conditions.numbers import pack_amounts
from scc_consumer.formats.durations import parse_duration
from scc_consumer.replay import Replay
from scc_consumer.subscriber import ComponentView
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.offset_metadata import is_worker_commit
from scc_consumer.worker.state.topics import describe_topics
from tests.support.changing_cases import Case, changing_digest
from tests.support.changing_model import as_modelled
from tests.support.chaos import Chaos, ClusterChaos
from tests.support.data import digest, merges_in
from tests.support.logs import real_or_generated
from tests.support.processes import COMMAND, environment, json_lines, wait_for
from tests.support.selection import long_unless
from tests.support.sites import CLIENTS, KafkaSite, settings_from
from tests.support.tables import compact, components_in, names_in, not_alone

pytestmark = pytest.mark.timeout(3600)


@pytest.fixture(scope="module")
def broker(request, start_kafka):
    is_cluster = request.config.getoption("three_brokers")
    return request.getfixturevalue("cluster") if is_cluster else start_kafka()


def run_chaos(
    broker, partitions, tmp_path, request, records, homes=None, on_alerts=None, **settings
):
    """Returns the events, once a live and a late subscriber agree on them; and the table.

    `homes` has each record's partition. By default they take turns. With `on_alerts`, it gets the
    alerts, once a live and a late subscriber agree on them too.
    """
    count, seed = map(request.config.getoption, ["faults", "chaos_seed"])
    homes = np.arange(len(records)) % partitions if homes is None else homes
    timeouts = {"kafka__session_timeout_ms": 2000, "kafka__timeout_ms": 8000}
    site = KafkaSite(tmp_path, broker.address, "librdkafka", **timeouts, **settings)
    request.addfinalizer(site.close)
    site.keep_a_table()
    kind = ClusterChaos if request.config.getoption("three_brokers") else Chaos
    chaos = kind(broker, site, partitions, seed + partitions)
    chaos.active()
    check_live_events = watch(site, tmp_path / "events.jsonl", request)
    check_live_alerts = on_alerts and watch(site, tmp_path / "alerts.jsonl", request, "--alerts")

    faults = [
        fault for _ in range(count) for fault in chaos.rng.sample(kind.faults, len(kind.faults))
    ]
    for fault, part in zip(faults, np.array_split(np.arange(len(records)), count), strict=False):
        print(f"{time.strftime('%X')} {fault}, after {chaos.sent:,} records")
        chaos.inject(fault, [records[row] for row in part], homes[part])
    wait_for(lambda: chaos.committed() == len(records), 300)
    wait_for(lambda: is_table_complete(site, partitions), 300)

    check_live_events(late := site.events())
    wait_for(lambda: "standby" in [worker.status() for worker in chaos.workers], 120)
    chaos.note_answers()
    check_answers(chaos.answers, late)
    assert not any(worker.metric("scc_standby_mismatches_total") for worker in chaos.workers)
    if on_alerts:
        check_live_alerts(alerts := site.alerts())
        on_alerts(alerts)
    assert site.broker.bounds(site.state, [0], Bound.START)[0] > 0, "no snapshot was taken"
    assert [worker.stop() for worker in chaos.workers] == [0] * len(chaos.workers)
    return late, compact(site.rows()).get(None, {})


def watch(site, path, request, *flags):
    """Starts a live subscriber. Returns a function that checks what it has received."""
    with path.open("wb") as output:
        live = subprocess.Popen(
            [*COMMAND, "watch", *flags], env=environment(site.env()), stdout=output
        )
    request.addfinalizer(lambda: (live.kill(), live.wait()))

    def check(expected):
        assert live.poll() is None
        wait_for(lambda: path.read_bytes().count(b"\n") >= len(expected))
        assert json_lines(path.read_text()) == expected

    return check


def check_answers(answers, events):
    """Each is the truth at its `seq`, whichever worker gave it."""
    view, unread, names = ComponentView(), iter(events), set()
    for answer in sorted(answers, key=lambda answer: answer["seq"]):
        while view.seq < answer["seq"]:
            view.apply(event := next(unread), strict=True)
            names |= {event["component"], *(one["component"] for one in event.get("pieces", ()))}
        sizes = {view.component(name): view.size(name) for name in names if view.size(name) > 1}
        found = {one["component"]: one["size"] for one in answer["components"]}
        assert found.items() <= sizes.items() and len(found) == min(len(sizes), 1000)
    assert any(answer["status"] == "standby" and answer["seq"] for answer in answers)


def is_table_complete(site, partitions):
    mark = describe_topics(Context(site.settings(), site.broker)).table
    places = site.broker.committed(site.input, range(partitions)).values()
    return all(is_worker_commit(place, mark) for place in places)


def check_table(names, edges, events):
    """It has NetworkX's components, under the names that the events give them."""
    graph = nx.DiGraph((str(src), str(dst)) for src, dst in edges)
    components = map(frozenset, nx.strongly_connected_components(graph))
    assert components_in(names) == not_alone(components)
    assert names == names_in(folded(events), names)


def folded(events):
    view = ComponentView()
    for event in events:
        view.apply(event, strict=True)
    return view


@pytest.mark.parametrize("partitions", [long_unless(False, 1), 6])
def test_a_live_and_a_late_subscriber_see_each_merge_once(broker, partitions, tmp_path, request):
    log = real_or_generated("out.munmun_digg_reply.gz")
    events, table = run_chaos(broker, partitions, tmp_path, request, log.edges.tolist())
    check_table(table, log.edges.tolist(), events)
    assert check_components(edge_ids(log.edges), folded(events)) == log.answers["components"]
    if partitions == 1:
        assert digest(events) == log.answers["sha256"]


def pytest_generate_tests(metafunc):
    if "changing" in metafunc.fixturenames:
        further = [("college-toggled", 1), ("college-7d", 6), ("college-toggled", 6)]
        cases = [("college-7d", 1), *further * metafunc.config.getoption("every_case")]
        metafunc.parametrize("changing", cases, ids=str)


@pytest.mark.long
def test_they_see_each_merge_and_split_of_a_changing_graph_once(
    broker, changing, tmp_path, request
):
    case, partitions = Case(changing[0]), changing[1]
    rows = case.rows
    records = [
        {"src": src, "dst": dst, "ts": ts, "op": ("add", "drop")[removes]}
        for src, dst, ts, removes in rows.tolist()
    ]
    homes = rows[:, 0] % partitions
    events, table = run_chaos(
        broker, partitions, tmp_path, request, records, homes, **case.settings
    )
    if partitions == 1:
        assert changing_digest(events) == case.answers["sha256"]
    # However live partitions interleave, each pair's last record says whether it is left.
    last = rows[::-1][np.unique(rows[::-1, :2], axis=0, return_index=True)[1]]
    since = rows[-1, 2] - parse_duration(case.window or "36500d") // 1000
    left = last[(last[:, 2] > since) & (last[:, 3] == 0), :2]
    assert check_components(edge_ids(left), folded(events)) > 1
    check_table(table, left.tolist(), events)


@pytest.mark.long
def test_they_see_each_alert_once(broker, tmp_path, request):
    rows = Case("college-7d").rows
    amounts = np.random.default_rng(0).integers(-3, 10, len(rows)) / 4
    records = [
        {"src": src, "dst": dst, "ts": ts, "value": amount}
        for (src, dst, ts, _), amount in zip(rows.tolist(), amounts.tolist(), strict=True)
    ]
    settings = {"input__window": "7d", "input__min_count": 3, "input__amount": "value"}
    settings |= {"input__min_total": 2, "groups__min_size": 2, "groups__max_size": 50}
    settings |= {"groups__stable_for": "6h", "rings__max_length": 6, "rings__tolerance": 0.5}
    settings |= {"rings__max_visits": 300}
    alerts, expected = [], []
    events, _ = run_chaos(broker, 1, tmp_path, request, records, None, alerts.extend, **settings)

    engine = create_engine(settings_from(settings).engine_options)
    batch = EdgeBatch(
        edge_ids(rows[:, :2]),
        1000 * rows[:, 2],
        np.arange(len(rows)),
        amounts=pack_amounts(amounts),
    )
    replayed_events = Replay(engine, on_alerts=expected.extend).events(batch)
    assert as_modelled(events) == as_modelled(map(json.loads, replayed_events))
    assert as_modelled(alerts) == as_modelled(map(json.loads, expected))
    kinds = Counter(alert["type"] for alert in alerts)
    assert min(kinds[kind] for kind in ("group", "ring", "unfinished")) > 100, kinds


def replayed(offsets, edges):
    batch = EdgeBatch(edge_ids(edges), np.zeros(len(edges), np.int64), np.array(offsets))
    return merges_in(map(json.loads, Replay(create_engine()).events(batch)))


@pytest.mark.long
def test_ten_thousand_keyed_graphs_on_three_workers_one_killed_midway(broker, tmp_path, request):
    rng = np.random.default_rng(0)
    graphs = rng.permutation(np.repeat(np.arange(10_000), 12)).tolist()
    edges = rng.integers(5, size=(len(graphs), 2)).tolist()
    site = KafkaSite(tmp_path, broker.address, "librdkafka", input__graph_per="key")
    request.addfinalizer(site.close)
    site.create_input(6)
    site.keep_a_table()
    workers = [site.spawn(kafka__client=client) for client in (*CLIENTS, "librdkafka")]
    wait_for(lambda: [worker.metric("scc_shards") for worker in workers] == [2, 2, 2])

    sent, ends = {graph: [] for graph in graphs}, [0] * 6
    with closing(site.broker.writer()) as writer:
        for number, (graph, edge) in enumerate(zip(graphs, edges, strict=True)):
            writer.send(site.input, [msgpack.packb(edge)], b"g%d" % graph, graph % 6)
            sent[graph].append((ends[graph % 6], edge))
            ends[graph % 6] += 1
            if number == len(graphs) // 2:
                wait_for(lambda: workers[0].metric("scc_merges_total"))
                workers[0].kill()
        writer.flush()
    wait_for(lambda: [site.committed(at) for at in range(6)] == ends, 120)

    wait_for(lambda: is_table_complete(site, 6), 120)
    table = compact(site.rows(), is_keyed=True)
    received = {f"g{graph}": [] for graph in sent}
    for event in site.events():
        received[event["graph"]].append(event)
    assert sum(map(bool, received.values())) > 9_000
    for graph, records in sent.items():
        assert merges_in(received[f"g{graph}"]) == replayed(*zip(*records, strict=True))
        check_table(table.pop(f"g{graph}", {}), [e for _, e in records], received[f"g{graph}"])
    assert not table
    wait_for(lambda: sum(worker.metric("scc_graphs") for worker in workers[1:]) == 10_000)
