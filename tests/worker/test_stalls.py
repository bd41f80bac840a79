"""A worker that makes no progress says why: in its log, its probe and a metric."""

import json
from contextlib import closing

import pytest
from kafka import KafkaProducer

from scc_consumer.broker.interface import AccessError, BrokerError, Replicas, UndecodableError
from scc_consumer.broker.memory.in_process import InProcessMember, InProcessReader
from scc_consumer.errors import SccError
from scc_consumer.http.routes import Routes
from scc_consumer.worker.status import WorkerStatus
from tests.support.data import merges_in
from tests.support.sites import CLIENTS, explained, metric, step_until

on_kafka = pytest.mark.parametrize("site", CLIENTS, indirect=True)


def leave_open(site, topic, partition):
    writer = site.closing(site.broker.writer(f"{site.name}-stranger"))
    writer.send(topic, [b"open"], partition=partition)
    writer.flush()
    return writer


def reasons(logged):
    return [line["reason"] for line in logged("held up")]


def probe(worker):
    context = worker.context
    routes = Routes(context.settings.http, WorkerStatus(worker), context.metrics.registry)
    answer = routes.respond("/readyz", "", "")
    return answer.status, json.loads(answer.body)


def test_a_hanging_transaction_in_the_state_stalls_only_its_shard(site, logged):
    site.values["input__graph_per"] = "key"
    site.create_input(2)
    site.run_to_end()
    offset = site.end(site.state)
    stranger = leave_open(site, site.state, 0)
    for at in (0, 1):
        site.produce([[1, 2], [2, 1]], b"g%d" % at, at)
    worker = site.worker()
    step_until(lambda: site.committed(1) == 2, worker)
    code, body = probe(worker)
    assert (code, body["status"], body["reason"]) == (503, "restoring", "open_transaction")
    assert f"abort --topic {site.state} --partition 0 --start-offset {offset}" in body["cause"]
    assert reasons(logged) == ["open_transaction"]
    stranger.abort()
    site.hurry_until(lambda: site.committed(0) == 2, worker)
    assert (probe(worker), len(site.events())) == ((200, {"status": "active"}), 2)
    assert logged("no longer held up")


def test_an_open_transaction_in_the_input_is_named_and_the_worker_stays_ready(site, logged):
    site.produce([[1, 2]])
    stranger = leave_open(site, site.input, 0)
    site.produce([[2, 1]])
    worker = site.worker()
    step_until(lambda: site.committed() == 1, worker)
    site.hurry_until(lambda: reasons(logged), worker)
    status, reason, cause = explained(worker)
    assert (status, reason) == ("active", "open_transaction") and "offset 1 of" in cause
    stranger.abort()
    site.hurry_until(lambda: site.committed() == 4 and not explained(worker)[1], worker)
    assert len(site.events()) == 1


def test_stalled_fetches_are_reported_and_a_new_reader_is_tried(memory, monkeypatch):
    memory.produce([[1, 2]])
    worker = memory.worker()
    step_until(lambda: memory.committed() == 1, worker)
    monkeypatch.setattr(worker._poller._reader, "poll", lambda *_: [])
    memory.produce([[2, 1]])
    memory.hurry_until(lambda: explained(worker)[:2] == ("stalled", "fetch"), worker)
    assert metric(worker, "scc_consumer_lag") == 1
    memory.hurry_until(lambda: explained(worker) == ("active", None, None), worker)
    assert memory.committed() == 2


def test_an_idle_worker_is_not_stalled(memory, logged):
    memory.produce([[1, 2]])
    worker = memory.worker()
    memory.hurry_until(lambda: memory.skipped > 200, worker)
    assert (explained(worker), reasons(logged)) == (("active", None, None), [])
    assert metric(worker, "scc_commit_seconds_count") == 1


@pytest.mark.parametrize(
    ("topic", "replicas", "words"),
    [
        ("state", Replicas(True, 3, 1), "1 replica(s) in sync, and min.insync.replicas is 2"),
        ("output", Replicas(False, 3, 0), "has no leader"),
    ],
)
def test_a_shard_without_its_replicas_waits_and_the_others_work(memory, topic, replicas, words):
    memory.values["input__graph_per"] = "key"
    memory.create_input(2)
    memory.run_to_end()
    memory.set_config(memory.state, {"min.insync.replicas": "2"})
    worker = memory.worker()
    step_until(lambda: len(worker.ownership.shards) == 2, worker)
    partition = memory.log.partition(getattr(memory, topic), 0)
    sound, partition.replicas = partition.replicas, replicas
    memory.hurry_until(lambda: explained(worker)[:2] == ("stalled", "replicas"), worker)
    assert words in explained(worker)[2]
    for at in (0, 1):
        memory.produce([[1, 2]], b"g%d" % at, at)
    step_until(lambda: memory.committed(1) == 1, worker)
    assert memory.committed(0) == 0
    partition.replicas = sound
    step_until(lambda: memory.committed(0) == 1, worker)
    assert (explained(worker)[0], metric(worker, "scc_restore_seconds_count")) == ("active", 2)


