"""Rings: random streams against a brute-force search, and what bounds a search."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.options import Counting, GroupOptions, RingOptions
from scc_consumer.formats.conditions.numbers import pack_amounts, read_millionths
from tests.engine.changing.test_against_the_model import batch_of
from tests.engine.changing.test_counting import CountingDriver, feed, timed
from tests.support.changing_model import as_modelled
from tests.support.ring_model import RingModel

AMOUNTS = [[100, 110, 120, 135, 80], [1, 2, 4, 8], [-10, -11, 0, 10], [0.1, 0.12, "1e25", 1.1e25]]


def random_records(rng, window, amounts):
    """Mostly steps along one cycle, so that long rings are the shortest."""
    size, now = rng.choice([3, 4, 5, 7, 9]), 1000
    ids = rng.sample([*range(7, 13), *"abc", "é", 'q"'], size)
    linked, removing, at = rng.choice([0, 0, 0.5, 1]), rng.choice([0, 0.05, 0.15]), 0
    jumps = rng.choice([0.05, 0.3, 1])
    for _ in range(rng.randint(25, 45)):
        now += rng.choice([0, 0, 1, 1, 2])
        time = now - rng.choice([0, 0, 0, 0, 0, rng.randrange(12)])
        link = rng.randrange(40) if rng.random() < linked else None
        edges = []
        for _ in range(1 if link is None else rng.choice([1, 1, 1, 3])):
            src, dst = at, at + rng.choice([1, 1, 1, 1, 2, -1])
            src, dst = rng.choices(range(size), k=2) if rng.random() < jumps else (src, dst % size)
            edges, at = [*edges, (ids[src], ids[dst])], dst
        if rng.random() < removing:
            action = "remove" if link is not None else rng.choice(["remove", "remove_vertex"])
            yield action, edges[:1], time, link, amounts and [0]
        else:
            time = None if window is None and rng.random() < 0.2 else time
            yield "add", edges, time, link, amounts and rng.choices(amounts, k=len(edges))


def random_options(rng):
    window, amounts = rng.choice([None, 15, 30, 60]), rng.choice([None, None, *AMOUNTS])
    rings = RingOptions(
        max_length=rng.choice([3, 4, 6, 7]),
        min_length=rng.choice([2, 3, 3]),
        ordered=bool(window) and rng.random() < 0.7,
        tolerance=amounts and rng.choice([None, 0, 0.2, 0.2, 1]),
        max_degree=rng.choice([None, None, 4, 9]),
    )
    rings = rings._replace(max_length=2, min_length=2) if rng.random() < 0.05 else rings
    if rings.tolerance is not None and not rings.ordered:
        rings = rings._replace(max_length=min(rings.max_length, 5))
    min_total = amounts and rng.choice([None, None, amounts[1]])
    groups = rng.choice([None, None, GroupOptions(2, 5, 2 * bool(window))])
    return window, amounts, rng.choice([1, 1, 1, 2]), min_total, groups, rings


def batches_and_model(seed):
    """Some records have several updates, as under rules."""
    rng = random.Random(seed)
    window, amounts, min_count, min_total, groups, rings = random_options(rng)
    model = RingModel(window, min_count, min_total, bool(amounts), groups, rings=rings)
    total = None if min_total is None else read_millionths(min_total)
    options = window, Counting(min_count, total, bool(amounts)), groups, rings
    batches, longer = [], rng.choice([0, 0.4])
    for offset, (*record, given) in enumerate(random_records(rng, window, amounts)):
        # A record never adds twice under one link, as its reader joins those additions.
        has_more = record[3] is None and rng.random() < longer
        batch = replace(batch_of(offset, *record), amounts=given and pack_amounts(given))
        batches.append(replace(batch, more_follows=np.full(len(batch), has_more, np.uint8)))
        model.apply(offset, *record, given, not has_more)
    return batches, model, options


def driven(seed, batches, options):
    driver = CountingDriver(random.Random(seed), *options)
    for batch in batches:
        driver.apply(batch)
    return driver


def test_every_ring_is_the_one_that_brute_force_finds(request):
    seen = Counter()
    for seed in range(request.config.getoption("streams") // 2):
        batches, model, options = batches_and_model(seed)
        driver = driven(seed, batches, options)
        assert as_modelled(driver.alerts) == model.alerts, (seed, options)
        assert as_modelled(driver.events) == model.events
        seen += model.counts
    cases = ["several shortest", "a vertex twice", *(f"length {hops}" for hops in range(2, 7))]
    assert min(seen[case] for case in cases) > 0, seen


def test_the_same_searches_give_up_whatever_the_restarts(request):
    gave_up = 0
    for seed in range(request.config.getoption("streams") // 8):
        batches, model, (*options, rings) = batches_and_model(seed)
        options.append(rings._replace(max_visits=2 + seed % 9))
        first, second = (driven(seed + run, batches, options).alerts for run in (0, 10**6))
        assert first == second, seed
        unfinished = [alert for alert in first if alert["type"] == "unfinished"]
        assert all(len(alert["hops"]) == 1 for alert in unfinished)
        lost = [alert["hops"] for alert in model.alerts if alert["type"] == "ring"]
        for alert in filter(lambda alert: alert["type"] == "ring", first):
            lost.remove(alert["hops"])
        assert all(hops[-1:] in [alert["hops"] for alert in unfinished] for hops in lost)
        gave_up += len(unfinished)
    assert gave_up > 30


def engine_with(edges, **rings):
    engine = ChangingEngine(10**9, counting=Counting(), rings=RingOptions(**rings))
    feed(engine, timed(edges, np.arange(len(edges))))
    engine.discard_alerts()
    return engine


def test_an_edge_between_components_starts_no_search():
    engine = engine_with(np.argwhere(np.triu(np.ones((60, 60)), 1)), max_length=6)
    assert engine.figures().totals.ring_searches == 0


@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_ring_through_a_hub_is_found_without_scanning_the_hub(is_reversed):
    star = [edge for leaf in range(10, 5000) for edge in ([0, leaf], [leaf, 0])]
    ring = [[1, 0], [0, 2], [2, 3], [3, 1]] if is_reversed else [[1, 2], [2, 3], [3, 0], [0, 1]]
    engine = engine_with(ring[:3] + star, max_length=6)
    before = engine.figures().totals.ring_visits
    feed(engine, timed(ring[3:], [10**6]))
    [alert] = engine.take_alerts()
    assert [[int(hop.src), int(hop.dst)] for hop in alert.hops] == ring
    assert engine.figures().totals.ring_visits - before < 10


def test_the_longest_ring_has_sixteen_hops():
    for length in (16, 17):
        ring = [[at, (at + 1) % length] for at in range(length)]
        engine = engine_with(ring[:-1], max_length=16)
        feed(engine, timed(ring[-1:], [99]))
        assert [len(alert.hops) for alert in engine.take_alerts()] == [16] * (length == 16)


def test_the_searches_of_one_large_link_take_many_steps():
    engine = engine_with([[leaf, 0] for leaf in range(1, 2000)], max_length=2, min_length=2)
    post = engine.intern(batch_of(0, "add", [(0, leaf) for leaf in range(1, 2000)], 10**6, "post"))
    sizes, done = [], 0
    while not done:
        _, done = engine.apply_part(post, 1000)
        sizes.append(len(engine.take_alerts()))
    assert sum(sizes) == 1999 and max(sizes) < 200
    assert engine.figures().edges == 2 * 1999
