"""The state of changing graphs: its format, its size, and settings that change under it."""

import base64
import json
import time
from contextlib import closing

import numpy as np
import pytest
from structlog.testing import capture_logs

from scc_consumer.errors import StateError
from scc_consumer.worker.state.recover import recover
from scc_consumer.worker.state.topics import STATE_CONFIG
from tests.support.changing_model import Model, as_modelled
from tests.support.data import ROOT
from tests.support.sites import metric, step_until

START = 1_700_000_000_000
CYCLE = [["a", "b", START], ["b", "a", START + 50]]


def warnings_of(run):
    with capture_logs() as logs:
        run()
    return [line["event"] for line in logs if line["log_level"] == "warning"]


@pytest.mark.parametrize(
    "changing", [{"input__window": "1d"}, {"input__remove": {"op": "x"}}, {"input__link": "id"}]
)
def test_a_growing_graph_cannot_become_a_changing_one(memory, changing):
    memory.produce(CYCLE)
    memory.run_to_end()
    with pytest.raises(StateError, match=r"growing graph.*Leave out input.window.*start over"):
        memory.run_to_end(**changing)
    memory.produce([["b", "c"], ["c", "a"]])
    memory.run_to_end()
    assert [event["size"] for event in memory.events()] == [2, 3]


def test_a_changing_graph_cannot_become_a_growing_one(memory):
    memory.produce(CYCLE)
    memory.run_to_end(input__window="1d")
    with pytest.raises(StateError, match=r"changing graph.*Set input.window"):
        memory.run_to_end()


@pytest.mark.parametrize("settings", [{}, {"input__window": "1d"}])
def test_both_kinds_of_graph_are_written_in_format_3(memory, settings):
    memory.produce(CYCLE)
    memory.run_to_end(**settings)
    assert {record[:6] for record in memory.values_in(memory.state)} == {b"SCCS\0\3"}


def test_a_shorter_window_expires_edges_at_the_next_record(memory):
    memory.produce(CYCLE)
    memory.run_to_end(input__window="1d")
    [said] = warnings_of(lambda: memory.run_to_end(input__window="20ms"))
    assert "shorter" in said and len(memory.events()) == 1
    memory.produce([["x", "y", START + 45]])
    memory.run_to_end(input__window="20ms")
    split = memory.events()[1]
    assert (split["cause"], split["ts"], split["source"]["offset"]) == ("expired", START + 20, 2)


def test_a_longer_window_applies_from_then_on_and_says_so_once(memory):
    memory.produce([*CYCLE, ["x", "y", START + 100]])
    memory.run_to_end(input__window="100ms")
    memory.produce([["x", "y", START + 900], ["a", "b", START + 1]])
    [said] = warnings_of(lambda: memory.run_to_end(input__window="1s"))
    assert "longer from now on" in said
    assert [event["type"] for event in memory.events()] == ["merge", "split", "merge"]
    assert warnings_of(lambda: memory.run_to_end(input__window="1s")) == []


def test_a_wrong_time_from_before_the_window_does_not_empty_the_graph(memory):
    removing = {"input__remove": {"op": "x"}}
    memory.produce([*CYCLE, ["x", "y", 4e9]])
    memory.run_to_end(**removing)
    memory.produce([["b", "c", START + 60], ["c", "a", START + 1_000]])
    memory.run_to_end(input__window="1s", **removing)
    assert [(event["type"], event["ts"] - START) for event in memory.events()] == [
        ("merge", 50),
        ("split", 1_000),
    ]


def test_other_link_fields_are_reported(memory):
    memory.produce([{"src": 1, "dst": 2, "id": 3}])
    memory.run_to_end(input__link="id")
    [said] = warnings_of(lambda: memory.run_to_end(input__link="uri"))
    assert "input.link has changed" in said


def test_a_prediction_is_not_needed_and_the_worker_says_so_once(memory, tmp_path):
    (tmp_path / "p").write_text("1 2\n")
    memory.produce(CYCLE, b"one")
    memory.produce(CYCLE, b"two")
    settings = {"input__window": "1d", "input__graph_per": "key"}
    [said] = warnings_of(lambda: memory.run_to_end(engine__prediction=tmp_path / "p", **settings))
    assert "does not need" in said and len(memory.events()) == 2


def pairs(count):
    """Two-vertex components, and then a record that expires them all."""
    edges = [edge for v in range(0, 2 * count, 2) for edge in ([v, v + 1], [v + 1, v])]
    return [[[*edge, START] for edge in edges], ["x", "y", START + 10**6]]


def test_a_jump_of_the_clock_takes_bounded_transactions_and_survives_in_between(memory):
    settings = {"input__window": "1s", "worker__batch_records": 100}
    memory.produce(pairs(200))
    seen = [0]
    while memory.committed() != 2:
        with closing(memory.worker(**settings)) as worker:
            while len(seen) % 3 or not worker.ownership.shards:
                worker.step()
                if worker.ownership.shards:
                    seen.append(len(memory.events()))
            seen.append(seen[-1])
        list(recover(memory.context(**settings), accept_gap=False))
    assert 0 < np.diff(seen).max() <= 25 and seen[-1] == 400
    events = memory.events()
    assert [event["seq"] for event in events] == list(range(1, 401))
    assert [(e["was"], e["source"]["offset"]) for e in events[200:]] == [
        (str(v), 1) for v in range(0, 400, 2)
    ]


@pytest.fixture
def midway(memory):
    """Graph `a` has got to offset 4, but the commit stayed at offset 1 for the sake of `b`."""
    settings = {"input__window": "1s", "input__graph_per": "key", "worker__batch_records": 8}
    memory.produce([CYCLE[0]], b"a")
    memory.produce([CYCLE], b"b")
    memory.produce([["x", "y", time.time() + 1800], CYCLE[1], ["x", "y", START + 5_000]], b"a")
    with closing(memory.worker(input__max_future="1m", **settings)) as worker:
        step_until(lambda: memory.committed() == 1, worker)
    assert [event["graph"] for event in memory.events()] == ["a", "a"]
    return settings


