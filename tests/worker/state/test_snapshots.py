"""Snapshots in slices, restores in steps, and the memory of graphs that have shrunk."""

import random
import tracemalloc
from contextlib import closing
from itertools import count, groupby

import pytest
from structlog.testing import capture_logs

from scc_consumer.engine.store.paths.answers import NoPath
from scc_consumer.errors import InvalidIdError, StateError
from scc_consumer.formats.stored.state_records import EntryKind, decode_chunk
from scc_consumer.worker.shard import committer
from scc_consumer.worker.state.writer import StateWriter
from scc_consumer.worker.status import WorkerStatus
from tests.support.sites import metric, step_until
from tests.support.tables import compact

START = 1_700_000_000_000
KINDS = pytest.mark.parametrize("kind", [{}, {"input__window": "1d"}], ids=["growing", "changing"])
KEYED = {"input__window": "1s", "input__graph_per": "key"}


def chain(start, stop, time=START):
    return [[at, at + 1, time] for at in range(start, stop)]


def commit(site, worker, records, key=None):
    site.produce(records, key)
    end = site.end(site.input)
    step_until(
        lambda: (shard := worker.ownership.shards.get(0)) and shard.committed[0] == end, worker
    )


def chunks_in(site):
    return [decode_chunk(record) for record in site.values_in(site.state)]


def snapshot_once(monkeypatch, slice_bytes):
    answers = iter([True])
    monkeypatch.setattr(committer, "SLICE_BYTES", slice_bytes)
    monkeypatch.setattr(StateWriter, "needs_snapshot", lambda *_: next(answers, False))


@KINDS
def test_input_is_committed_between_the_slices_of_a_snapshot(site, kind, monkeypatch):
    site.produce([chain(0, 2_000)])
    site.run_to_end(**kind)
    snapshot_once(monkeypatch, 3_000)
    with closing(site.worker(**kind)) as worker:
        for last in count(2_000):
            commit(site, worker, chain(last, last + 1))
            if metric(worker, "scc_snapshots_total"):
                break
    site.wait_for_markers()
    chunks = chunks_in(site)
    assert EntryKind.FIRST_SLICE in chunks[0].kind and max(len(c.data) for c in chunks) < 4_000
    assert len(list(groupby(chunks, lambda chunk: bool(chunk.kind)))) >= 3
    site.produce([[last + 1, 0, START]])
    site.run_to_end(**kind)
    assert [event["size"] for event in site.events()] == [last + 2]


@KINDS
def test_a_snapshot_keeps_ahead_of_large_commits(memory, kind, monkeypatch):
    snapshot_once(monkeypatch, 4_000)
    worker = memory.worker(**kind)
    commit(memory, worker, [chain(0, 5_000)])
    for start in range(5_000, 13_000, 1_000):
        commit(memory, worker, [chain(start, start + 1_000)])
    assert metric(worker, "scc_snapshots_total") == 1


@KINDS
@pytest.mark.parametrize("is_keyed", [False, True])
def test_a_kill_after_any_slice_loses_nothing(memory, kind, is_keyed, monkeypatch):
    settings = kind | {"input__graph_per": "key" if is_keyed else "topic"}
    last = 0
    for steps in count(1):
        snapshot_once(monkeypatch, 300)
        with closing(memory.worker(**settings)) as worker:
            for _ in range(steps):
                commit(memory, worker, [chain(last, last + 5)], b"a")
                commit(memory, worker, [[-1, -1, START]], b"b%d" % last)
                last += 5
            if steps > 5 and metric(worker, "scc_snapshots_total"):
                break
    memory.produce([[last, 0, START]], b"a")
    memory.run_to_end(**settings)
    assert [event["size"] for event in memory.events()] == [last + 1]


def test_a_snapshot_whose_last_slice_is_missing_is_not_taken_for_the_graph(memory, monkeypatch):
    memory.produce([chain(0, 500)])
    memory.run_to_end()
    snapshot_once(monkeypatch, 300)
    start = memory.end(memory.state)
    with closing(memory.worker()) as worker:
        commit(memory, worker, chain(500, 501))
    memory.broker.delete_before(memory.state, 0, start)
    with pytest.raises(StateError, match="truncated: its snapshot was deleted"):
        memory.run_to_end()


