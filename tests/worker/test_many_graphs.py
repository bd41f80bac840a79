"""A worker keeps running sums over its keyed graphs. They must equal a fresh count."""

import random

import pytest

from scc_consumer.engine.figures import Totals
from scc_consumer.formats.stored.state_records import graph_size
from scc_consumer.worker.graphs.emptied import EmptiedGraph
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
