"""What a release stored opens whole, and goes on as it did in that release."""

import json
import pickle
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest

from scc_consumer.worker.shard import committer
from scc_consumer.worker.state.writer import StateWriter
from scc_consumer.worker.status import WorkerStatus
from tests.released import pickle_fixtures, state_fixtures
from tests.support.sites import step_until

RELEASE = Path(__file__).parent / "f922d7e"
FIXTURES = Path(__file__).parents[1] / "fixtures"


def load_state(scenario, moment, folder):
    return state_fixtures.load(RELEASE / "state" / f"{scenario}-{moment}.json", folder)


def load_pickle(name):
    return pickle.loads((RELEASE / "pickles" / f"{name}.pickle").read_bytes())


def is_path(path, start, end, edges):
    spelled = {(str(src), str(dst)) for src, dst in edges}
    return (path[0], path[-1]) == (start, end) and set(pairwise(path)) <= spelled


@pytest.mark.parametrize("moment", state_fixtures.MOMENTS)
@pytest.mark.parametrize("scenario", state_fixtures.SCENARIOS)
def test_a_worker_resumes_from_the_releases_topics(scenario, moment, tmp_path):
    site, expected = load_state(scenario, moment, tmp_path)
    with closing(site):
        entries = state_fixtures.state_entries(site)
        assert bool(entries[0][1]["graphs"]) == (moment == "after-snapshot")
        if scenario.startswith("changing"):
            assert state_fixtures.is_in_the_middle_of_a_record(site, entries[-1][1])
        assert len(site.events()) < len(expected["events"])
        assert state_fixtures.outcome(site) == expected


@pytest.mark.parametrize("steps", [1, 2, 3, 5])
@pytest.mark.parametrize("moment", state_fixtures.MOMENTS)
@pytest.mark.parametrize("scenario", state_fixtures.SCENARIOS)
def test_a_snapshot_migrates_the_state_and_a_kill_meanwhile_loses_nothing(
    scenario, moment, steps, tmp_path, monkeypatch
):
    site, expected = load_state(scenario, moment, tmp_path)
    monkeypatch.setattr(committer, "SLICE_BYTES", 40)
    monkeypatch.setattr(StateWriter, "needs_snapshot", lambda *_: True)
    monkeypatch.setattr(StateWriter, "is_snapshot_behind", False)
    with closing(site):
        for _ in range(3):
            with closing(site.worker(worker__batch_records=2)) as worker:
                step_until(lambda worker=worker: worker.ownership.is_settled, worker)
                for _ in range(steps - 1):
                    worker.step()
        for partition in range(len(site.log.topics[site.input].partitions)):
            site.produce([None], partition=partition)
        found = state_fixtures.outcome(site)
        assert {record[:6] for record in site.values_in(site.state)} == {b"SCCS\0\3"}
    assert found | {"records_read": None} == expected | {"records_read": None}


@pytest.mark.parametrize("moment", state_fixtures.MOMENTS)
def test_a_restored_growing_graph_has_its_paths(moment, tmp_path):
    site, _ = load_state("growing-paths", moment, tmp_path)
    with closing(site):
        del site.log.partition(site.input, 0).records[site.committed() :]
        records = [json.loads(value) for value in site.values_in(site.input) if value[:1] == b"["]
        edges = [(update["src"], update["dst"]) for record in records for update in record]
        worker = site.worker()
        step_until(lambda: worker.ownership.is_settled, worker)
        for event in site.events():
            start, end = event["component"], event["absorbed"][0]
            path, _ = WorkerStatus(worker).find_path(None, start, end)
            assert is_path(path, start, end, edges)


@pytest.mark.parametrize("name", pickle_fixtures.GRAPHS)
def test_a_pickled_graph_goes_on_as_it_did_in_the_release(name):
    expected = json.loads((RELEASE / "pickles" / f"{name}.json").read_text())
    assert expected["stats"]["merges"] and expected["events"]
    assert pickle_fixtures.outcome(load_pickle(name)) == expected


@pytest.mark.parametrize("scenario", ["growing-paths", "changing"])
def test_a_worker_resumes_from_format_3_with_changes_between_its_slices(scenario, tmp_path):
    site, expected = state_fixtures.load(FIXTURES / "format-3" / f"{scenario}.json", tmp_path)
    with closing(site):
        assert len(site.events()) < len(expected["events"])
        assert state_fixtures.outcome(site) == expected


@pytest.mark.parametrize("name", pickle_fixtures.GRAPHS)
def test_a_pickle_of_format_2_goes_on_like_that_of_the_release(name):
    graphs = pickle.loads((FIXTURES / "format-2-graphs.pickle").read_bytes())
    expected = json.loads((RELEASE / "pickles" / f"{name}.json").read_text())
    assert pickle_fixtures.outcome(graphs[name]) == expected


def test_a_pickled_growing_graph_has_its_paths_and_its_prediction():
    graph = load_pickle("growing-predicted-paths")
    edges, pickled_after = pickle_fixtures.EDGES, pickle_fixtures.PICKLED_AFTER
    start, *_, end = graph.members(graph.largest(1)[0][0])
    assert is_path(graph.path(start, end), start, end, edges[:pickled_after])
    graph.add_edges(edges[pickled_after:])
    assert (graph.stats.learned_edges, graph.stats.unpredicted_edges) == (len(edges), 0)
