"""An unkeyed graph keeps its name, as subscribers and the membership table go by it."""

import pytest

from scc_consumer.errors import StateError
from scc_consumer.http.queries import answer
from scc_consumer.subscriber import ComponentView
from scc_consumer.worker.state.recover import recover
from scc_consumer.worker.state.writer import StateWriter
from scc_consumer.worker.status import WorkerStatus
from tests.support.sites import step_until
from tests.support.tables import decode_row


def pair(a, b):
    return [[a, b], [b, a]]


def move_to(site, topic, **settings):
    site.broker.create(topic, 1, {})
    list(recover(site.context(input__topic=topic, **settings), accept_gap=True))
    return {"input__topic": topic, **settings}


@pytest.mark.parametrize("settings", [{}, {"input__remove": {"op": ["unfollow"]}}])
@pytest.mark.parametrize("snapshots", [False, True])
def test_it_keeps_its_name_through_changes_of_topic(memory, monkeypatch, settings, snapshots):
    monkeypatch.setattr(StateWriter, "needs_snapshot", lambda *_: snapshots)
    memory.keep_a_table()
    memory.produce([pair(1, 2)])
    memory.run_to_end(**settings)
    for vertex, topic in [(3, "second"), (4, "third")]:
        moved = move_to(memory, topic, **settings)
        memory.produce([pair(1, vertex)], topic=topic)
        memory.run_to_end(**moved)
    view, events = ComponentView(), memory.events()
    assert [(e["graph"], e["seq"], e["source"]["topic"]) for e in events] == [
        (memory.input, 1, memory.input),
        (memory.input, 2, "second"),
        (memory.input, 3, "third"),
    ]
    assert all(view.apply(event, strict=True) for event in events)
    assert {decode_row(*row, is_keyed=False)[1]["graph"] for row in memory.rows()} == {memory.input}


def test_a_copy_of_its_table_is_accepted_after_a_change_of_topic(memory):
    memory.keep_a_table()
    memory.produce([pair(1, 2)])
    memory.run_to_end()
    memory.broker.create("copy", 1, {"cleanup.policy": "compact"})
    for key, value in memory.rows():
        memory.produce([value], key, topic="copy")
    memory.run_to_end(**move_to(memory, "mirrored", output__membership_topic="copy"))
    assert memory.rows("copy") == memory.rows()


def test_a_new_graph_takes_the_setting_and_then_keeps_that_name(memory):
    memory.produce([pair(1, 2)])
    memory.run_to_end(input__graph_name="follows")
    with pytest.raises(StateError, match="is called 'follows'"):
        memory.run_to_end(input__graph_name="likes")
    memory.produce([pair(1, 3)])
    worker = memory.worker()
    status = WorkerStatus(worker)
    step_until(lambda: memory.committed() == 2, worker)
    assert [event["graph"] for event in memory.events()] == ["follows"] * 2
    for named in ({}, {"graph": "follows"}):
        assert answer("/v1/component", {"vertex": "3"} | named, status)["size"] == 3


def test_keyed_graphs_refuse_a_name(memory):
    with pytest.raises(ValueError, match="the keys name the graphs"):
        memory.settings(input__graph_name="follows", input__graph_per="key")
