"""Many keyed graphs in one commit: the running sums over them, and the commit's limits."""

import json
import random
from contextlib import closing

import pytest

from scc_consumer.engine.figures import Totals
from scc_consumer.formats.stored.state_records import graph_size
from scc_consumer.worker.graphs.emptied import EmptiedGraph
from scc_consumer.worker.shard.committer import Committer
from scc_consumer.worker.status import WorkerStatus
from tests.support.sites import step_until

START = 1_700_000_000_000
SIZES = ("vertices", "components", "stored_edges")


def check_sums(graphs):
    found = dict(zip(graphs.names, graphs.peek(graphs.names), strict=True))
    engines = {name: one for name, one in found.items() if not isinstance(one, EmptiedGraph)}
    sizes = {name: one.committed_snapshot_size for name, one in found.items()}
    sizes |= {name: engine.snapshot_size() for name, engine in engines.items()}
    assert graphs.snapshots.size == sum(graph_size(*item) for item in sizes.items())
    expected = Totals.sum([engine.figures().totals for engine in engines.values()])
    assert graphs.metrics.totals.graphs == len(found)
    for name in SIZES:
        assert getattr(graphs.metrics.totals, name) == getattr(expected, name), name
    assert graphs.metrics.largest == max(engine.figures().largest for engine in engines.values())
    return len(found) - len(engines)


@pytest.mark.parametrize("is_changing", [False, True])
def test_the_sums_hold_through_commits_emptied_graphs_and_restarts(memory, is_changing):
    rng, emptied = random.Random(0), 0
    settings = {"input__graph_per": "key"} | ({"input__remove": {"op": "x"}} if is_changing else {})
    memory.produce([["kept", "kept too", START]], b"steady")
    for _ in range(4):
        worker = memory.worker(**settings)
        for _ in range(8):
            for key in rng.sample(range(12), 5):
                edge = {"src": rng.randrange(2), "dst": rng.randrange(2), "op": rng.choice("+xx")}
                memory.produce([edge], b"g%d" % key)
            step_until(lambda: memory.committed() == memory.end(memory.input), worker)
            [shard] = worker.ownership.shards.values()
            emptied += check_sums(shard.graphs)
        worker.close()
    assert bool(emptied) == is_changing


def fill(site, keys, records):
    site.create_input()
    with closing(site.broker.writer()) as writer:
        for key in keys:
            writer.send(site.input, [json.dumps(record).encode() for record in records], key, 0)
        writer.flush()


@pytest.fixture
def transactions(monkeypatch):
    """Each one that is committed."""
    seen, start = [], Committer.start_commit

    def note(committer):
        seen.append(committer.shard.applier.transaction)
        return start(committer)

    monkeypatch.setattr(Committer, "start_commit", note)
    return seen


@pytest.mark.parametrize("has_table", [False, True])
def test_large_polls_keep_near_the_limit_in_bytes(memory, transactions, monkeypatch, has_table):
    ids = [str(number).rjust(36, "u") for number in range(11)]
    star = [edge for other in ids[1:] for edge in ([ids[0], other], [other, ids[0]])]
    fill(memory, [(b"%d" % key).rjust(200, b"k") for key in range(1_000)], star)
    table = memory.table if has_table else None
    worker = memory.worker(input__graph_per="key", output__membership_topic=table)
    worker.context.limits.transaction_bytes = 1 << 20
    monkeypatch.setattr(worker.context.limits, "after_commit", lambda size, seconds: None)
    step_until(lambda: memory.committed() == 20_000, worker)
    assert 0.5 < max(one.size / one.max_bytes for one in transactions) < 1.5


def test_a_commit_has_events_for_a_quarter_of_batch_records(memory, transactions):
    fill(memory, [b"%d" % key for key in range(1_500)], [[1, 2, START], [2, 1, START]])
    memory.run_to_end(input__graph_per="key", input__window="1d", worker__batch_records=1_000)
    assert 240 < max(one.merges for one in transactions) <= 251


def test_the_newest_graph_is_listed_first_whichever_shard_has_it(memory):
    memory.create_input(4)
    worker = memory.worker(input__graph_per="key")
    status = WorkerStatus(worker)
    for number, partition in enumerate([0, 1, 2, 3, 2, 0, 3]):
        memory.produce([[1, 2]], b"g%d" % number, partition)
        step_until(lambda count=number + 1: len(list(status.graph_names())) == count, worker)
        assert next(status.graph_names()) == f"g{number}"
