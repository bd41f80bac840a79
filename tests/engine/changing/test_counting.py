"""Graphs that count interactions: random streams against the naive model, and the extremes."""

import base64
import json
import random
from collections import Counter
from dataclasses import astuple, replace

import numpy as np
import pytest

from scc_consumer.engine.batch import Action, EdgeBatch
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.interface import restore_at_once, take_snapshot
from scc_consumer.engine.options import Counting, GroupOptions
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.formats.conditions.numbers import pack_amounts, read_millionths
from scc_consumer.formats.events.alerts import AlertEncoder
from scc_consumer.formats.stored.state_records import decode_chunk, decode_entry
from scc_consumer.subscriber import ComponentView
from tests.engine.changing.test_against_the_model import COUNTS, Driver, batch_of, check_queries
from tests.support.changing_model import as_modelled
from tests.support.counting_model import CountingModel
from tests.support.data import ROOT

ENCODER = AlertEncoder("edges", True)
LARGEST = "999999999999999999999999999999.999999"
AMOUNTS = [
    [1, 2, 3, -2],
    [0.1, 0.2, -0.1, "0.0000005", "0.0000015", 1e-7],
    [LARGEST, f"-{LARGEST}", 2**63, 1, 1],
]


def random_records(rng, window, amounts):
    size, now = rng.choice([2, 3, 4, 6]), 1000
    ids = rng.sample([*range(8, 12), *"abc", "é", "-1", 'q"', "long" * 9], size)
    linked, removing = rng.choice([0, 0, 0.5, 1]), rng.choice([0, 0.05, 0.2])
    for _ in range(rng.randint(30, 110)):
        now += rng.choice([0, 0, 0, 1, 1, 2, 40 * (rng.random() < 0.1)])
        time = now - rng.choice([0, 0, 0, 0, 1, rng.randrange(40)])
        link = rng.choice([*range(3 * size), *ids]) if rng.random() < linked else None
        count = 1 if link is None else rng.choice([1, 1, 2, 5])
        edges = [tuple(rng.choices(ids, k=2)) for _ in range(count)]
        given = amounts and rng.choices(amounts, k=count)
        if rng.random() < removing:
            kinds = ["remove", "remove", "remove_vertex", "remove_outgoing"]
            action = rng.choice(kinds if link is None else ["remove", "empty_link"])
            yield action, edges[:1], rng.choice([time, None]), link, amounts and [0]
        elif rng.random() < 0.03:
            yield "tick", edges[:1], time, None, amounts and [0]
        else:
            yield "add", edges, None if window is None and rng.random() < 0.2 else time, link, given


class CountingDriver(Driver):
    def __init__(self, rng, window, counting, groups, rings=None):
        self.options, self.alerts = {"counting": counting, "groups": groups, "rings": rings}, []
        super().__init__(rng, window)

    def restored(self):
        hub_degree = self.rng.choice([1, 2, 32])
        return self.stored.fail_over(
            lambda: ChangingEngine(self.window, hub_degree=hub_degree, **self.options)
        )

    def after_step(self):
        alerts = self.engine.take_alerts()
        self.alerts += [json.loads(ENCODER.encode("edges", alert, 0)) for alert in alerts]


def check_edges(engine, model, rng):
    for members in model.components():
        member, listed, after = rng.choice(sorted(members)), [], None
        while page := engine.edges(member, after, rng.choice([1, 2, 100])).edges:
            listed += [edge.as_dict() for edge in page]
            after = page[-1].src, page[-1].dst
        assert listed == model.edges_inside(members)
    totals = engine.figures().totals
    assert totals.interactions == sum(len(held) for _, held in model.links.values())
    assert totals.links == len(model.links) and totals.pending_groups == len(model.pending)
    assert totals.weak_edges == len(model.pairs()) - model.graph.number_of_edges()
    assert totals.vertices == len(model.graph)


