"""Paths from a worker: of committed edges only, and again after a restore."""

import random
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import networkx as nx
import pytest

from scc_consumer.http import between_commits
from scc_consumer.http.between_commits import BetweenCommits
from scc_consumer.http.queries import RefusalError, answer
from scc_consumer.subscriber import event_schema
from scc_consumer.worker.graphs import queries
from scc_consumer.worker.status import WorkerStatus
from tests.support.changing_cases import CASES, Case
from tests.support.logs import REAL_LOGS, log_named
from tests.support.paths import check_cycle, check_path
from tests.support.processes import wait_for
from tests.support.sites import step_until

TRIANGLE = [["a", "b"], ["b", "c"], ["c", "a"]]
WINDOWED = [name for name, (_, is_sorted, toggles, _) in CASES.items() if is_sorted and not toggles]


def ask(worker, start, end, **more):
    found = answer("/v1/path", {"from": start, "to": end} | more, WorkerStatus(worker))
    assert found.pop("behind_ms") == 0 <= found.pop("lag")
    return found


def caught_up(site, **settings):
    worker = site.worker(stop_at_end=True, **settings)
    step_until(lambda: worker.is_done, worker)
    return worker


def test_paths_and_cycles_last_from_the_setting_on(site):
    site.produce([["x", "y"], ["y", "x"]])
    worker = caught_up(site)
    assert ask(worker, "x", "y")["reason"] == "not_kept"
    assert "engine.paths" in ask(worker, "x", "y")["cause"]
    worker.close()
    site.produce(TRIANGLE)
    site.run_to_end(output__max_cycle=3)
    assert [event.get("cycle") for event in site.events()] == [None, ["c", "a", "b"]]
    jsonschema.validate(site.events()[1], event_schema(1))
    worker = caught_up(site, engine__paths=True)
    assert ask(worker, "b", "a") == {"path": ["b", "c", "a"], "seq": 2}
    assert [ask(worker, "x", end)["reason"] for end in "ya?"] == ["not_kept", "apart", "apart"]
    with pytest.raises(RefusalError, match="empty"):
        ask(worker, "a", "")


@pytest.mark.parametrize("window", [None, "1d"])
def test_each_keyed_graph_has_its_own_paths_and_cycles(memory, window):
    edges = {"one": TRIANGLE, "other": [edge[::-1] for edge in TRIANGLE]}
    for key, some in edges.items():
        memory.produce([[*edge, 1] for edge in some], key=key.encode())
    settings = {"input__graph_per": "key", "input__window": window, "output__max_cycle": 5}
    memory.run_to_end(**settings)
    assert len(memory.events()) == 2
    for event in memory.events():
        check_cycle(event, set(map(tuple, edges[event["graph"]])))
        jsonschema.validate(event, event_schema(event["v"]))
    worker = caught_up(memory, **settings)
    assert [ask(worker, "a", "b", graph=key)["path"] for key in edges] == [
        ["a", "b"],
        ["a", "c", "b"],
    ]


def test_a_path_waits_for_the_commit_of_what_is_applied(memory, monkeypatch):
    memory.produce(TRIANGLE)
    worker = caught_up(memory, input__remove={"op": ["drop"]})
    memory.produce([["b", "a"], {"src": "b", "dst": "c", "op": "drop"}])
    [shard] = worker.ownership.shards.values()
    worker._poller.poll_and_apply(worker.ownership.shards, {0}, 0)
    assert shard.has_uncommitted
    with monkeypatch.context() as patch, pytest.raises(RefusalError, match="next commit") as late:
        patch.setattr(queries, "_WAIT_SECONDS", 0)
        ask(worker, "b", "a")
    assert late.value.status == 503
    monkeypatch.setattr(queries, "_WAIT_SECONDS", 60)
    with ThreadPoolExecutor() as pool:
        asked = pool.submit(ask, worker, "b", "a")
        wait_for(lambda: shard.graphs.queries._between_commits._waiting)
        worker.step()
        assert asked.result() == {"path": ["b", "a"], "seq": 2}


def test_waiting_queries_are_limited_and_an_error_goes_to_its_caller():
    gate, most = BetweenCommits(), between_commits.MAX_WAITING
    with ThreadPoolExecutor(most) as pool:
        asked = [pool.submit(gate.ask, lambda at=at: 840 // at, 60) for at in range(most)]
        wait_for(lambda: len(gate._waiting) == most)
        with pytest.raises(TimeoutError):
            gate.ask(int, 600)
        gate.end_changes()
        assert isinstance(asked[0].exception(), ZeroDivisionError)
        assert [one.result() for one in asked[1:]] == [840 // at for at in range(1, most)]


def check_random_paths(site, rows, edges, **settings):
    site.produce([rows[at : at + 5_000].tolist() for at in range(0, len(rows), 5_000)])
    edges, rng = {(str(src), str(dst)) for src, dst in edges.tolist()}, random.Random(0)
    groups = [sorted(one) for one in nx.strongly_connected_components(nx.DiGraph(sorted(edges)))]
    homes = [group for group in groups if len(group) > 1 for _ in group]
    for _ in ("as it was built", "as it is restored"):
        worker = caught_up(site, engine__paths=True, **settings)
        status = WorkerStatus(worker)
        for start, end in (rng.sample(group, 2) for group in rng.choices(homes, k=1_000)):
            check_path(status.find_path(None, start, end)[0], start, end, edges)
        worker.close()


@pytest.mark.slow
def test_random_paths_on_the_real_logs(memory, real_log):
    edges = log_named(real_log).edges
    check_random_paths(memory, edges, edges)


@pytest.mark.slow
def test_random_paths_on_the_real_windows(memory, real_window):
    case = Case(real_window)
    rows, days = case.rows[:, :3], int(case.window[:-1]) / (24 if case.window[-1] == "h" else 1)
    # Some logs end with too few edges for a cycle.
    rows = rows[: len(rows) * 2 // 3]
    present = rows[rows[:, 2] > rows[:, 2].max() - 86_400 * days, :2]
    check_random_paths(memory, rows, present, input__window=case.window)


def pytest_generate_tests(metafunc):
    every = metafunc.config.getoption("--every-case")
    for name, cases in (("real_log", REAL_LOGS), ("real_window", WINDOWED)):
        if name in metafunc.fixturenames:
            metafunc.parametrize(name, cases if every else cases[:2])
