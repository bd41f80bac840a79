"""A worker whose graphs count: its alerts, its queries, and changes of its settings."""

import json
from contextlib import closing
from urllib.parse import urlencode

import msgpack
import pytest

from scc_consumer.engine.strength.results import EdgeStrength, GroupAlert
from scc_consumer.errors import InputError, StateError
from scc_consumer.formats.events.alerts import AlertEncoder
from scc_consumer.http.routes import Routes
from scc_consumer.worker.status import WorkerStatus
from tests.support.processes import command, json_lines
from tests.support.sites import CURRENT, metric, step_until

START = 1_700_000_000_000
COUNTING = {"input__window": "1h", "input__min_count": 2, "input__amount": "v"}
GROUPS = COUNTING | {"groups__max_size": 9, "groups__stable_for": "10m"}
on_kafka = pytest.mark.parametrize("site", ["kafka-python"], indirect=True)


def payments(pairs, minute=0):
    return [{"src": src, "dst": dst, "v": 1.5, "ts": START + 60_000 * minute} for src, dst in pairs]


TRIANGLE = payments(["ab", "bc", "ca"] * 2)


def running(site, **settings):
    """A worker that has committed all the input, and a function that queries it."""
    worker = site.worker(**settings)
    routes = Routes(
        worker.context.settings.http, WorkerStatus(worker), worker.context.metrics.registry
    )
    step_until(lambda: worker.ownership.shards and site.committed() == site.end(site.input), worker)

    def ask(path, **parameters):
        response = routes.respond(f"/v1/{path}?{urlencode(parameters)}", "localhost", "")
        return response.status, json.loads(response.body)

    return worker, ask


@pytest.mark.both_clients
def test_a_pending_group_of_a_keyed_graph_survives_a_restart_and_is_reported_once(site):
    rules = [{"src": ["bank", "src"], "dst": ["bank", "dst"], "unless": {"v": {"max": 0}}}]
    settings = GROUPS | {"input__graph_per": "key", "input__rules": rules}
    for key in (b"g", b"h"):
        site.produce([one | {"bank": 7} for one in TRIANGLE], key)
    site.run_to_end(**settings)
    assert site.alerts() == []
    site.produce([{"ts": START + 11 * 60_000, "v": 0}] * 2, b"h")
    for _ in range(2):
        site.run_to_end(**settings)
    [(key, alert)] = zip(
        [run.key(0) for run in site.read(site.alerts_topic)], site.alerts(), strict=True
    )
    assert (key, alert["graph"], alert["seq"], alert["event_seq"]) == (b"h", "h", 1, 1)
    assert alert["source"] == {"topic": site.input, "partition": 0, "offset": 12}
    assert (alert["ts"], alert["members"]) == (START + 600_000, ["7/a", "7/b", "7/c"])
    assert [(edge["count"], edge["total"]) for edge in alert["edges"]] == [(2, 3.0)] * 3


def test_the_alerts_of_an_emptied_graph_go_on_counting(memory):
    settings = COUNTING | {
        "groups__max_size": 9,
        "input__graph_per": "key",
        "input__only": {"v": {"min": 0}},
    }
    for hour in (0, 2):
        memory.produce(payments(["ab", "bc", "ca"] * 2, 60 * hour), b"g")
        memory.produce([{"ts": START + (hour + 1) * 3_600_000}], b"g")
        worker, ask = running(memory, **settings)
        assert ask("edges", graph="g", component="a")[0] == 404
        assert not worker.ownership.shards[0].graphs.engines()
        worker.close()
    assert [alert["seq"] for alert in memory.alerts()] == [1, 2]


def test_a_keyed_graph_keeps_its_pairs_below_the_threshold(memory):
    for _ in range(2):
        memory.produce(payments(["ab", "ba"]), b"g")
        memory.run_to_end(**COUNTING, input__graph_per="key")
    assert len(memory.events()) == 1


def test_without_a_time_an_alert_has_its_records_timestamp_like_its_event(memory):
    memory.produce([[1, 2], [2, 3], [3, 1]])
    memory.run_to_end(groups__max_size=9, output__format="json")
    [alert], [event] = map(json.loads, memory.values_in(memory.alerts_topic)), memory.events()
    assert alert["ts"] == event["ts"] > START and event["v"] == 2


def test_without_groups_there_is_no_alerts_topic_and_a_compacted_one_is_refused(memory):
    memory.produce(TRIANGLE)
    memory.run_to_end(**COUNTING)
    assert not memory.broker.describe([memory.alerts_topic])
    memory.broker.create(memory.alerts_topic, 1, {"cleanup.policy": "compact"})
    with pytest.raises(InputError, match=r"alerts has cleanup\.policy=compact"):
        memory.run_to_end(**GROUPS)


