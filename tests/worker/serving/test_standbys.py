"""Warm standbys: what they answer, when they are ready, and how they take over."""

import json
from contextlib import closing

import pytest

from scc_consumer.broker.interface import Bound
from scc_consumer.errors import StateError
from scc_consumer.http import dispatch
from scc_consumer.http.routes import Routes
from scc_consumer.worker.graphs import Graphs
from scc_consumer.worker.status import WorkerStatus
from scc_consumer.worker.table import membership
from tests.support.data import merges_in
from tests.support.sites import metric, step_until

CHANGING = {"input__remove": {"op": ["drop"]}}


def ask(worker, target):
    context = worker.context
    routes = Routes(context.settings.http, WorkerStatus(worker), context.metrics.registry)
    status, body, _ = routes.respond(target, "localhost", "")
    return status.value, json.loads(body)


def seq_on(worker):
    return ask(worker, "/v1/largest")[1].get("seq")


def owner_and_standby(site, **settings):
    site.produce([[1, 2], [2, 1]])
    owner = site.worker(**settings)
    step_until(lambda: site.committed() == 2, owner)
    standby = site.worker(**settings)
    step_until(lambda: seq_on(standby) == 1, owner, standby)
    step_until(
        lambda: any(r.announcement.warm for r in owner.ownership.assignment.others), owner, standby
    )
    return owner, standby


@pytest.mark.parametrize(
    "settings", [{"engine__paths": True}, CHANGING], ids=["growing", "changing"]
)
def test_a_standby_answers_as_the_owner_does_and_takes_over_without_a_restore(
    site, logged, settings
):
    owner, standby = owner_and_standby(site, **settings)
    site.produce([[2, 3], [3, 1], [3, 4]])
    step_until(lambda: seq_on(standby) == 2, owner, standby)
    for target in ["/v1/component?vertex=3", "/v1/same?a=1&b=4", "/v1/path?from=1&to=3"]:
        (_, own), (status, copied) = ask(owner, target), ask(standby, target)
        assert status == 200 and (own["behind_ms"], own["lag"]) == (0, 0)
        assert 0 <= copied["behind_ms"] < 30_000 and copied | {"behind_ms": 0} == own
    assert ask(standby, "/readyz") == (200, {"status": "standby"})
    assert (metric(standby, "scc_standby_shards"), metric(standby, "scc_shards")) == (1, 0)
    assert metric(standby, "scc_edges_total") == 0

    owner.ownership.is_leaving = True
    assert ask(owner, "/readyz") == (503, {"status": "leaving"})

    def has_taken_over():
        assert ask(standby, "/readyz")[0] == ask(standby, "/v1/largest")[0] == 200
        assert ask(owner, "/v1/largest")[0] == 200
        return standby.ownership.shards and not owner.ownership.shards

    step_until(has_taken_over, owner, standby)
    site.produce([[4, 1]])
    step_until(lambda: site.committed() == 6, standby)
    assert [merge[0] for merge in merges_in(site.events())] == [1, 3, 5]
    assert len(logged("restored a standby")) == len(logged("took over")) == 1
    assert not logged("restored a shard") and metric(standby, "scc_standby_shards") == 0


def test_the_owners_snapshots_cost_a_standby_no_restore(memory, logged):
    owner, standby = owner_and_standby(memory, **CHANGING, state__slack_bytes=0)
    copy = standby.ownership.follower.copies[0]
    for _ in range(40):
        memory.produce([{"src": 2, "dst": 1, "op": "drop"}, [2, 1]])
        memory.hurry_until(lambda: memory.committed() == memory.end(memory.input), owner, standby)
    memory.hurry_until(lambda: seq_on(standby) == 81, owner, standby)
    assert memory.broker.bounds(memory.state, [0], Bound.START)[0] > 0
    assert standby.ownership.follower.copies[0] is copy and len(logged("restored a standby")) == 1


def test_a_standby_whose_entries_were_deleted_restores_again(memory, logged):
    owner, standby = owner_and_standby(memory, **CHANGING, state__slack_bytes=0)
    position = standby.ownership.follower.copies[0].position
    while memory.broker.bounds(memory.state, [0], Bound.START)[0] <= position:
        memory.produce([{"src": 2, "dst": 1, "op": "drop"}, [2, 1]])
        memory.hurry_until(lambda: memory.committed() == memory.end(memory.input), owner)
    step_until(lambda: seq_on(standby) == seq_on(owner), standby)
    assert len(logged("a standby has lost its place")) == 1


def test_a_copy_that_is_too_far_behind_is_unready_and_gives_no_answer(memory):
    owner, standby = owner_and_standby(memory, worker__max_behind="3s")
    memory.skipped += 2
    assert 2_000 <= ask(standby, "/v1/largest")[1]["behind_ms"] < 3_000
    memory.skipped += 2
    assert ask(standby, "/readyz") == (503, {"status": "behind"})
    assert ask(standby, "/v1/largest")[0] == 503
    assert metric(standby, "scc_standby_behind_seconds") >= 4
    # The owner does nothing meanwhile, and need not.
    step_until(lambda: ask(standby, "/readyz")[0] == 200, standby)
    assert seq_on(standby) == seq_on(owner)


def test_a_standby_is_unready_until_it_has_its_copy(memory):
    memory.produce([[1, 2], [2, 1]])
    owner = memory.worker()
    step_until(lambda: memory.committed() == 2, owner)
    standby = memory.worker()
    while ask(standby, "/v1/largest")[0] != 200:
        assert ask(standby, "/readyz")[0] == 503
        standby.step()