def run_stream(seed):
    rng = random.Random(seed)
    window, amounts = rng.choice([None, 10, 30, 60]), rng.choice([None, None, *AMOUNTS])
    min_count, min_total = rng.choice([1, 1, 2, 3]), amounts and rng.choice([None, *amounts])
    groups = GroupOptions(2, rng.choice([2, 3, 50]), rng.choice([0, 1, 3, 10]) * bool(window))
    groups = rng.choice([groups, groups, groups._replace(min_size=3, max_size=4), None])
    model = CountingModel(window, min_count, min_total, bool(amounts), groups)
    total = None if min_total is None else read_millionths(min_total)
    driver = CountingDriver(rng, window, Counting(min_count, total, bool(amounts)), groups)
    folded = ComponentView()
    for offset, (*record, given) in enumerate(random_records(rng, window, amounts)):
        seen = len(model.events)
        model.apply(offset, *record, given)
        driver.apply(replace(batch_of(offset, *record), amounts=given and pack_amounts(given)))
        assert as_modelled(driver.events[seen:]) == model.events[seen:], (seed, offset)
        assert as_modelled(driver.alerts) == model.alerts, (seed, offset)
        for event in driver.events[seen:]:
            folded.apply(event, strict=True)
            model.counts["splits by addition"] += record[0] == "add" and (
                event.get("cause") == "removed" and record[3] is None
            )
        if rng.random() < 0.15:
            check_queries(driver.engine, model, folded)
            check_edges(driver.engine, model, rng)
    assert driver.counted() == +Counter({name: model.counts[name] for name in COUNTS})
    return model.counts + Counter(alerts=len(model.alerts), snapshots=driver.stored.snapshots)


