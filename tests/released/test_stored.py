"""What a release stored opens whole, and goes on as it did in that release."""

import json
import pickle
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest

from scc_consumer.worker.status import WorkerStatus
from tests.released import pickle_fixtures, state_fixtures
from tests.support.sites import step_until

RELEASE = Path(__file__).parent / "f922d7e"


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


def test_a_pickled_growing_graph_has_its_paths_and_its_prediction():
    graph = load_pickle("growing-predicted-paths")
    edges, pickled_after = pickle_fixtures.EDGES, pickle_fixtures.PICKLED_AFTER
    start, *_, end = graph.members(graph.largest(1)[0][0])
    assert is_path(graph.path(start, end), start, end, edges[:pickled_after])
    graph.add_edges(edges[pickled_after:])
    assert (graph.stats.learned_edges, graph.stats.unpredicted_edges) == (len(edges), 0)