def test_a_standby_is_ready_while_there_is_no_state_to_copy(memory):
    memory.create_input()
    standby = memory.worker()
    memory.broker.create(memory.state, 1, {"retention.ms": "-1"})
    with closing(memory.broker.join(memory.state)):
        step_until(lambda: ask(standby, "/readyz") == (200, {"status": "standby"}), standby)


def test_answers_show_the_input_that_the_owner_has_not_committed(memory):
    owner, standby = owner_and_standby(memory, worker__batch_records=10)
    memory.produce([[at, at + 1] for at in range(2, 50_002)])
    step_until(lambda: memory.committed() > 2, owner)
    step_until(lambda: ask(standby, "/v1/largest")[1]["lag"], standby)
    lag = 50_002 - memory.committed()
    assert ask(standby, "/v1/largest")[1]["lag"] == ask(owner, "/v1/largest")[1]["lag"] == lag


def test_min_seq_waits_for_that_event(memory, monkeypatch):
    owner, standby = owner_and_standby(memory)
    memory.produce([[2, 3], [3, 1]])
    step_until(lambda: seq_on(owner) == 2, owner)
    assert ask(standby, "/v1/same?a=1&b=3&min_seq=1")[1]["same"] is False
    monkeypatch.setattr(WorkerStatus, "wait_for_commit", lambda *_: standby.step())
    assert ask(standby, "/v1/same?a=1&b=3&min_seq=2")[1]["same"] is True
    monkeypatch.setattr(dispatch, "MIN_SEQ_SECONDS", 0.01)
    status, late = ask(standby, "/v1/same?a=1&b=3&min_seq=3")
    assert status == 503 and "is at event 2" in late["error"]
    assert ask(standby, "/v1/same?a=1&b=3&min_seq=-1")[0] == 400


def test_a_leaving_worker_answers_from_its_last_commit_if_no_other_can(memory, monkeypatch):
    owner, standby = owner_and_standby(memory)
    owner.ownership.is_leaving = True
    step_until(lambda: owner.ownership.handed_over, owner, standby)
    waits = []
    monkeypatch.setattr(dispatch, "MIN_SEQ_SECONDS", 0.5)
    monkeypatch.setattr(WorkerStatus, "wait_for_commit", lambda *_: waits.append(1))
    assert seq_on(owner) == 1 and not waits
    assert ask(owner, "/v1/largest?min_seq=2")[0] == 503 and waits
    memory.skipped += 31
    assert seq_on(owner) is None


def test_a_standby_stays_ready_while_it_finishes_the_table_of_a_dead_owner(memory, monkeypatch):
    memory.keep_a_table()
    owner, standby = owner_and_standby(memory)
    monkeypatch.setattr(membership, "MAX_ROWS_PER_COMMIT", 2)
    memory.produce([[[at, at % 9 + 1] for at in range(1, 10)]])
    step_until(lambda: memory.committed() == 3, owner)
    owner.close()
    assert len(memory.rows()) < 9
    step_until(lambda: ask(standby, "/readyz")[0] != 200 or len(memory.rows()) == 9, standby)
    assert len(memory.rows()) == 9


def test_a_worker_knows_its_peers_before_its_next_step(memory):
    memory.create_input()
    busy, other = memory.worker(), memory.worker()
    step_until(lambda: busy.ownership.shards, busy)
    other.step()
    assert [peer.shards for peer in WorkerStatus(busy).peers(None)] == [{0}]


def test_a_copy_that_differs_is_reported_and_restored_again(memory, logged, monkeypatch):
    owner, standby = owner_and_standby(memory, **CHANGING)
    with monkeypatch.context() as broken:
        broken.setattr(Graphs, "follow", lambda *_: None)
        for edge in ([5, 6], [7, 8]):
            memory.produce([edge])
            step_until(lambda: memory.committed() == memory.end(memory.input), owner)
            standby.step()
    [report] = logged("a standby's copy differs")
    assert report["log_level"] == "error" and "(2, 1, 2, 0)" in report["cause"]
    assert metric(standby, "scc_standby_mismatches_total") == 1
    memory.hurry_until(lambda: ask(standby, "/v1/component?vertex=5")[0] == 200, standby)


def test_the_owner_counts_the_standbys_that_it_lacks(memory):
    owner, standby = owner_and_standby(memory, worker__standbys=1)
    WorkerStatus(owner)
    assert metric(owner, "scc_standbys_missing") == 0
    standby.close()
    step_until(lambda: metric(owner, "scc_standbys_missing") == 1, owner)


@pytest.mark.parametrize(("standbys", "copies"), [(None, 0), (1, 2)])
def test_keyed_graphs_have_standbys_only_when_asked(memory, standbys, copies):
    memory.create_input(4)
    workers = [memory.worker(input__graph_per="key", worker__standbys=standbys) for _ in range(2)]

    def held():
        return [(len(w.ownership.shards), len(w.ownership.follower.copies)) for w in workers]

    memory.hurry_until(lambda: held() == [(2, copies)] * 2, *workers)
    assert all(WorkerStatus(worker).is_ready() for worker in workers)


def test_two_groups_that_start_on_one_empty_table_do_not_both_go_on(memory):
    memory.keep_a_table()
    memory.create_input()
    first = memory.worker()
    second = memory.worker(kafka__group_id="other", output__topic="other-merges")
    step_until(lambda: first.ownership.active and second.ownership.active, first, second)
    memory.produce([[1, 2], [2, 1]])
    step_until(lambda: memory.committed() == 2, first)
    with pytest.raises(StateError, match="Two groups cannot share a membership table"):
        step_until(lambda: False, second)
    assert len(memory.rows()) == 2
