"""Random streams on tiny graphs, compared with NetworkX after every record."""

import json
import random
from collections import Counter

import numpy as np
import pytest

from scc_consumer.engine.batch import NO_TIME, Action, EdgeBatch
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.store.ids.packed import edge_ids, link_id
from scc_consumer.engine.strength.results import EdgeStrength
from scc_consumer.formats.events.encoder import EventEncoder
from scc_consumer.subscriber import ComponentView
from tests.support.changing_model import Model, as_modelled, edges_in_order, id_order
from tests.support.stored_graph import StoredGraph

ENCODER = EventEncoder("edges", True)
COUNTS = ["insertions", "removals", "expiries", "late_edges", "unknown_removals"]


def random_records(rng, window):
    """(action, edges, time, link). Few ids, so that every kind of collision happens."""
    size, now = rng.choice([2, 3, 5, 8, 14]), 1000
    pool = rng.choice([range(30), [*range(8, 14), *"abcde", "é", "-1", "007", "ab", "long" * 9]])
    ids = rng.sample(pool, size)
    linked, removing = rng.choice([0, 0, 0.5, 1]), rng.choice([0, 0.15, 0.4])
    for _ in range(rng.randint(20, 90)):
        now += rng.choice([0, 0, 1, 1, 2, 40 * (rng.random() < 0.1)])
        time = now - rng.choice([0, 0, 0, 1, rng.randrange(40)])
        link = rng.choice([*range(size), "post"]) if rng.random() < linked else None
        edges = [tuple(rng.choices(ids, k=2)) for _ in range(rng.choice([1, 1, 2, 4]))]
        if rng.random() < removing:
            time = rng.choice([time, None])
            if rng.random() < 0.25:
                yield rng.choice(["remove_vertex", "remove_outgoing"]), edges[:1], time, None
            else:
                yield "remove", edges[:1], time, link
        elif rng.random() < 0.03:
            yield "tick", edges[:1], time, None
        else:
            time = None if window is None and rng.random() < 0.2 else time
            yield "add", edges[:1] if link is None else edges, time, link


def batch_of(offset, action, edges, time, link):
    count = len(edges)
    actions = np.array([Action[action.upper()]] + [Action.ADD_MORE] * (count - 1), np.uint8)
    links = None if link is None else link_id([link])[np.zeros(count, int)]
    times = np.full(count, NO_TIME if time is None else time)
    return EdgeBatch(edge_ids(edges), times, np.full(count, offset), actions, links)


class Driver:
    """An engine that is stored after every step, and that now and then fails over."""

    def __init__(self, rng, window):
        self.rng, self.window, self.events, self.stored = rng, window, [], StoredGraph(rng)
        self.counts = Counter()
        self.keeps_times = rng.random() < 0.5
        self.effort = rng.choice([1, 7, 10**6])
        self.restarts = rng.choice([0, 0, 0.05, 0.15, 0.5])
        self.engine = self.restored()

    def restored(self):
        options = {"keeps_times": self.keeps_times, "hub_degree": self.rng.choice([1, 2, 32])}
        return self.stored.fail_over(lambda: ChangingEngine(self.window, **options))

    def apply(self, batch):
        done = 0
        while not done:
            events, done = self.engine.apply_part(self.engine.intern(batch), self.effort)
            self.events += map(json.loads, ENCODER.encode("edges", events, 0))
            self.after_step()
            self.engine.check_invariants()
            if self.restarts:
                self.store()
        assert done == len(batch)

    def after_step(self):
        assert not self.engine.take_alerts()

    def store(self):
        self.stored.commit(self.engine)
        if self.rng.random() < self.restarts:
            counts, self.counts, self.engine = self.counted(), Counter(), self.restored()
            counts.subtract(self.counted())  # a standby has counted what it followed
            self.counts = counts
            self.engine.check_invariants()

    def counted(self):
        totals = self.engine.figures().totals
        return self.counts + Counter({name: getattr(totals, name) for name in COUNTS})


def check_queries(engine, model, folded):
    view, components = engine.refresh_view(), model.components()
    named = {model.names[next(iter(members))]: members for members in components}
    ranked = sorted(named, key=lambda name: (-len(named[name]), id_order(name)))
    assert view.seq == len(model.events)
    for limit in (2, 100):
        assert view.largest(limit) == [(name, len(named[name])) for name in ranked[:limit]]
    for name, members in named.items():
        _, size, listed = view.page(name)
        assert (listed[0], size, set(listed)) == (name, len(listed), members)
        assert set(folded.members(name)) == members
        assert all(folded.component(member) == name for member in members)
    within = [(name, len(named[name])) for name in ranked if 2 <= len(named[name]) <= 3]
    assert view.largest(100, 2, 3) == within
    figures = engine.figures()
    assert figures.largest == max(map(len, components), default=0)
    assert figures.totals.components == len(components)
    assert figures.totals.stored_edges == model.graph.number_of_edges()


def check_edges(engine, model, has_times):
    for members in model.components():
        expected = []
        for edge in edges_in_order(model.graph.subgraph(members).edges):
            times = sorted(stamp[0] for stamp, held in model.links.values() if edge in held)
            first, last = (times[at] if has_times and times[at] >= 0 else None for at in (0, -1))
            expected.append(EdgeStrength(*edge, len(times), None, first, last))
        assert engine.edges(min(members), None, 1000).edges == expected


def run_stream(seed):
    rng = random.Random(seed)
    window = rng.choice([None, 3, 10, 30])
    model, driver, folded = Model(window), Driver(rng, window), ComponentView()
    queries = rng.choice([1, 1, 0.2])  # a view that is refreshed seldom has more to catch up
    for offset, record in enumerate(random_records(rng, window)):
        seen = len(model.events)
        model.apply(offset, *record)
        driver.apply(batch_of(offset, *record))
        assert as_modelled(driver.events[seen:]) == model.events[seen:], (seed, offset)
        for event in driver.events[seen:]:
            folded.apply(event, strict=True)
        if rng.random() < queries:
            check_queries(driver.engine, model, folded)
        if offset % 16 == 0:
            check_edges(driver.engine, model, has_times=window or driver.keeps_times)
    assert driver.counted() == +model.counts
    return model


@pytest.mark.parametrize("share", range(2))
def test_every_event_and_answer_is_the_models(share, request):
    seen = Counter()
    for seed in range(share, request.config.getoption("streams"), 2):
        model = run_stream(seed)
        seen += model.counts
        for event in model.events:
            seen[event.get("cause", "merge")] += 1
            seen["renamed"] += event.get("was", event["component"]) != event["component"]
            seen["several pieces"] += len(event.get("pieces", ())) > 1
    cases = [*COUNTS, "merge", "removed", "expired", "renamed", "several pieces"]
    assert min(seen[case] for case in cases) > 50


@pytest.mark.parametrize("seed", range(6))
def test_sparse_graphs_whose_repairs_are_long(seed):
    """Long cycles give deep trees and many orphans, which a tiny graph cannot."""
    rng = random.Random(seed)
    model, driver, size = Model(110), Driver(rng, 110), 45
    for now in range(500):
        src = rng.randrange(size)
        dst = (src + rng.choice([1, 1, -1, -1, 2, rng.randrange(size)])) % size
        model.apply(now, "add", [(src, dst)], now)
        driver.apply(batch_of(now, "add", [(src, dst)], now, None))
    assert as_modelled(driver.events) == model.events
    assert max(event["size"] for event in model.events) > 12
