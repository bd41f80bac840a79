"""Times that lie ahead, which would expire edges early."""

import time
from contextlib import closing

import pytest

from scc_consumer import DynamicSCC
from scc_consumer.config import InputSettings
from scc_consumer.errors import InputError
from scc_consumer.formats import collector
from scc_consumer.worker.input import dead_letters
from scc_consumer.worker.status import WorkerStatus
from tests.support.processes import command
from tests.support.sites import metric, step_until

MINUTE, HOUR = 60_000, 3_600_000
SHAPES = [{}, {"input__rules": [{"src": "src", "dst": "dst"}]}]


def now():
    return time.time_ns() // 10**6


def edge(src, dst, at):
    return {"src": src, "dst": dst, "ts": at}


def restamp(site, timestamp, partition=0):
    records = site.log.partition(site.input, partition).records
    records[:] = [record._replace(timestamp=timestamp) for record in records]


def dead_offsets(site):
    return [int(headers["scc.offset"]) for _, _, headers in site.letters()]


def set_wall_clock(monkeypatch, at):
    monkeypatch.setattr(collector, "latest_time", lambda max_future: at + max_future)


@pytest.mark.parametrize(
    ("window", "limit"), [("1s", MINUTE), ("30m", 3 * MINUTE), ("10h", HOUR), ("30d", HOUR)]
)
def test_the_default_limit_is_a_tenth_of_the_window_from_a_minute_to_an_hour(window, limit):
    assert InputSettings(window=window).fields.future_limit == limit
    assert InputSettings(window=window, max_future="2s").fields.future_limit == 2_000


def test_a_record_in_local_time_expires_nothing(memory):
    start = now()
    records = [edge(1, 2, start), edge(3, 4, start + HOUR - MINUTE), edge(2, 1, start)]
    memory.produce(records)
    worker = memory.run_to_end(input__window="30m")
    assert dead_offsets(memory) == [1] and [event["size"] for event in memory.events()] == [2]
    assert metric(worker, "scc_late_edges_total") == metric(worker, "scc_expiries_total") == 0


def test_the_library_has_the_same_default():
    ahead = now() + HOUR - MINUTE
    with pytest.raises(InputError, match="over 3m ahead"):
        DynamicSCC("30m").add_edge(1, 2, ts=ahead)
    assert DynamicSCC("30m", max_future="1h").add_edge(1, 2, ts=ahead) == []


@pytest.mark.parametrize(("limit", "warns"), [("31m", True), ("30m", False)])
def test_a_limit_above_the_window_gets_a_warning(tmp_path, limit, warns):
    (tmp_path / "edges").write_text("1 2 1700000000\n")
    env = {"SCC_INPUT__MAX_FUTURE": limit}
    said = command("replay", tmp_path / "edges", "--window", "30m", env=env).stderr
    assert ("max_future is longer than the window" in said) == warns


@pytest.mark.parametrize("site", ["kafka-python"], indirect=True)
def test_check_and_a_worker_give_that_warning_too(site):
    risky = {"input__window": "30m", "input__max_future": "1h"}
    assert "Warning: input.max_future" in command("check", env=site.env(**risky)).stdout
    site.create_input()
    worker = site.spawn("--stop-at-end", **risky)
    assert worker.process.wait(60) == 0
    assert "input.max_future" in worker.logs("a setting is risky")[0]["cause"]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_group_that_reads_later_refuses_the_same_record(memory, shape):
    then = now() - 48 * HOUR
    memory.produce([edge(1, 2, then), edge(3, 4, then + 2 * HOUR), edge(2, 1, then + MINUTE)])
    restamp(memory, then)
    memory.run_to_end(input__window="30m", **shape)
    [(_, _, headers)] = memory.letters()
    assert "over 3m ahead of its record's Kafka timestamp" in headers["scc.reason"]
    assert [(e["type"], e["source"]["offset"]) for e in memory.events()] == [("merge", 2)]


def test_a_wrong_kafka_timestamp_does_not_excuse_a_wrong_time(memory):
    memory.produce([edge(1, 2, now() + 2 * HOUR)])
    restamp(memory, now() + 2 * HOUR)
    memory.run_to_end(input__window="30m")
    assert "this machine's clock" in memory.letters()[0][2]["scc.reason"]


def behind_an_open_transaction(site, records):
    """Partition 0 gets these, and cannot be applied until the returned producer has committed."""
    site.create_input(2)
    producer = site.broker.writer("theirs")
    producer.send(site.input, [b"[8, 9, %d]" % records[0]["ts"]], None, 1)
    site.produce(records)
    return producer


@pytest.mark.parametrize("restarts", [1, 2])
def test_a_dead_letter_is_not_applied_by_a_later_owner(memory, monkeypatch, restarts):
    start, settings = now(), {"input__window": "1d", "input__max_future": "1m"}
    records = [edge(1, 2, start), edge(2, 1, start + HOUR), edge(3, 4, start)]
    producer = behind_an_open_transaction(memory, records)
    restamp(memory, start + HOUR)
    with closing(memory.worker(**settings)) as worker:
        step_until(lambda: metric(worker, "scc_invalid_records_total"), worker)
    assert memory.committed() == 0
    set_wall_clock(monkeypatch, start + 2 * HOUR)
    for later in range(1, restarts):
        memory.produce([b"junk", edge(5, 6, start)])
        with closing(memory.worker(**settings)) as worker:
            step_until(lambda later=later: len(memory.letters()) > later, worker)
    producer.commit(memory.input, {})
    memory.run_to_end(**settings)
    assert dead_offsets(memory) == [1, 3][:restarts] and memory.events() == []


@pytest.mark.parametrize("restarts", [False, True])
def test_a_partition_pauses_while_too_many_dead_letters_are_ahead(memory, monkeypatch, restarts):
    monkeypatch.setattr(dead_letters, "MAX_SENT_AHEAD", 2)
    start = now()
    records = [edge(1, 2, start), b"junk", b"junk", edge(3, 4, start)]
    producer = behind_an_open_transaction(memory, records)
    worker = memory.worker(input__window="1d")
    step_until(lambda: metric(worker, "scc_invalid_records_total") == 2, worker)
    memory.produce([b"junk", edge(2, 1, start)])
    if restarts:
        worker.close()
        worker = memory.worker(input__window="1d")
    for _ in range(5):
        worker.step()
    assert restarts or dead_offsets(memory) == [1, 2]
    producer.commit(memory.input, {})
    step_until(lambda: memory.committed() == 6, worker)
    assert dead_offsets(memory) == [1, 2, 4] and len(memory.events()) == 1


def test_the_clock_lag_is_negative_while_the_clock_is_ahead(memory):
    memory.produce([edge(1, 2, now() + 50 * MINUTE)])
    worker = memory.worker(input__window="30d")
    WorkerStatus(worker)
    step_until(lambda: memory.committed() == 1, worker)
    assert -3000 <= metric(worker, "scc_clock_lag_seconds") < -2000
