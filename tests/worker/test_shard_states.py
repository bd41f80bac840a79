"""The table of a shard's states, and that a worker follows it."""

import pytest

from scc_consumer.broker.interface import BrokerError
from scc_consumer.engine.create import create_growing_engine
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.shard import Shard
from scc_consumer.worker.shard.growing import GrowingApplier
from scc_consumer.worker.shard.states import TRANSITIONS, ShardEvent, ShardState, ShardStates
from scc_consumer.worker.state.restore import restore, run_to_end
from scc_consumer.worker.state.topics import describe_topics
from tests.support.sites import step_until


def reachable_from(start):
    found, new = set(), {start}
    while new:
        found |= new
        new = {after for state in new for after in TRANSITIONS[state].values()} - found
    return found


@pytest.mark.parametrize("state", ShardState)
def test_every_state_leads_to_every_other(state):
    assert reachable_from(state) == set(ShardState)


def test_an_event_that_the_table_lacks_is_refused():
    with pytest.raises(KeyError):
        ShardStates().fire(0, ShardEvent.RESTORED)


def test_an_outage_blocks_a_shard_that_was_unassigned_or_restoring_when_it_began():
    states = ShardStates()
    states.fire(0, ShardEvent.ASSIGNED)
    states.fire(0, ShardEvent.RESTORE_STARTED)
    states.set_outages({0, 1})
    assert (states[0], states[1]) == (ShardState.RESTORING, ShardState.UNASSIGNED)
    states.fire(0, ShardEvent.RESTORED)
    states.fire(1, ShardEvent.ASSIGNED)
    assert (states[0], states[1]) == (ShardState.ACTIVE_BLOCKED, ShardState.QUEUED_BLOCKED)
    states.set_outages({1})
    assert (states[0], states[1]) == (ShardState.ACTIVE, ShardState.QUEUED_BLOCKED)


def test_a_worker_audits_a_new_table_and_restores_after_a_failed_commit(memory, monkeypatch):
    def fail_commit(step):
        if step == "before commit":
            memory.log.on_step = lambda step: None
            raise BrokerError("injected")

    memory.keep_a_table()
    memory.create_input()
    worker, seen = memory.worker(), []
    states = worker.ownership.states

    def fire(shard, event, fire=states.fire):
        fire(shard, event)
        seen.append(states[shard].name)

    monkeypatch.setattr(states, "fire", fire)
    step_until(lambda: worker.ownership.is_settled, worker)
    assert seen == ["QUEUED", "RESTORING", "AUDITING", "ACTIVE"]
    memory.log.on_step = fail_commit
    memory.produce([[1, 2]])
    step_until(lambda: memory.committed() == 1, worker)
    worker.close()
    assert seen[4:] == ["QUEUED", "RESTORING", "ACTIVE", "QUEUED", "UNASSIGNED"]


def test_a_shard_is_restored_and_queried_without_a_producer(memory, monkeypatch):
    memory.produce([[1, 2], [2, 1]])
    memory.run_to_end()
    context = memory.context()
    monkeypatch.delattr(type(context.broker), "writer")
    restored = run_to_end(restore(context, describe_topics(context), 0, create_growing_engine))
    shard = Shard(context, GrowingApplier(context, restored, PredictionFiles(context)), None, None)
    assert shard.graphs.queries.view(memory.input).component("2") == ("1", 2)