def test_the_edges_come_in_pages_and_the_metrics_count_what_is_held(memory):
    memory.produce(
        TRIANGLE + payments([("a", "a"), ("a", "x/%"), ("x/%", "a"), "cd"] * 2 + ["de"], 11)
    )
    worker, ask = running(memory, **GROUPS)
    edges, more = [], {}
    while more is not None:
        _, page = ask("edges", component="b", limit=1, **more)
        edges += [edge["src"] + edge["dst"] for edge in page["edges"]]
        more = page["next"] and {"after": page["next"]}
    assert edges == ["aa", "ab", "ax/%", "bc", "ca", "x/%a"]
    time = START + 660_000
    edge = {"src": "x/%", "dst": "a", "count": 2, "total": 3.0, "first": time, "last": time}
    assert page == {"component": "a", "size": 4, "edges": [edge], "next": None, "seq": 2} | CURRENT
    assert (
        ask("edges", component="e")[0] == 404 and ask("edges", component="a", after="a")[0] == 400
    )
    assert ask("largest", max_size=3)[1]["components"] == [{"component": "d", "size": 1}]
    assert ask("largest", min_size=2)[1]["components"] == [{"component": "a", "size": 4}]
    assert ask("largest", min_size=3, max_size=2)[0] == ask("largest", min_size=0)[0] == 400
    gauges = ["scc_interactions", "scc_edges_below_threshold", "scc_pending_groups"]
    assert [metric(worker, name) for name in gauges] == [15, 1, 1]
    assert metric(worker, "scc_alerts_total", type="group") == 1


def test_a_growing_graph_has_no_edges_to_list(memory):
    memory.produce(TRIANGLE)
    _, ask = running(memory)
    status, answer = ask("edges", component="a")
    assert status == 400 and "growing graph does not keep" in answer["error"]
    assert ask("largest", max_size=2)[1]["components"] == []


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ({}, {"groups__max_size": 9}, "has not counted"),
        ({"input__window": "1h"}, COUNTING, "has not counted"),
        (COUNTING, {"input__window": "1h"}, "Set input.min_count = 2, input.amount = 'v'"),
        (COUNTING, COUNTING | {"input__min_count": 3}, "min_count = 2, and .* input.min_count = 3"),
        (COUNTING, COUNTING | {"input__amount": None}, "amount = 'v', and .* no input.amount"),
        (COUNTING, COUNTING | {"input__min_total": 0}, "no input.min_total, and .*total = 0"),
        ({"input__min_count": 2}, {"input__min_count": 2, "input__window": "1h"}, "6 interaction"),
    ],
)
def test_a_change_that_the_state_cannot_follow_is_refused(memory, before, after, cause):
    memory.produce(TRIANGLE)
    memory.run_to_end(**before)
    with pytest.raises(StateError, match=f"{cause}.*start over"):
        memory.run_to_end(**after)
    memory.run_to_end(**before)


def test_groups_and_the_window_may_change_from_the_next_record_on(memory):
    memory.produce(TRIANGLE)
    memory.run_to_end(**GROUPS)
    memory.produce(payments(["cd"], 1))
    memory.run_to_end(**COUNTING | {"input__window": "2h"})
    memory.produce(payments(["cd", "da", "da"], 20) + payments(["xy"], 30))
    memory.run_to_end(**GROUPS)
    memory.produce(payments(["de", "de", "ea", "ea"], 500))
    memory.run_to_end(**COUNTING | {"input__window": None, "groups__max_size": 9})
    assert ["".join(alert["members"]) for alert in memory.alerts()] == ["abcd", "abcde"]


def test_with_links_a_window_can_be_added(memory):
    settings = {"input__min_count": 2, "input__link": "id"}
    memory.produce([one | {"id": at} for at, one in enumerate(TRIANGLE)])
    memory.run_to_end(**settings)
    memory.produce([one | {"id": "late"} for one in payments(["xy"], 60)])
    memory.run_to_end(**settings, input__window="1h")
    assert [event.get("cause") for event in memory.events()] == [None, "expired"]


@pytest.mark.parametrize("as_json", [False, True])
def test_an_alert_leaves_out_edges_rather_than_pass_its_size_as_json(as_json):
    members = ["\1" * 250 + str(number) for number in range(40)]
    edges = [EdgeStrength(src, dst, 1, None, 0, 0) for src in members[:25] for dst in members]
    alert = GroupAlert(1, 1, 0, "id", members[0], members, edges, 600, 0)
    encoded = AlertEncoder("edges", as_json).encode("g", alert, 0)
    found = json.loads(encoded) if as_json else msgpack.unpackb(encoded)
    kept = len(found["edges"])
    assert found["edges"] == [edge.as_dict() for edge in edges[:kept]]
    assert found["edges_left_out"] == 1600 - kept
    assert 900_000 - 3100 < len(json.dumps(found, separators=(",", ":"))) <= 900_000


