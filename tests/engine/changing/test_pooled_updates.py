"""One call for many changing graphs, compared with a call for each."""

import gc
import json
import random
import sys

import numpy as np
import pytest

from scc_consumer.engine.batch import Action, EdgeBatch
from scc_consumer.engine.commit.core import publish_changes
from scc_consumer.engine.create import create_engine
from scc_consumer.engine.options import Counting, EngineOptions, GroupOptions, RingOptions
from scc_consumer.engine.pool import apply_pooled_updates
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.formats.events.encoder import EventEncoder

ENCODER = EventEncoder("topic", True)
WINDOW = EngineOptions(is_changing=True, window=25, max_cycle=6)
ALERTS = EngineOptions(
    is_changing=True,
    window=60,
    counting=Counting(),
    groups=GroupOptions(3, 6),
    rings=RingOptions(4),
)
NAMES = [f"g{index}" for index in range(7)]


def random_updates(rng, start, count):
    """Sorted by graph, with each graph's end. Each update's row is its place in the batch."""
    sizes = [rng.randint(1, count) for _ in NAMES]
    ids = [0, 1, 2, 3, "a", "é"]
    edges = edge_ids([rng.choices(ids, k=2) for _ in range(sum(sizes))])
    times = np.concatenate([start + np.arange(size) for size in sizes])
    kinds = rng.choices([Action.ADD, Action.REMOVE, Action.REMOVE_VERTEX], [20, 3, 1], k=len(edges))
    batch = EdgeBatch(edges, times, np.arange(len(edges)), np.array(kinds, np.uint8))
    return batch, np.cumsum(sizes)


def decoded(records):
    """Which cycle a merge shows depends on the batches. Only its start, the edge, is fixed."""
    events = map(json.loads, records)
    return [event | {"cycle": event.get("cycle", [])[:2]} for event in events]


def apply_together(engines, batch, stops, work_limit):
    """Each graph's events and alerts, and how many calls it took."""
    events, alerts, calls = {name: [] for name in NAMES}, {name: [] for name in NAMES}, 0
    names = NAMES
    while len(batch):
        applied = apply_pooled_updates(
            engines, engines.__getitem__, batch, stops, work_limit, 10**6
        )
        for name, encoded in ENCODER.encode_pooled(names, applied.pooled, 0):
            events[name] += encoded
        for index, alert in applied.alerts:
            alerts[names[index]].append(alert)
        finished = int(np.searchsorted(stops, applied.updates, "right"))
        batch, stops = batch[applied.updates :], stops[finished:] - applied.updates
        engines, names, calls = engines[finished:], names[finished:], calls + 1
    return events, alerts, calls


@pytest.mark.parametrize("work_limit", [1, 9, 10**6])
@pytest.mark.parametrize("options", [WINDOW, ALERTS], ids=["window", "alerts"])
def test_one_call_does_what_a_call_for_each_graph_does(options, work_limit):
    rng, alert_count = random.Random(0), 0
    pooled, alone = ([create_engine(options) for _ in NAMES] for _ in range(2))
    for start in range(0, 900, 30):
        batch, stops = random_updates(rng, start, 30)
        events, alerts, calls = apply_together(pooled, batch, stops, work_limit)
        assert (calls == 1) == (work_limit == 10**6)
        for name, engine, first, stop in zip(NAMES, alone, [0, *stops], stops, strict=False):
            expected = engine.apply(engine.intern(batch[first:stop]))
            assert decoded(events[name]) == decoded(ENCODER.encode(name, expected, 0))
            assert alerts[name] == engine.take_alerts()
            alert_count += len(alerts[name])
    for engine, twin in zip(pooled, alone, strict=True):
        engine.check_invariants()
        assert engine.figures()[1:4] == twin.figures()[1:4]
        assert engine.figures().splits
    assert bool(alert_count) == (options is ALERTS)


def test_a_graph_is_opened_only_when_its_turn_comes():
    engines, opened = [create_engine(WINDOW) for _ in NAMES], []
    batch, stops = random_updates(random.Random(0), 0, 200)

    def open_graph(index):
        opened.append(index)
        return engines[index]

    applied = apply_pooled_updates([None] * len(NAMES), open_graph, batch, stops, 1, 10**6)
    assert applied.updates < stops[0] and opened == [0]


@pytest.mark.parametrize("options", [EngineOptions(paths=True), WINDOW, ALERTS])
def test_a_dropped_engine_is_freed(options):
    """The kernels are hidden from the garbage collector, so a cycle among them would leak."""
    engine = create_engine(options)
    edges = edge_ids([(1, 2), (2, 3), (3, 1), (3, 4)])
    engine.apply(engine.intern(EdgeBatch(edges, np.arange(4), np.arange(4))))
    engine.take_changes()
    publish_changes({"g": engine})
    ids, unused = engine.ids, object()
    del engine
    gc.collect()
    assert sys.getrefcount(ids) == sys.getrefcount(unused)