def test_every_event_alert_and_edge_is_the_models(request):
    seen = sum(map(run_stream, range(request.config.getoption("streams") // 2)), Counter())
    rare = ["merges by expiry", "splits by addition", "splits into groups"]
    usual = [*COUNTS, "alerts", "reports after a wait", "cancelled groups", "snapshots"]
    assert min(seen[case] for case in rare) > 0 and min(seen[case] for case in usual) > 30, seen


def timed(edges, times, action=Action.ADD, amounts=None):
    actions = np.full(len(times), action, np.uint8)
    ids = edge_ids(np.broadcast_to(edges, (len(times), 2)))
    return EdgeBatch(ids, np.array(times), np.arange(len(times)), actions, None, amounts)


def feed(engine, batch):
    return engine.apply(engine.intern(batch))


@pytest.mark.parametrize("order", ["ascending", "descending", "shuffled"])
def test_one_pair_with_many_interactions_in_any_order(order):
    times = np.arange(3000) * 100_000  # across two prefixes of stamps
    times = {
        "descending": times[::-1],
        "shuffled": np.random.default_rng(0).permutation(times),
    }.get(order, times)
    options = {"window": 10**9, "counting": Counting(2, None, True)}
    engine = ChangingEngine(**options)
    feed(engine, timed([1, 1], times, amounts=pack_amounts(times)))
    for gone in (0, 1, 1500, 2998):
        clock = 10**9 + (gone - 1) * 100_000
        feed(engine, timed([0, 0], [clock], Action.TICK))
        copy = ChangingEngine(**options)
        restore_at_once(copy, take_snapshot(engine))
        for one in (engine, copy):
            one.check_invariants()
            [edge] = one.edges(1, None, 9).edges
            assert (edge.count, edge.first, edge.last) == (3000 - gone, gone * 100_000, 299_900_000)
            assert edge.total == sum(range(gone, 3000)) * 100_000


@pytest.mark.parametrize("window", [None, 10**6])
def test_a_sum_of_the_largest_amounts_does_not_overflow(window):
    engine = ChangingEngine(window, counting=Counting(1, read_millionths("1e-6"), True))
    amounts = [LARGEST] * 1000 + [f"-{LARGEST}"] * 1000 + ["0.000001"]
    totals = []
    for part in (amounts[:1000], amounts[1000:1999], amounts[1999:2000], amounts[2000:]):
        feed(engine, timed([1, 1], [5] * len(part), amounts=pack_amounts(part)))
        is_edge = engine.figures().totals.stored_edges
        totals.append(engine.edges(1, None, 1).edges[0].total if is_edge else None)
    assert totals == [1e33, 1e30, None, 1e-6]


def test_repeats_without_a_window_add_nothing_to_a_snapshot():
    engine = ChangingEngine(counting=Counting(3))
    sizes = []
    for _ in range(2):
        feed(engine, timed([1, 2], np.arange(20_000)))
        sizes.append(sum(one.size for one in take_snapshot(engine)))
    assert sizes[1] <= sizes[0] + 1 < 100


def test_the_first_removal_of_a_vertex_lists_the_pairs_in_steps():
    engine = ChangingEngine(10**6, counting=Counting(2))
    stars = np.column_stack([np.arange(20_000) % 7, np.arange(20_000)])
    feed(engine, timed(stars, [1] * len(stars)))
    removal, steps = timed([3, 3], [2], Action.REMOVE_VERTEX), 1
    while not engine.apply_part(engine.intern(removal), 500)[1]:
        steps += 1
    assert steps > 5
    for vertex in (4, 5):
        feed(engine, timed([[vertex, 30_000 + vertex], [40_000, vertex]], [3, 3]))
        feed(engine, timed([vertex, vertex], [3], Action.REMOVE_VERTEX))
    engine.check_invariants()
    assert engine.figures().totals.weak_edges == np.isin(stars[:, 0], [0, 1, 2, 6]).sum()


def test_a_graph_whose_pairs_have_gone_is_compacted_with_its_pending_group():
    engine = ChangingEngine(100, counting=Counting(), groups=GroupOptions(2, 5, 50))
    grid = np.argwhere(np.triu(np.ones((150, 150)), 1))
    feed(engine, timed(grid, [0] * len(grid)))
    assert engine.compacted() is None
    feed(engine, timed([[1, 2], [2, 1]], [100, 100]))
    copy = engine.compacted()
    feed(copy, timed([0, 0], [150], Action.TICK))
    assert [(alert.ts, alert.members) for alert in copy.take_alerts()] == [(150, ["1", "2"])]


def test_an_alert_keeps_the_first_thousand_edges_and_a_step_ends_after_it():
    engine = ChangingEngine(100, counting=Counting(), groups=GroupOptions(2, 50, 10))
    clique = np.argwhere(np.ones((40, 40)))
    both = np.concatenate([np.random.default_rng(0).permutation(clique), clique + 100])
    feed(engine, timed(both, [0] * len(both)))
    tick = engine.intern(timed([0, 0], [10], Action.TICK))
    assert engine.apply_part(tick, 100)[1] == 0
    [alert] = engine.take_alerts()
    assert [[int(edge.src), int(edge.dst)] for edge in alert.edges] == clique[:1000].tolist()
    assert alert.edges_left_out == 600


@pytest.mark.parametrize(("groups", "times"), [((3, 9, 20), [20]), ((4, 9, 20), []), (None, [])])
def test_a_stored_pending_group_follows_the_new_settings(groups, times):
    engine = ChangingEngine(100, counting=Counting(), groups=GroupOptions(3, 5, 50))
    feed(engine, timed([[1, 2], [2, 3], [3, 1]], [0, 0, 0]))
    copy = ChangingEngine(100, counting=Counting(), groups=groups and GroupOptions(*groups))
    restore_at_once(copy, take_snapshot(engine))
    feed(copy, timed([0, 0], [30], Action.TICK))
    assert [alert.ts for alert in copy.take_alerts()] == times
    assert copy.figures().totals.pending_groups == 0


def test_the_state_of_a_graph_that_counts_does_not_load_into_one_that_does_not():
    for written, read in [(Counting(), None), (None, Counting())]:
        with pytest.raises(ValueError, match="counts interactions"):
            restore_at_once(
                ChangingEngine(counting=read), take_snapshot(ChangingEngine(counting=written))
            )


def from_fixture(name, window):
    records = json.loads((ROOT / "tests/fixtures/format-3/counting.json").read_text())[name]
    entries = [decode_entry([decode_chunk(base64.b64decode(record))]) for record in records]
    assert entries[-1].identity.counting == (2, "0.5", ("v",))
    groups = GroupOptions(*entries[-1].identity.groups)
    engine = ChangingEngine(window, counting=Counting(2, 500_000, True), groups=groups)
    restore_at_once(engine, [graph for entry in entries for graph in entry.graphs.values()])
    return engine


def test_the_stored_rows_of_a_graph_that_counts_keep_their_meaning():
    start = 1_700_000_000_000
    engine = from_fixture("windowed", 3_600_000)
    feed(engine, timed([0, 0], [start + 700_000], Action.TICK))
    [alert] = engine.take_alerts()
    assert (alert.ts, [astuple(edge) for edge in alert.edges]) == (
        start + 600_005,
        [
            ("a", "b", 2, 1e25, start + 1, start + 2),
            ("b", "a", 2, 2, start + 6, start + 7),
            ("b", "c", 2, 3, start + 3, start + 4),
            ("c", "a", 2, 2.25, start + 3, start + 5),
        ],
    )
    [summed] = from_fixture("summed", None).edges("a", None, 9).edges
    assert astuple(summed) == ("a", "a", 3, 1e25, start + 1, start + 9)
