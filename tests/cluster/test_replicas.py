"""Three brokers: elections, lost quorums and coordinators."""

import os
import signal
from contextlib import closing

import psutil
import pytest
from kafka import TopicPartition

from scc_consumer.broker.interface import Bound
from scc_consumer.broker.kafka.cluster import KafkaCluster
from scc_consumer.config import KafkaSettings
from tests.support.data import merges_in
from tests.support.processes import assert_it_cleans_up, command, start_command, wait_for

LONG = 120


@pytest.fixture
def broker(cluster):
    cluster.start()
    return cluster


def causes(worker, event):
    return " ".join(line["cause"] for line in worker.logs(event))


def assert_only_a_lost_producer_was_restored(worker, site):
    """librdkafka's can be lost with the group's coordinator, and the graphs go with it."""
    assert "did not answer within" not in causes(worker, "will retry")
    is_lost = "did not follow" in causes(worker, "will retry")
    assert not is_lost or site.settings().kafka.client == "librdkafka"
    assert worker.metric("scc_restore_seconds_count") == 1 + is_lost


@pytest.mark.parametrize("is_running", [False, True])
def test_an_unclean_election_is_a_gap(broker, site, is_running):
    ahead, behind, _ = broker.brokers
    with site.admin() as admin:
        loose = {"min.insync.replicas": "1", "unclean.leader.election.enable": "true"}
        admin.create_topics({site.input: {"assignments": {0: [1, 2]}, "configs": loose}})
        admin.wait_for_topics([site.input])
    site.produce([[1, 2], [2, 3]])
    worker = site.spawn()
    wait_for(lambda: site.committed() == 2)
    behind.stop()
    site.produce([[7, 8], [8, 9]])
    wait_for(lambda: site.committed() == 4, LONG)
    if is_running:
        worker.process.send_signal(signal.SIGSTOP)
    else:
        assert worker.stop() == 0
    ahead.stop()
    behind.start()
    with site.admin() as admin:
        admin.elect_leaders(1, {site.input: [0]})
    wait_for(lambda: broker.leader(site.input) is behind, LONG)
    site.produce([[3, 1], [4, 5], [5, 6]])
    broker.start()
    assert site.end(site.input) == 5

    if is_running:
        worker.process.send_signal(signal.SIGCONT)
    else:
        worker = site.spawn()
    assert worker.process.wait(LONG) == 1
    assert "read it to 4, but from offset 2 on" in causes(worker, "cannot go on")
    assert "from offset 2, not 4" in command("recover", "--accept-gap", env=site.env()).stderr
    site.run_to_end()
    assert merges_in(site.events()) == [(2, "1", 3, ["2", "3"])]


def test_clean_elections_between_a_producers_transactions_are_no_gap(broker, site):
    site.create_input()
    worker = site.spawn()
    with closing(site.broker.writer(f"{site.name}-producer")) as producer:
        for number in range(3):
            producer.send(site.input, [b"[%d,%d]" % (number, (number + 1) % 3)], partition=0)
            producer.flush()
            wait_for(lambda: worker.status() == "active")
            leader = broker.brokers.index(broker.leader(site.input))
            order = [(leader + step) % 3 + 1 for step in (1, 2, 3)]
            with site.admin() as admin:
                admin.alter_partition_reassignments({TopicPartition(site.input, 0): order})
                wait_for(lambda: not admin.list_partition_reassignments())
                admin.elect_leaders(0, {site.input: [0]})
            wait_for(lambda new=broker.brokers[order[0] - 1]: broker.leader(site.input) is new)
            producer.commit(site.input, {})
            wait_for(lambda end=2 * number + 2: site.committed() == end, LONG)
    assert [run.epoch(-1) > 0 for run in site.read(site.input)][-1]
    assert (worker.metric("scc_restore_seconds_count"), len(site.events())) == (1, 1)
    assert worker.stop() == 0
    site.run_to_end()