@KINDS
def test_a_restore_takes_steps_and_shows_its_progress(memory, kind):
    with closing(memory.worker(**kind)) as worker:
        for start in range(0, 10_000, 100):
            commit(memory, worker, [chain(start, start + 100)])
    worker, seen = memory.worker(**kind), []
    worker.context.clock = count(0, 0.05).__next__
    status = WorkerStatus(worker)
    with capture_logs() as logs:
        while not worker.ownership.shards:
            worker.step()
            if restore := status.summary().get("restore"):
                assert metric(worker, "scc_restore_progress_ratio") == restore["progress"]
                assert metric(worker, "scc_restore_remaining_seconds") == restore["seconds_left"]
                seen.append((worker.context.clock(), restore["progress"], restore["seconds_left"]))
    _, shares, _ = zip(*seen, strict=True)
    assert len(seen) > 20 and list(shares) == sorted(shares) and shares[0] < 0.1 < 0.85 < shares[-1]
    now, _, seconds_left = seen[len(seen) // 2]
    assert seconds_left == pytest.approx(seen[-1][0] - now, rel=0.3)
    assert {"percent", "seconds_left"} <= next(
        line.keys() for line in logs if line["event"] == "restoring a shard"
    )
    assert "restore" not in status.summary() and metric(worker, "scc_restore_progress_ratio") == 1


def empty_graph(site, worker, key, time=START):
    """A merge and a split, and then the clock is 5 s later."""
    commit(site, worker, [[["a", "b", time], ["b", "a", time]]], key)
    commit(site, worker, [{"op": "x", "src": "a", "dst": "b", "ts": time + 5_000}], key)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("slack", [0, 1 << 20])
def test_an_emptied_graph_keeps_its_seq_and_its_clock(memory, restarts, slack):
    memory.keep_a_table()
    settings = KEYED | {"input__remove": {"op": "x"}, "state__slack_bytes": slack}
    worker = memory.worker(**settings)
    empty_graph(memory, worker, b"g")
    if restarts:
        worker.close()
        worker = memory.worker(**settings)
        step_until(lambda: worker.ownership.is_settled, worker)
    status = WorkerStatus(worker)
    view = status.find_view("g")
    assert not worker.ownership.shards[0].graphs.engines()
    assert (view.seq, view.largest(5), view.same_component("a", "a")) == (2, [], False)
    assert status.find_path("g", "a", "b") == (NoPath.APART, 2)
    for query in (view.component, view.page):
        with pytest.raises(KeyError):
            query("a")
        with pytest.raises(InvalidIdError):
            query("")
    assert (list(status.graph_names()), metric(worker, "scc_graphs")) == (["g"], 1)
    commit(memory, worker, [["a", "b", START], ["c", "d", START + 5_000]], b"g")
    commit(memory, worker, [["d", "c", START + 5_000]], b"g")
    assert [event["seq"] for event in memory.events()] == [1, 2, 3]
    assert (metric(worker, "scc_late_edges_total"), metric(worker, "scc_graphs")) == (1, 1)
    assert (metric(worker, "scc_links"), metric(worker, "scc_vertices")) == (2, 2)
    assert compact(memory.rows(), is_keyed=True) == {"g": {"c": "c", "d": "c"}}


def test_an_emptied_graph_takes_under_500_bytes(memory):
    settings = KEYED | {"input__remove": {"op": "x"}}
    for number in range(1_000):
        records = [["a", "b", START], {"op": "x", "src": "a", "dst": "b", "ts": START + 1}]
        memory.produce(records, b"community-%d" % number)
    memory.run_to_end(**settings)
    worker = memory.worker(**settings)
    WorkerStatus(worker)
    tracemalloc.start()
    try:
        step_until(lambda: worker.ownership.is_settled, worker)
        used, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert metric(worker, "scc_graphs") == 1_000 and used < 500 * 1_000


def test_a_graph_that_has_shrunk_gets_a_small_engine_and_keeps_its_table(memory):
    memory.keep_a_table()
    worker, rng = memory.worker(input__window="1s"), random.Random(0)
    status = WorkerStatus(worker)
    commit(memory, worker, [[[at, rng.randrange(6_000), START] for at in range(6_000)]])
    commit(memory, worker, [["b", "a", START + 900], ["a", "b", START + 900]])
    commit(memory, worker, [["b", "c", START + 1_500]])
    assert len(worker.ownership.shards[0].graphs[memory.input].ids) == 3
    assert metric(worker, "scc_edges_total") == 6_003 and metric(worker, "scc_stored_edges") == 3
    commit(memory, worker, [["c", "b", START + 1_500]])
    assert status.find_view(None).component("c") == ("a", 3)
    assert compact(memory.rows()) == {None: dict.fromkeys("abc", "a")}
    worker.close()
    memory.produce([["x", "y", START + 2_000]])
    memory.run_to_end(input__window="1s")
    assert compact(memory.rows()) == {None: dict.fromkeys("bc", "b")}
