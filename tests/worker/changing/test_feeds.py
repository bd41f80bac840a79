"""Changing graphs through a worker: real logs, several partitions, and bad records."""

import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from scc_consumer.broker.memory.log import Record
from scc_consumer.broker.publishing import Publisher
from scc_consumer.errors import SccError
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.files.interface import ReadOptions
from scc_consumer.http.queries import RefusalError, answer
from scc_consumer.worker.input import interleave
from scc_consumer.worker.status import WorkerStatus
from tests.support.changing_cases import Case, changing_digest
from tests.support.changing_model import Model, as_modelled
from tests.support.data import ROOT
from tests.support.processes import command, environment, json_lines, wait_for
from tests.support.sites import CLIENTS, CURRENT, metric, step_until

START = 1_700_000_000_000
UNFOLLOW = {"input__remove": {"op": ["unfollow"]}}


def at(milliseconds, src, dst, **others):
    return {"src": src, "dst": dst, "ts": START + milliseconds} | others


def kinds(site):
    return [(event["type"], event["source"]["offset"]) for event in site.events()]


@pytest.mark.parametrize("site", CLIENTS, indirect=True)
@pytest.mark.parametrize("name", ["college-7d", "college-toggled"])
def test_a_real_log_gives_the_right_events_across_a_restart(site, name, tmp_path):
    case = Case(name)
    settings = site.settings(**case.settings).input
    log = EdgeFile(case.write(tmp_path / "log.csv"), ReadOptions(settings.fields)).read_all()
    counted = 0
    with closing(site.connect(site.settings(kafka__client="librdkafka"))) as broker:
        for half in (log[:30_000], log[30_000:]):
            list(Publisher(broker, settings).publish([half]))
            worker = site.run_to_end(**case.settings)
            counted += metric(worker, "scc_removals_total") + metric(worker, "scc_expiries_total")
    assert changing_digest(site.events()) == case.answers["sha256"]
    assert counted == case.answers["removals"]


def test_a_backlog_in_six_partitions_gives_the_events_of_the_live_feed(site, monkeypatch):
    """It spans 200 windows. So few may wait that partitions are paused again and again."""
    monkeypatch.setattr(interleave, "MAX_WAITING", 3_000)
    rng, model = np.random.default_rng(0), Model(30)
    edges, partitions = rng.integers(12, size=(6_000, 2)), rng.integers(5, size=6_000)
    partitions[:3_000:500] = 5  # a quiet one, which is idle for the second half
    site.create_input(6)
    for partition in range(6):
        mine = np.flatnonzero(partitions == partition).tolist()
        site.produce([at(row, *edges[row].tolist()) for row in mine], partition=partition)
    worker = site.run_to_end(input__window="30ms", worker__batch_records=400)
    assert metric(worker, "scc_late_edges_total") == 0
    assert metric(worker, "scc_edges_total") == metric(worker, "scc_records_total") == 6_000

    events = site.events()
    for event in events:
        mine = np.flatnonzero(partitions == event["source"]["partition"])
        event["source"]["offset"] = mine[event["source"]["offset"]]
    for row in range(600):
        model.apply(row, "add", [edges[row]], START + row)
    assert as_modelled(events[: len(model.events)]) == model.events
    causes = [event["source"]["offset"] for event in events]
    assert causes == sorted(causes) and causes[-1] > 5_900


def test_a_partition_with_unnoticed_lag_is_waited_for_and_an_idle_one_is_not(memory):
    memory.create_input(3)
    worker = memory.worker(input__window="10ms", worker__batch_records=1)
    memory.produce([at(0, "a", "b")])
    step_until(lambda: memory.committed(0) == 1, worker)
    memory.produce([at(50, "x", "y")], partition=0)
    memory.produce([at(60, "x", "z")], partition=1)
    memory.produce([at(1, "b", "c"), at(2, "c", "a")], partition=2)
    step_until(lambda: [memory.committed(p) for p in range(3)] == [2, 1, 2], worker)
    assert metric(worker, "scc_late_edges_total") == 0
    assert [(e["type"], e["source"]["partition"]) for e in memory.events()] == [
        ("merge", 2),
        ("split", 0),
    ]