@pytest.mark.parametrize("has_controller", [True, False])
def test_an_idle_worker_is_not_ready_while_two_brokers_are_down(broker, site, has_controller):
    site.produce([[1, 2]])
    worker = site.spawn(kafka__session_timeout_ms=None)
    wait_for(lambda: site.committed() == 1 and worker.status() == "active")
    state_leader = broker.leader(site.state)
    other = next(one for one in broker.brokers if one is not state_leader)
    for node in [*([] if has_controller else [broker.local.controller]), state_leader, other]:
        node.stop(gently=False)
    reason = "replicas" if has_controller else "broker"
    wait_for(lambda: worker.probe().get("reason") == reason)
    assert (worker.get("/readyz")[0], worker.get("/healthz")[0]) == (503, 200)
    assert worker.metric("scc_stalled", reason=reason) == 1
    wait_for(lambda: reason in [line["reason"] for line in worker.logs("held up")])
    broker.start()
    site.produce([[2, 1]])
    wait_for(lambda: worker.probe() == {"status": "active"} and len(site.events()) == 1, LONG)
    assert_only_a_lost_producer_was_restored(worker, site)


@pytest.mark.parametrize("kind", ["transaction", "group"])
def test_a_killed_coordinator_costs_no_timeout(broker, site, kind):
    site.produce([[1, 2]])
    worker = site.spawn(kafka__session_timeout_ms=None)
    wait_for(lambda: site.committed() == 1)
    with closing(site.broker.writer()) as producer:
        name = f"{site.name}-shard-0" if kind == "transaction" else site.name
        broker.coordinator(kind, name).stop(gently=False)
        producer.send(site.input, [b"[2,1]"], partition=0)
        producer.flush()
    wait_for(lambda: worker.metric("scc_merges_total") == 1, LONG)
    assert_only_a_lost_producer_was_restored(worker, site)


@pytest.mark.parametrize("silently", [False, True])
def test_a_commit_whose_reply_is_lost_counts_once(broker, site, silently):
    site.produce([[1, 2]])
    worker = site.spawn(kafka__timeout_ms=6000)
    wait_for(lambda: worker.metric("scc_edges_total") == 1)
    with broker.losing_a_commits_reply(silently=silently) as lost:
        site.produce([[2, 1]])
        assert lost.wait(LONG)
    site.produce([[3, 4], [4, 3]])
    wait_for(lambda: site.committed() == 4, LONG)
    assert [event["seq"] for event in site.events()] == [1, 2]


def test_weak_replication_is_warned_of(broker, site, logged):
    site.run_to_end()
    assert not logged("records are at risk")
    site.set_config(site.state, {"min.insync.replicas": "1"})
    site.run_to_end(output__dead_letter_topic=f"{site.name}-lone", kafka__replication_factor=1)
    said = " ".join(line["cause"] for line in logged("records are at risk"))
    assert f"{site.state} has min.insync.replicas=1" in said and "-lone has 1 replica" in said


def test_the_command_runs_three_brokers_and_outlives_one(tmp_path):
    process = start_command(tmp_path, "local-kafka", "--port", "0", "--brokers", "3")
    address = process.stdout.readline().split()[5].rstrip(".")
    with closing(KafkaCluster(KafkaSettings(bootstrap_servers=address))) as kafka:
        kafka.create("topic", 1, {})
        assert kafka.replication(["topic"]) == (3, {"topic": [(True, 3, 3)]})
        children = psutil.Process(process.pid).children()
        os.kill(next(c.pid for c in children if "broker-2" in c.cmdline()[-1]), signal.SIGKILL)
        wait_for(lambda: kafka.replication(["topic"]) == (2, {"topic": [(True, 3, 2)]}))
        assert kafka.bounds("topic", [0], Bound.END) == {0: 0}
    assert_it_cleans_up(tmp_path, process, signal.SIGINT)
