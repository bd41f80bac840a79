"""Row trackers against a subscriber's view, on random streams with commits at random points."""

import json
import random

import numpy as np
import pytest

from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.create import create_engine
from scc_consumer.engine.options import EngineOptions
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.formats.events.table_rows import RowEncoder
from scc_consumer.replay import Replay
from scc_consumer.subscriber import ComponentView
from tests.support.tables import decode_row, names_in


def batch_of(edges, first_time=0):
    return EdgeBatch(edge_ids(edges), first_time + np.arange(len(edges)), np.arange(len(edges)))


def take(tracker):
    rows = RowEncoder(True, False, 1 << 30, 1 << 30)
    assert rows.add("g", tracker) and not tracker.pending_rows
    keys, values = (spans.tolist() for spans in rows.records())
    return [decode_row(*record, is_keyed=False) for record in zip(keys, values, strict=True)]


@pytest.mark.parametrize("window", [None, 12, 40])
def test_each_commit_has_the_rows_whose_names_changed_and_no_others(window, request):
    for seed in range(request.config.getoption("streams") // 4):
        rng = random.Random(seed)
        width, before, view = rng.choice([4, 8, 25]), {}, ComponentView()
        engine = create_engine(EngineOptions(is_changing=bool(window), window=window))
        # The ids drift, so that a changing graph gives their numbers to others.
        edges = [[f"v{at // 9 + rng.randrange(width)}" for _ in "ab"] for at in range(200)]
        is_predicted = window is None and seed % 2
        run = Replay(engine, Prediction(edge_ids([*edges, ["x", "y"]])) if is_predicted else None)
        tracker, done = engine.create_row_tracker(), 0
        while some := edges[done : done + rng.choice([1, 1, 3, 10, 30])]:
            events = run.events(batch_of(some, done))
            done += len(some)
            for event in events:
                view.apply(json.loads(event), strict=True)
            if events:
                tracker.update()
            rows = take(tracker)
            engine.take_changes(), engine.refresh_view()
            after = names_in(view, {vertex for edge in edges[:done] for vertex in edge})
            changed = {v: after.get(v) for v in before | after if before.get(v) != after.get(v)}
            assert len(rows) == len(changed), seed
            assert {vertex: row and row["component"] for (_, vertex), row in rows} == changed, seed
            assert all(row["seq"] == view.seq for _, row in rows if row)
            before = after


def test_it_refuses_an_update_while_rows_are_pending():
    run = Replay(create_engine())
    run.events(batch_of([[1, 2], [2, 1]]))
    tracker = run.engine.create_row_tracker()
    tracker.update()
    with pytest.raises(ValueError, match="must be taken first"):
        tracker.update()