def test_a_partition_of_only_tombstones_does_not_block_the_others(memory):
    memory.create_input(2)
    worker = memory.worker(input__window="1s")
    step_until(lambda: worker.ownership.shards, worker)
    memory.produce([at(0, "a", "b"), at(1, "b", "a")])
    tombstones = memory.log.partition(memory.input, 1).records

    def one_more_after_each_poll(step):
        if step == "after poll":
            tombstones.append(Record(len(tombstones), None, None, START, [], None))

    memory.log.on_step = one_more_after_each_poll
    for _ in range(5):
        worker.step()
    assert memory.committed(0) == 2


def test_a_client_that_rewinds_is_replaced_and_nothing_applies_twice(memory):
    memory.produce([at(0, "a", "b"), at(1, "b", "a"), at(2, "a", "b", op="unfollow")])
    worker = memory.worker(**UNFOLLOW)
    step_until(lambda: memory.committed() == 3, worker)
    worker._poller._reader._positions[0] = 0
    memory.produce([at(3, "x", "y")])
    step_until(lambda: memory.committed() == 4, worker)
    assert kinds(memory) == [("merge", 1), ("split", 2)]
    assert metric(worker, "scc_broker_errors_total") == 1


def test_records_behind_an_open_transaction_are_waited_for(memory):
    memory.create_input(2)
    producer = memory.broker.writer("theirs")
    producer.send(memory.input, [b'[["a", "b", %d], ["b", "a", %d]]' % (START, START)], None, 1)
    memory.produce([at(5_000, "x", "y")])
    worker = memory.worker(input__window="1s")
    for _ in range(5):
        worker.step()
    producer.commit(memory.input, {})
    step_until(lambda: memory.committed(0) == 1, worker)
    assert kinds(memory) == [("merge", 0), ("split", 0)]


def test_a_stop_for_invalid_records_makes_none_of_those_behind_them_late(memory):
    memory.create_input(2)
    memory.produce([b"junk"] * 3 + [at(0, "a", "b"), at(1, "b", "a")], partition=1)
    memory.produce([at(5_000, "x", "y")])
    with pytest.raises(SccError, match=r"3 records in a row.*input.ts"):
        memory.run_to_end(input__window="1s", input__max_invalid_run=3)
    memory.run_to_end(input__window="1s")
    assert kinds(memory) == [("merge", 4), ("split", 0)] and len(memory.letters()) == 3


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"src": 1, "dst": 2, "id": 9}, "no time in 'ts', and a window needs one"),
        ({"src": 1, "dst": 2, "id": 9, "ts": None}, "no time in 'ts'"),
        ({"src": 1, "dst": 2, "id": 9, "ts": "yesterday"}, "time in 'ts' is 'yesterday'"),
        ({"src": 1, "dst": 2, "id": 9, "ts": 4e9}, "2096-10-02T07:06:40Z is over 1m ahead"),
        ({"op": "unfollow", "id": 1, "ts": 4e9}, "is over 1m ahead"),
        (
            {"op": "unfollow", "src": "a", "dst": "b"},
            "expected the link's field 'id', but saw 'op'",
        ),
        ({"op": "unfollow", "id": None}, "'id' is null"),
        ([at(5_000, 1, 2, id=9), {"src": 1}], "expected the fields"),
    ],
)
def test_a_bad_record_is_a_dead_letter_and_changes_nothing(memory, bad, cause):
    memory.produce([at(0, "a", "b", id=1), at(1, "b", "a", id=2), bad, at(2, "b", "c", id=3)])
    worker = memory.run_to_end(input__window="1s", input__link=["id"], **UNFOLLOW)
    [(_, _, headers)] = memory.letters()
    assert cause in headers["scc.reason"] and headers["scc.offset"] == "2"
    assert kinds(memory) == [("merge", 1)] and metric(worker, "scc_edges_total") == 3


def test_a_filtered_record_moves_the_clock_only_if_it_has_its_own_time(memory):
    cycle = [at(0, "a", "b", op="follow"), at(5, "b", "a", op="follow")]
    memory.produce([*cycle, {"op": "like"}, {"op": "beat", "ts": START + 999}])
    settings = {"input__window": "1s", "input__only": {"op": ["follow"]}}
    memory.run_to_end(**settings)
    assert kinds(memory) == [("merge", 1)]
    memory.produce([{"op": "beat", "ts": START + 1_000}])
    memory.run_to_end(**settings)
    assert kinds(memory) == [("merge", 1), ("split", 4)]
    assert memory.events()[1]["ts"] == START + 1_000