@on_kafka
def test_publish_check_and_watch_on_kafka(site, tmp_path):
    rows = [
        f"{src},{dst},{START + 60_000 * at},{at}\n"
        for at, (src, dst) in enumerate(["ab", "bc", "ca"] * 3)
    ]
    (tmp_path / "pay.csv").write_text("from,to,time,v\n" + "".join(rows))
    (tmp_path / "hubs").write_text("a\nz\n")
    site.values |= COUNTING | {"groups__max_size": 9, "input__only": {"v": {"min": 1}}}
    command("publish", tmp_path / "pay.csv", env=site.env())
    site.run_to_end()
    [alert] = json_lines(command("watch", "--alerts", "--stop-at-end", env=site.env()).stdout)
    assert [edge["total"] for edge in alert["edges"]] == [9, 5, 7]

    changes = {"input__window": "4m", "groups__max_size": 5, "input__ignore": tmp_path / "hubs"}
    said = command("check", env=site.env(**changes)).stdout
    assert "This window would expire 2 of 3 edges and 4 of 8 interactions, and publish 1" in said
    assert "1 stored vertices are in input.ignore" in said
    assert "1 stored component(s) have 3 to 5 members" in said
    assert len(site.events()) == 1


RINGS = {"input__window": "1h", "rings__max_length": 3, "rings__min_length": 2}


def test_a_restart_between_the_searches_of_one_record_loses_and_repeats_nothing(memory):
    settings = RINGS | {"input__rules": [{"dst": "to[]"}], "worker__batch_records": 20}
    memory.produce([{"src": leaf, "to": [0], "ts": START} for leaf in range(1, 31)])
    memory.run_to_end(**settings)
    memory.produce([{"src": 0, "to": [*range(1, 31)], "ts": START + 1}])
    counts = [0]
    while memory.committed() < 31:
        with closing(memory.worker(**settings)) as worker:
            step_until(
                lambda: len(memory.alerts()) > counts[-1] or memory.committed() == 31, worker
            )
        counts.append(len(memory.alerts()))
    assert [alert["hops"][0]["src"] for alert in memory.alerts()] == [*map(str, range(1, 31))]
    assert len(counts) > 5 and {alert["source"]["offset"] for alert in memory.alerts()} == {30}
    worker, _ = running(memory, **settings)
    assert metric(worker, "scc_interactions") == 60


def test_switching_rings_off_between_two_searches_does_not_count_the_record_twice(memory):
    settings = {"input__window": "1h", "input__min_count": 1, "input__rules": [{"dst": "to[]"}]}
    memory.produce([{"src": leaf, "to": [0], "ts": START} for leaf in range(1, 31)])
    memory.produce([{"src": 0, "to": [*range(1, 31)], "ts": START + 1}])
    with closing(memory.worker(**settings | RINGS, worker__batch_records=20)) as worker:
        step_until(
            lambda: memory.broker.describe([memory.alerts_topic]) and memory.alerts(), worker
        )
    assert memory.committed() == 30
    worker, _ = running(memory, **settings)
    assert metric(worker, "scc_interactions") == 60


def test_rings_can_be_added_to_a_graph_that_kept_its_interactions(memory):
    memory.produce(payments(["ab", "bc"]))
    memory.run_to_end(input__window="1h", input__min_count=1)
    memory.produce([*payments(["ca"], 2), *payments(["xy"], 1)])
    worker, _ = running(memory, **RINGS)
    assert [hop["src"] for hop in memory.alerts()[0]["hops"]] == ["a", "b", "c"]
    counters = ["ring_searches", "ring_visits", "ring_searches_unfinished", "out_of_order_edges"]
    assert [metric(worker, f"scc_{name}_total") for name in counters] == [1, 2, 0, 1]
    assert metric(worker, "scc_alerts_total", type="ring") == 1


def test_rings_cannot_be_added_to_a_graph_that_summed_its_interactions(memory):
    memory.produce(TRIANGLE)
    memory.run_to_end(input__min_count=1)
    with pytest.raises(StateError, match=r"6 interaction.*hops of a ring.*start over"):
        memory.run_to_end(rings__max_length=3, rings__ordered=False)


def test_after_a_restart_the_half_applied_record_comes_before_other_partitions(memory):
    settings = {"rings__max_length": 3, "rings__min_length": 2, "rings__ordered": False}
    settings |= {"input__rules": [{"dst": "to[]"}]}
    memory.create_input(2)
    memory.produce([{"src": leaf, "to": [0], "ts": START} for leaf in range(1, 31)], partition=1)
    memory.run_to_end(**settings)
    memory.produce([{"src": 0, "to": [*range(1, 31)], "ts": START}], partition=1)
    with closing(memory.worker(**settings, worker__batch_records=20)) as worker:
        step_until(memory.alerts, worker)
    assert len(memory.alerts()) < 30
    memory.produce([{"src": "x", "to": ["y"], "ts": START}], partition=0)
    memory.run_to_end(**settings)
    assert [alert["source"]["partition"] for alert in memory.alerts()] == [1] * 30
    _, ask = running(memory, **settings)
    assert {edge["count"] for edge in ask("edges", component=0)[1]["edges"]} == {1}
    assert ask("component", vertex="x")[0] == 200