@pytest.mark.parametrize("name", ["follows", "replies", "likes"])
def test_only_the_output_partition_that_gets_the_events_can_block_a_shard(memory, name):
    memory.values["input__graph_name"] = name
    memory.broker.create(memory.output, 5, {})
    memory.produce([[1, 2], [2, 1]])
    memory.run_to_end()
    partitions = [memory.log.partition(memory.output, number) for number in range(5)]
    [used] = [partition for partition in partitions if partition.end]
    for partition in partitions:
        if partition is not used:
            partition.replicas = Replicas(False, 3, 0)
    worker = memory.worker()
    memory.produce([[2, 3], [3, 2]])
    step_until(lambda: memory.committed(0) == 4, worker)
    assert explained(worker)[0] == "active"
    used.replicas = Replicas(False, 3, 0)
    memory.hurry_until(lambda: explained(worker)[:2] == ("stalled", "replicas"), worker)


def test_commits_that_keep_failing_are_a_stall_though_each_restore_succeeds(memory, logged):
    def fail_commits(step):
        if step == "before commit":
            raise BrokerError("refused")

    memory.run_to_end()
    memory.produce([[1, 2]] * 300)
    memory.log.on_step = fail_commits
    worker = memory.worker()
    step_until(lambda: reasons(logged), worker)
    for _ in range(30):
        worker.step()
        assert probe(worker)[0] == 503 and explained(worker)[1:] == ("broker", "refused")
    assert metric(worker, "scc_restore_seconds_count") > 2 and reasons(logged) == ["broker"]


def test_a_step_that_blocks_says_what_it_is_doing(memory, logged):
    seen = []

    def block(step):
        if step == "before commit":
            memory.skipped += 11
            worker.context.vitals.log_stalls()
            seen.append(explained(worker))

    memory.run_to_end()
    memory.produce([[1, 2]])
    memory.log.on_step = block
    worker = memory.worker()
    step_until(lambda: seen, worker)
    assert seen[0][:2] == ("connecting", "long_step") and "committing shard 0" in seen[0][2]
    assert (reasons(logged), explained(worker)[1]) == (["long_step"], None)


def test_a_group_that_does_not_answer_is_reported_and_joined_again(memory, logged, monkeypatch):
    worker = memory.worker()
    step_until(lambda: worker.ownership.shards, worker)
    [member] = memory.log.groups[memory.name]
    monkeypatch.setattr(
        InProcessMember, "problem", lambda one: "silence" if one is member else None
    )
    memory.hurry_until(lambda: explained(worker) == ("stalled", "group", "silence"), worker)
    memory.hurry_until(lambda: explained(worker) == ("active", None, None), worker)
    assert member not in memory.log.groups[memory.name]


@pytest.mark.parametrize("is_running", [False, True])
def test_offsets_that_have_expired_are_renewed_so_that_a_standby_can_stop(site, is_running):
    site.produce([[1, 2]])
    site.run_to_end()
    owner = site.worker()
    if is_running:
        step_until(lambda: owner.ownership.shards, owner)
    site.expire_offsets()
    step_until(lambda: owner.ownership.shards, owner)
    site.skipped += 30 * is_running
    standby = site.worker(stop_at_end=True)
    step_until(lambda: standby.is_done, owner, standby)
    assert (site.committed(), standby.ownership.assigned) == (1, set())


class Latin(str):
    def encode(self, *_):
        return super().encode("latin-1")


@on_kafka
def test_a_header_whose_name_is_not_utf_8_is_read(site):
    site.create_input()
    with closing(KafkaProducer(bootstrap_servers=site.address, linger_ms=1000)) as producer:
        for edge, name in [(b"[1,2]", "plain"), (b"[2,3]", Latin("caf\xe9")), (b"[3,1]", "é")]:
            producer.send(site.input, edge, headers=[(name, b"text")])
        producer.flush()
    site.run_to_end()
    assert merges_in(site.events()) == [(2, "1", 3, ["2", "3"])]


@pytest.mark.parametrize(("failures", "stops"), [(2, False), (3, True)])
def test_a_fetch_that_cannot_be_decoded_is_tried_three_times(memory, monkeypatch, failures, stops):
    poll, left = InProcessReader.poll, [failures]

    def damaged(reader, *arguments):
        if left[0] and reader.position(0) == 100:
            left[0] -= 1
            raise UndecodableError(memory.input, 0, 100, "checksum")
        return poll(reader, *arguments)

    monkeypatch.setattr(InProcessReader, "poll", damaged)
    memory.produce([[1, 2]] * 150)
    if stops:
        with pytest.raises(SccError, match=r"from offset 100 cannot be decoded.*--accept-gap"):
            memory.run_to_end(worker__batch_ms=60_000)
    else:
        memory.run_to_end()
    assert memory.committed() == (100 if stops else 150)


@on_kafka
def test_a_refused_session_timeout_stops_the_worker(site):
    with pytest.raises(AccessError, match=r"group.max.session.timeout.ms"):
        site.run_to_end(kafka__session_timeout_ms=3_600_000)
