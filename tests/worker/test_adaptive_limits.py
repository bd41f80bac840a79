"""Transactions that are too slow for their size. `tests/cluster` has a real quota."""

import numpy as np
import pytest

from scc_consumer import DynamicSCC, IncrementalSCC
from scc_consumer.broker.interface import BrokerError
from scc_consumer.broker.memory.in_process import InProcessBroker, InProcessWriter
from scc_consumer.worker.limits import MAX_TRANSACTION_BYTES
from scc_consumer.worker.state.writer import StateWriter
from tests.support.sites import explained, metric, step_until

TIMEOUT = 30


@pytest.fixture
def quota(memory, monkeypatch):
    """Sending takes time by the byte, and a transaction that takes too long fails."""
    send, commit, writer = InProcessWriter.send, InProcessWriter.commit, InProcessBroker.writer
    state = {"rate": 4_000, "timeouts": 0}

    def make(broker, name=None, *limits):
        made = writer(broker, name, *limits)
        made.seconds, made.deadline = 0, TIMEOUT * (limits[0].timeout_multiplier if limits else 1)
        return made

    def send_slowly(self, topic, values, *arguments, **options):
        values = list(values)
        self.seconds += sum(len(value or b"") for value in values) / state["rate"]
        send(self, topic, values, *arguments, **options)

    def commit_in_time(self, *arguments):
        seconds, self.seconds = self.seconds, 0
        memory.skipped += min(seconds, self.deadline)
        if seconds > self.deadline:
            state["timeouts"] += 1
            raise BrokerError("timed out")
        commit(self, *arguments)

    monkeypatch.setattr(InProcessBroker, "writer", make)
    monkeypatch.setattr(InProcessWriter, "send", send_slowly)
    monkeypatch.setattr(InProcessWriter, "commit", commit_in_time)
    return state


def pairs(count, start=0):
    return [[n, n ^ 1] for n in range(start, start + count)]


def limit(worker):
    return worker.context.limits.transaction_bytes


def test_transactions_shrink_until_they_commit_and_grow_back(memory, quota, logged):
    memory.produce(np.reshape(pairs(10_000), (-1, 50, 2)).tolist())
    worker = memory.worker(worker__batch_ms=60_000)
    step_until(lambda: quota["timeouts"], worker)
    assert explained(worker)[1] == "slow_commits" and "quota" in explained(worker)[2]
    step_until(lambda: memory.committed() == 200, worker)
    assert quota["timeouts"] <= 3 and explained(worker) == ("active", None, None)
    small = metric(worker, "scc_transaction_limit_bytes")
    assert small < TIMEOUT * quota["rate"]
    quota["rate"] = 1e12
    memory.skipped += 4 * TIMEOUT
    memory.produce(np.reshape(pairs(40_000, 10_000), (-1, 50, 2)).tolist())
    step_until(lambda: memory.committed() == 1000, worker)
    assert limit(worker) >= 16 * small
    assert [event["seq"] for event in memory.events()] == [*range(1, 25_001)]


def test_one_record_that_is_too_large_gets_more_time(memory, quota):
    memory.produce([pairs(5_000)])
    memory.run_to_end()
    assert quota["timeouts"] > 1
    assert len(memory.events()) == len(IncrementalSCC().add_edges(pairs(5_000)))


def test_the_expiries_of_one_record_are_spread_over_smaller_transactions(memory, quota):
    edges, graph = [[*edge, 1] for edge in pairs(10_000)], DynamicSCC("1s")
    rate, quota["rate"] = quota["rate"], 1e12
    memory.produce([edges])
    memory.run_to_end(input__window="1s")
    quota["rate"] = rate
    memory.produce([[0, 0, 9]])
    memory.run_to_end(input__window="1s")
    expected = graph.add_edges(pairs(10_000), 1) + graph.add_edge(0, 0, 9)
    assert quota["timeouts"] and len(memory.events()) == len(expected)


def test_a_snapshot_is_split_into_transactions_that_commit_in_time(memory, quota, monkeypatch):
    rate, quota["rate"] = quota["rate"], 1e12
    memory.produce([[[n, n + 1] for n in range(50_000)]])
    memory.run_to_end()
    quota["rate"] = rate
    worker = memory.worker()
    monkeypatch.setattr(StateWriter, "needs_snapshot", lambda *_: True)
    memory.produce([[0, 0]])
    step_until(lambda: memory.produce([None]) or metric(worker, "scc_snapshots_total"), worker)
    assert 1 <= quota["timeouts"] <= 3
    worker.close()
    memory.produce([[50_000, 0]])
    quota["rate"] = 1e12
    memory.run_to_end()
    assert memory.events()[-1]["size"] == 50_001


def test_an_outage_with_little_to_commit_shrinks_nothing(memory, quota):
    memory.run_to_end()
    memory.produce([[1, 2]])
    quota["rate"] = 1e-3
    worker = memory.worker()
    step_until(lambda: quota["timeouts"] == 3, worker)
    assert (limit(worker), explained(worker)[1]) == (MAX_TRANSACTION_BYTES, "broker")
