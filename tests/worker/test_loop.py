"""Standby, scale-out, batching and the state topic's size."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from scc_consumer import IncrementalSCC
from scc_consumer.broker.interface import Bound, BrokerError
from scc_consumer.broker.memory.in_process import InProcessBroker
from scc_consumer.worker import producer
from scc_consumer.worker.loop import Worker
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.status import WorkerStatus
from tests.support.data import merges_in
from tests.support.processes import wait_for
from tests.support.sites import metric, step_until


def state_bytes(site):
    return sum(map(len, site.values_in(site.state)))


def test_a_second_worker_stands_by_and_takes_over(site):
    site.create_input(3)
    site.produce([[1, 2]], partition=2)
    first, second = site.worker(), site.worker()
    step_until(lambda: site.committed(2) == 1, first)
    standby = WorkerStatus(second)
    step_until(lambda: standby.status() == "standby", first, second)
    assert standby.is_ready() and WorkerStatus(first).status() == "active"
    step_until(lambda: standby.held() and standby.summary()["vertices"] == 2, first, second)
    assert standby.find_view(None).component(1) == ("1", 1)
    first.close()
    site.produce([[2, 1]], partition=1)
    step_until(lambda: site.committed(1) == 1, second)
    assert merges_in(site.events()) == [(0, "1", 2, ["2"])]
    assert standby.find_view(None).same_component(1, 2)


def test_keyed_graphs_spread_over_workers_and_move_with_their_state(site):
    site.create_input(2)
    for at in (0, 1):
        site.produce([[1, 2], [3, 4], [4, 3]], b"g%d" % at, at)
    first = site.worker(input__graph_per="key")
    step_until(lambda: site.committed(0) == site.committed(1) == 3, first)
    second = site.worker(input__graph_per="key")
    both = [first, second]
    step_until(lambda: [len(worker.ownership.shards) for worker in both] == [1, 1], *both)
    for at in (0, 1):
        site.produce([[2, 1]], b"g%d" % at, at)
    step_until(lambda: site.committed(0) == site.committed(1) == 4, *both)
    for graph in ("g0", "g1"):
        events = [event for event in site.events() if event["graph"] == graph]
        assert merges_in(events) == [(2, "3", 2, ["4"]), (3, "1", 2, ["2"])]
    assert metric(second, "scc_merges_total") == 1


def test_a_shard_that_cannot_be_restored_does_not_block_the_others(memory, monkeypatch):
    def fence(context, shard, fence=producer.fence):
        if shard == 0:
            raise BrokerError("its partition has no leader")
        return fence(context, shard)

    monkeypatch.setattr(producer, "fence", fence)
    memory.create_input(2)
    memory.produce([[1, 2]], b"g", partition=1)
    worker = memory.worker(input__graph_per="key")
    step_until(lambda: memory.committed(1) == 1, worker)
    assert WorkerStatus(worker).status() == "restoring"


@pytest.mark.parametrize("committed", [0, 2])
def test_the_lag_covers_a_shard_that_is_being_restored(memory, monkeypatch, committed):
    memory.create_input()
    if committed:
        memory.produce([[1, 2]] * committed)
        memory.run_to_end()
    memory.produce([[1, 2]] * 5)
    lags, fence = [], producer.fence

    def note_lag(*arguments):
        lags.append((status.summary()["lag"], metric(worker, "scc_consumer_lag")))
        return fence(*arguments)

    monkeypatch.setattr(producer, "fence", note_lag)
    worker = memory.worker()
    status = WorkerStatus(worker)
    step_until(lambda: memory.committed() == committed + 5, worker)
    assert lags == [(5, 5)] and metric(worker, "scc_consumer_lag") == 0


def test_a_partition_whose_lag_cannot_be_measured_blocks_no_other_shard(memory, monkeypatch):
    def bounds(broker, topic, partitions, which, bounds=InProcessBroker.bounds):
        if topic == memory.input and 0 in partitions:
            raise BrokerError("its partition has no leader")
        return bounds(broker, topic, partitions, which)

    memory.create_input(2)
    memory.produce([[1, 2]], b"g", partition=1)
    monkeypatch.setattr(InProcessBroker, "bounds", bounds)
    worker = memory.worker(input__graph_per="key")
    memory.hurry_until(lambda: memory.committed(1) == 1, worker)
    assert list(worker.ownership.shards) == [1]


def two_busy_shards(memory):
    memory.create_input(2)
    worker = memory.worker(input__graph_per="key")
    step_until(lambda: len(worker.ownership.shards) == 2, worker)
    for at in (0, 1):
        memory.produce([[1, 2], [2, 1]], b"g%d" % at, at)
    return worker


def test_every_shard_has_sent_its_records_before_any_commit_is_awaited(memory):
    worker, steps = two_busy_shards(memory), []
    memory.log.on_step = steps.append
    worker.step()
    writes = [step for step in steps if step in ("before send", "before commit")]
    assert writes == ["before send"] * 4 + ["before commit"] * 2


@pytest.mark.parametrize(("step", "count"), [("before commit", 1), ("before send", 3)])
def test_a_shard_whose_commit_fails_does_not_undo_that_of_another(memory, step, count):
    worker, steps = two_busy_shards(memory), []

    def fail_once(name):
        steps.append(name)
        if name == step and steps.count(name) == count:
            raise BrokerError("its partition has no leader")

    memory.log.on_step = fail_once
    worker.step()
    [kept] = worker.ownership.shards
    assert (memory.committed(kept), metric(worker, "scc_merges_total")) == (2, 1)
    memory.hurry_until(lambda: memory.committed(1 - kept) == 2, worker)
    assert sorted(event["graph"] for event in memory.events()) == ["g0", "g1"]


def test_a_fenced_worker_restores_and_loses_no_merge(site):
    site.produce([[1, 2]])
    worker = site.worker()
    step_until(lambda: site.committed() == 1, worker)
    producer.fence(site.context(), 0).close()
    site.produce([[2, 1]])
    step_until(lambda: site.committed() == 2, worker)
    assert merges_in(site.events()) == [(1, "1", 2, ["2"])]
    assert metric(worker, "scc_restore_seconds_count") == 2
    assert (metric(worker, "scc_edges_total"), metric(worker, "scc_merges_total")) == (2, 1)


def test_an_idle_worker_opens_no_transaction(site):
    site.produce([[1, 2]])
    worker = site.worker()
    step_until(lambda: site.committed() == 1, worker)
    wait_for(lambda: site.end(site.state) == 4)
    for _ in range(4):
        worker.step()
    assert (site.end(site.state), metric(worker, "scc_commit_seconds_count")) == (4, 1)


def test_the_lag_falls_only_once_queries_and_metrics_show_the_commit(memory, monkeypatch):
    memory.create_input()
    worker, lags = memory.worker(), []
    step_until(lambda: worker.ownership.shards, worker)
    [shard] = worker.ownership.shards.values()
    monkeypatch.setattr(worker.context.metrics.records, "inc", lambda _: lags.append(shard.lag))
    memory.produce([[1, 2], [2, 1]])
    step_until(lambda: memory.committed() == 2 and not shard.lag, worker)
    assert lags == [2]


def test_transactions_grow_under_lag_and_commit_at_once_without_lag(memory):
    memory.produce([[n, n + 1] for n in range(50_000)])
    worker = memory.worker(worker__batch_records=20_000, worker__batch_ms=60_000)
    step_until(lambda: memory.committed() == 50_000, worker)
    assert metric(worker, "scc_commit_seconds_count") == 3
    memory.produce([[0, 0]])
    worker.step()
    assert memory.committed() == 50_001


def test_far_behind_on_large_records_a_poll_and_a_batch_stay_bounded(memory):
    memory.produce([b"[1, 2" + b" " * 500_000 + b"]"] * 400)
    worker = memory.worker(worker__batch_ms=60_000)
    commits = [0]

    def note_commit():
        commits.append(memory.committed() or 0)
        return commits[-1] == 400

    step_until(note_commit, worker)
    assert np.diff(commits).max() <= 100


def test_the_state_topic_follows_the_live_state_and_restores(site):
    rng = np.random.default_rng(0)
    edges = rng.integers(300, size=(40, 200, 2))
    edges[:20].sort()  # acyclic at first, so that many edges are live, and then die
    worker, sizes = site.worker(state__slack_bytes=2_000), []
    for number, batch in enumerate(edges[:-1], 1):
        site.produce([batch.tolist()])
        step_until(lambda: metric(worker, "scc_records_total") == number, worker)  # noqa: B023
        sizes.append(worker.ownership.committers[0].state.size)
    assert metric(worker, "scc_snapshots_total") >= 1
    assert site.broker.bounds(site.state, [0], Bound.START)[0] > 0
    assert state_bytes(site) <= sizes[-1] < max(sizes) / 2
    worker.close()
    site.produce([[*edges[-1].tolist(), [0, 1000], [1000, 0]]])
    site.run_to_end()
    expected = IncrementalSCC().add_edges([*edges.reshape(-1, 2), [0, 1000], [1000, 0]])
    assert [m[1:] for m in merges_in(site.events())] == [
        (merge.component, merge.size, merge.absorbed) for merge in expected
    ]


def test_state_that_a_dead_worker_left_undeleted_is_deleted_by_the_next(memory):
    def fail_deletes(step):
        if step == "before delete":
            raise BrokerError("injected")

    memory.log.on_step = fail_deletes
    memory.produce([[n % 5, n % 7] for n in range(50)])
    memory.run_to_end(state__slack_bytes=0, worker__batch_records=1)
    before = state_bytes(memory)
    memory.log.on_step = lambda step: None
    memory.run_to_end()
    assert state_bytes(memory) < before / 5


def test_failures_back_off_and_the_worker_is_not_ready(memory):
    def fail(step):
        raise BrokerError("down")

    worker = memory.worker()
    status = WorkerStatus(worker)
    step_until(status.is_ready, worker)
    memory.log.on_step = fail
    assert [worker.step() for _ in range(8)] == [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 5, 5]
    assert (status.is_ready(), status.is_alive()) == (False, True)
    memory.log.on_step = lambda step: None
    step_until(status.is_ready, worker)
    assert metric(worker, "scc_restore_seconds_count") == 1


@pytest.mark.parametrize("site", ["kafka-python"], indirect=True)
def test_a_worker_that_is_busy_for_many_session_timeouts_keeps_its_shard(site):
    site.create_input()
    busy, other = (site.worker(kafka__session_timeout_ms=3000) for _ in range(2))
    step_until(lambda: busy.ownership.shards, busy)
    step_until(lambda: other.ownership.assigned is not None, other)
    # The time that must pass is the subject here: `busy` takes no step, as in a long restore.
    until = time.monotonic() + 10
    step_until(lambda: time.monotonic() > until or other.ownership.assigned, other)
    assert other.ownership.assigned == set()
    site.produce([[1, 1]])
    step_until(lambda: site.committed() == 1, busy)
    assert metric(busy, "scc_restore_seconds_count") == 1


def test_a_standby_stops_at_the_end_only_once_the_owner_is_there(memory):
    memory.create_input()
    owner = memory.worker()
    step_until(lambda: owner.ownership.shards, owner)
    memory.produce([[1, 2]])
    standby = memory.worker(stop_at_end=True)
    step_until(lambda: standby.ownership.is_settled, standby)
    assert not standby.is_done
    step_until(lambda: standby.is_done, owner, standby)
    assert memory.committed() == 1


def test_a_last_commit_that_fails_is_left_to_the_next_owner(memory):
    def fail_commits(step):
        if step == "before commit":
            raise BrokerError("injected")

    memory.produce([[1, 2], [2, 1]] * 200)
    worker = memory.worker(worker__batch_ms=60_000)
    step_until(lambda: any(s.has_uncommitted for s in worker.ownership.shards.values()), worker)
    memory.log.on_step = fail_commits
    worker.finish()
    worker.close()
    memory.log.on_step = lambda step: None
    assert memory.committed() == 0
    memory.run_to_end()
    assert merges_in(memory.events()) == [(1, "1", 2, ["2"])]


@pytest.fixture
def steady(memory):
    """A worker that has just made ten commits in a row, on a clock that only the test moves."""
    now = [0.0]
    context = replace(memory.context(engine__paths=True), clock=lambda: now[0])
    worker = memory.closing(Worker(context, PredictionFiles(context)))
    for count in range(1, 11):
        memory.produce([[1, 2]])
        step_until(lambda: memory.committed() == count, worker)  # noqa: B023

    def committed_after(records, seconds=0):
        """How many records are committed after one step, besides those ten."""
        now[0] += seconds
        if records:
            memory.produce(records)
        worker.step()
        return memory.committed() - 10

    return worker, committed_after


def test_on_a_steady_feed_an_event_is_committed_at_once_and_other_records_within_50_ms(steady):
    _, committed_after = steady
    assert committed_after([[2, 3]], 0.02) == 0
    assert committed_after([[3, 4]], 0.02) == 0
    assert committed_after([[4, 5]], 0.02) == 3
    assert committed_after([[5, 6]]) == 3
    assert committed_after([[2, 1]]) == 5
    assert committed_after([[6, 7]]) == 5
    assert committed_after([]) == 6
    assert committed_after([[7, 8]], 1) == 7, "after a pause, the feed is no longer steady"
    assert committed_after([[8, 9]]) == 8


def test_a_waiting_query_does_not_wait_for_that(steady):
    worker, committed_after = steady
    graphs = worker.ownership.shards[0].graphs
    assert committed_after([[2, 3]]) == 0
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(graphs.queries.path, graphs.default_name, "1", "3")
        wait_for(lambda: graphs.queries.has_waiting)
        assert committed_after([[3, 4]]) == 2
        assert answer.result()[1] == 0