def test_a_dead_letter_is_sent_once_with_the_commit_of_its_offset(memory, midway):
    """By the restart its time may have come, and it would be neither applied nor set aside."""
    assert len(memory.letters()) == 1
    memory.run_to_end(input__max_future="1m", **midway)
    assert len(memory.letters()) == 1 and len(memory.events()) == 3


def test_accepting_a_gap_repeats_nothing_that_was_applied_beyond_it(memory, midway):
    memory.broker.delete_before(memory.input, 0, 2)
    list(recover(memory.context(**midway), accept_gap=True))
    worker = memory.run_to_end(**midway)
    # Only the addition of the last record, whose expiries the commit had interrupted.
    assert (metric(worker, "scc_edges_total"), metric(worker, "scc_late_edges_total")) == (1, 0)


def test_a_truncation_between_the_offset_and_what_was_applied_is_noticed(memory, midway):
    del memory.log.partition(memory.input, 0).records[3:]
    with pytest.raises(StateError, match="ends at 3, but the state has read it to 5"):
        memory.run_to_end(**midway)


def test_late_edges_are_logged_once(memory):
    memory.produce([["x", "y", START + 5_000], *CYCLE, *CYCLE])
    [said] = warnings_of(lambda: memory.run_to_end(input__window="1s", worker__batch_records=1))
    assert "older than the window" in said


def test_the_state_shrinks_when_the_window_empties(memory):
    worker = memory.worker(input__window="1s", state__slack_bytes=0)
    filling, jump = pairs(2_000)
    sizes = []
    for record in (filling, jump):
        memory.produce([record])
        step_until(lambda: memory.committed() == memory.end(memory.input), worker)
        sizes.append(sum(map(len, memory.values_in(memory.state))))
    assert sizes[0] > 50_000 and sizes[1] < 1_000


@pytest.mark.parametrize("link", [[], ["id"]])
def test_with_ever_new_ids_the_state_and_the_id_tables_level_off(memory, link):
    worker = memory.worker(input__window="1s", input__link=link, state__slack_bytes=0)
    rng, sizes = np.random.default_rng(0), []
    for start in range(0, 20_000, 250):
        ends = (start + rng.integers(200, size=(250, 2))).tolist()
        memory.produce(
            [
                [
                    {"src": f"u{src}", "dst": dst, "ts": START + at, "id": f"p{at}"}
                    for at, (src, dst) in enumerate(ends, start)
                ]
            ]
        )
        step_until(lambda: memory.committed() == memory.end(memory.input), worker)
        ids = worker.ownership.shards[0].graphs[memory.input].ids
        sizes.append([sum(map(len, memory.values_in(memory.state))), len(ids)])
    (early_bytes, early_ids), (late_bytes, late_ids) = (
        np.array(sizes[8:40]).T,
        np.array(sizes[40:]).T,
    )
    assert late_ids.max() < 1.1 * early_ids.max() and late_bytes.min() < 1.1 * early_bytes.min()
    # A snapshot is due at twice its size, which one commit's changes may pass.
    assert late_bytes.max() <= 2 * 1.1 * early_bytes.min() + np.diff(late_bytes).max()
    assert metric(worker, "scc_snapshots_total") >= 5


def fixture_records():
    """Of the graph `a`, in the form of the model's `apply`."""
    return [
        ("add", [("ana", 7), (7, "é")], START, "p1"),
        ("add", [("é", "ana")], START + 1, "p2"),
        ("add", [("ana", "bo"), ("bo", "ana")], START + 2, "p3"),
        ("add", [(7, "bo"), ("bo", 7)], START + 3, "p4"),
        ("add", [("x", "y"), ("y", "x")], START + 4, "p5"),
        ("remove", [(0, 0)], START + 5, "p4"),
        ("add", [("y", "z"), ("z", "y")], START + 60, "p6"),
        ("add", [("é", "x")], START + 104, "p7"),
        ("remove", [(0, 0)], START + 105, "p6"),
    ]


def as_record(action, edges, time, link):
    fields = {"op": action, "ts": time, "by": "me", "post": link}
    return [fields | {"src": src, "dst": dst} for src, dst in edges]


FIXTURE_SETTINGS = {
    "kafka__group_id": "fixture",
    "input__topic": "edges",
    "input__graph_per": "key",
    "input__window": "100ms",
    "input__remove": {"op": ["remove"]},
    "input__link": ["by", "post"],
}


def test_a_state_topic_of_format_2(memory):
    """A snapshot and later entries. The last was committed amid the expiries of record 7."""
    stored = json.loads((ROOT / "tests" / "fixtures" / "format-2-state.json").read_text())
    memory.input, model = "edges", Model(100)
    memory.produce([None] * 7, b"long gone")
    memory.produce([as_record(*record) for record in fixture_records()[7:]], b"a")
    memory.log.topics["edges"].id = stored["input_topic_id"]
    memory.broker.create(memory.output, 1, {})
    memory.broker.create("fixture-state", 1, STATE_CONFIG)
    memory.produce(list(map(base64.b64decode, stored["records"])), topic="fixture-state")
    memory.run_to_end(**FIXTURE_SETTINGS)
    for offset, record in enumerate(fixture_records()):
        model.apply(offset, *record)
    assert model.events[stored["events"] - 1]["offset"] == 7
    assert as_modelled(memory.events()) == model.events[stored["events"] :]
    assert [event["source"]["offset"] for event in memory.events()] == [7, 7, 8]