def test_a_removal_without_a_time_uses_the_record_timestamp_and_moves_no_clock(memory):
    untimed = {"op": "unfollow", "src": "a", "dst": "b"}
    memory.produce([at(0, "a", "b"), at(1, "b", "a"), untimed, at(2, "a", "b")])
    memory.run_to_end(input__window="1s", **UNFOLLOW)
    assert kinds(memory) == [("merge", 1), ("split", 2), ("merge", 3)]
    assert memory.events()[1]["ts"] == memory.read(memory.input)[0].timestamp(2)


def test_a_window_can_go_by_kafkas_timestamps(memory):
    memory.produce([["a", "b"], ["b", "a"], ["c", "d"]])
    records = memory.log.partition(memory.input, 0).records
    records[:] = [record._replace(timestamp=START + 500 * record.offset) for record in records]
    memory.run_to_end(input__window="1s", input__ts="@time")
    assert [event["ts"] - START for event in memory.events()] == [500, 1_000]


def test_queries_and_metrics_follow_splits_and_vanished_vertices(memory):
    worker = memory.worker(input__window="1h", **UNFOLLOW)
    status = WorkerStatus(worker)

    def send(*records):
        memory.produce(records)
        step_until(lambda: memory.committed() == memory.end(memory.input), worker)

    def ask(route, **parameters):
        return answer(f"/v1/{route}", parameters, status)

    send(at(0, "a", "b"), at(1, "b", "a"), at(2, "b", "c"), at(3, "c", "b"))
    assert ask("component", vertex="c") == {"component": "a", "size": 3, "seq": 2} | CURRENT
    page = ask("members", component="c", limit="2")
    rest = ask("members", component="c", after=page["next"])
    assert sorted(page["members"] + rest["members"]) == ["a", "b", "c"] and rest["next"] is None
    send(at(4, "a", "b", op="unfollow"), at(5, "q", "r", op="unfollow"), at(-(10**7), "q", "r"))
    assert ask("same", a="a", b="b") == {"same": False, "seq": 3} | CURRENT
    assert ask("largest")["components"] == [
        {"component": "b", "size": 2},
        {"component": "a", "size": 1},
    ]
    send(at(3_600_001, "x", "x"))
    with pytest.raises(RefusalError, match="no committed edge"):
        ask("component", vertex="a")
    counts = {"splits": 1, "removals": 1, "expiries": 1, "late_edges": 1, "unknown_removals": 1}
    assert {name: metric(worker, f"scc_{name}_total") for name in counts} == counts
    sizes = {"links": 3, "vertices": 3, "components": 2, "largest_component_size": 2}
    assert {name: metric(worker, f"scc_{name}") for name in sizes} == sizes
    assert metric(worker, "scc_repair_work_total") > 0
    clock = time.time() - metric(worker, "scc_clock_lag_seconds")
    assert clock == pytest.approx(START / 1000 + 3_600, abs=60)


@pytest.mark.parametrize("site", ["kafka-python"], indirect=True)
def test_publish_watch_and_the_example_subscriber_follow_splits(site):
    """The file spells a removal in one way, and the worker's settings in another."""
    (site.folder / "log").write_text("src,dst,sign\na,b,+\nb,a,+\na,b,-\n")
    command("publish", site.folder / "log", "--remove", "sign=-", env=site.env(**UNFOLLOW))
    site.run_to_end(**UNFOLLOW)
    assert json_lines(command("watch", "--stop-at-end", env=site.env()).stdout) == site.events()
    script = [sys.executable, ROOT / "examples" / "subscriber.py", site.address, site.output]
    # It ends after three quiet seconds, which may pass before its first fetch.
    printed = wait_for(lambda: subprocess.check_output(script, env=environment(), text=True))
    assert printed == "merge 1: ['a', 'b']\nsplit 2: [['b']] left ['a']\n"
