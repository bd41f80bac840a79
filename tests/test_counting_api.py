"""`DynamicSCC` with thresholds, amounts, groups and rings."""

import pickle
from datetime import timedelta
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from scc_consumer import DynamicSCC, EdgeStrength, Groups, Hop, IncrementalSCC, InputError, Rings
from scc_consumer.api import changing


def totals(graph, vertex):
    return [edge.total for edge in graph.edges(vertex)]


def test_a_sum_is_exact_and_a_negative_amount_splits():
    graph = DynamicSCC("10s", min_total=0.3)
    graph.add_edge("b", "a", 0, amount=1)
    assert graph.add_edge("a", "b", 1, amount=0.1) == [] and "a" in graph
    [merge] = graph.add_edge("a", "b", 2, amount="0.2")
    assert graph.edges("a")[0] == EdgeStrength("a", "b", 2, 0.3, 1000, 2000)
    [split] = graph.add_edge("a", "b", 3, link="refund", amount=Decimal("-0.000001"))
    assert (merge.size, split.cause) == (2, "removed")
    assert graph.add_edge("a", "b", 4, link="refund", amount=-5) == []
    assert len(graph.add_edge("a", "b", 5, link="refund", amount=0.0000005)) == 1
    assert (graph.stats.interactions, graph.stats.edges_below_threshold) == (4, 0)


@pytest.mark.parametrize("options", [{}, {"min_count": 1}, {"window": "1d"}])
def test_the_first_edge_decides_whether_a_graph_has_amounts(options):
    graph, plain = DynamicSCC(**options), DynamicSCC(**options)
    graph.advance(50)
    graph.add_edges([(1, 2), (2, 1), (1, 2)], 7, amount=[1, 2.5, 3])
    assert totals(graph, 1) == [4, 2.5] and graph.stats.clock == 50_000
    plain.add_edge(1, 1, 7)
    with pytest.raises(InputError, match="each edge needs one"):
        graph.add_edge(1, 2, 7)
    with pytest.raises(InputError, match="earlier edges had no amount"):
        plain.add_edge(1, 2, 7, amount=1)
    assert len(graph.remove_edge(1, 2)) == 1 and totals(plain, 1) == [None]


def test_amounts_come_from_columns_attributes_and_arrays():
    table = pd.DataFrame({"src": [1, 2], "dst": [2, 1], "sum": np.array([0.1, 1234.56], "float32")})
    for edges, amount, expected in [
        (table, "sum", [0.1, 1234.56]),
        (table, np.array([2**63 - 1, -1]), [2.0**63, -1]),
        (nx.Graph([(1, 2, {"weight": 3})]), "weight", [3, 3]),
        ([(1, 2), (2, 1)], "7.5", [7.5, 7.5]),
    ]:
        graph = DynamicSCC(min_count=1)
        graph.add_edges(edges, amount=amount)
        assert totals(graph, 1) == expected


@pytest.mark.parametrize(
    "amount", [True, "ten", float("nan"), 10**30, 10**5000, [1], {1, 2}, b"1"], ids=type
)
def test_a_bad_amount_adds_nothing(amount):
    graph = DynamicSCC(min_total=0)
    with pytest.raises(InputError, match="amount"):
        graph.add_edges([(1, 2), (2, 1)], amount=amount)
    assert graph.stats.interactions == 0


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: DynamicSCC(min_count=0), "min_count is a whole number from 1"),
        (lambda: DynamicSCC(min_count=True), "min_count is a whole number from 1"),
        (lambda: DynamicSCC(min_total="lots"), "is no amount"),
        (lambda: DynamicSCC(groups=50), r"Give Groups\(max_size=50\)"),
        (lambda: DynamicSCC(groups=Groups(9, stable_for="1m")), "Give window too"),
        (lambda: Groups(max_size=1001), "max_size is a whole number from 2 to 1,000"),
        (lambda: Groups(max_size=2), "min_size is a whole number from 2 to 2"),
        (lambda: Groups(9, stable_for=5), "stable_for cannot be 5"),
        (lambda: DynamicSCC().largest(min_size=3, max_size=2), "max_size is a whole number from 3"),
        (lambda: DynamicSCC(rings=Rings(6)), "Give window too, or ordered=False"),
        (lambda: Rings(17), "max_length is a whole number from 2 to 16"),
        (lambda: Rings(2), "min_length is a whole number from 2 to 2"),
        (lambda: Rings(6, tolerance=float("nan")), "tolerance is a share from 0 up"),
        (lambda: IncrementalSCC().edges(1), "growing graph does not keep"),
    ],
)
def test_bad_arguments_are_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_pickle_keeps_thresholds_pending_groups_and_untaken_alerts():
    graph = DynamicSCC("1h", min_total=1e20, groups=Groups(5, 2, timedelta(seconds=10)))
    graph.add_edges([(1, 2), (2, 1)], 0, amount=1e20)
    graph.add_edges([(3, 4), (4, 3), (5, 6)], 10, amount=[1e20, 1e20, 1])
    twin = pickle.loads(pickle.dumps(graph))
    assert twin.stats == graph.stats
    for one in (graph, twin):
        one.advance(20)
    alerts = graph.take_alerts()
    assert alerts == twin.take_alerts() and graph.take_alerts() == []
    found = [(alert.seq, alert.ts, alert.members, alert.offset) for alert in alerts]
    assert found == [(1, 10_000, ["1", "2"], 2), (2, 20_000, ["3", "4"], 5)]


def test_updates_are_refused_while_too_many_alerts_wait(monkeypatch):
    monkeypatch.setattr(changing, "MAX_UNTAKEN_ALERTS", 1)
    graph = DynamicSCC(groups=Groups(5, 2))
    graph.add_edges([(1, 2), (2, 1)])
    with pytest.raises(InputError, match="Call take_alerts"):
        graph.add_edge(2, 3)
    assert len(graph.take_alerts()) == 1 and graph.add_edge(2, 3) == []


@pytest.mark.parametrize("kind", [IncrementalSCC, DynamicSCC])
def test_the_largest_within_some_sizes(kind):
    graph = kind()
    graph.add_edges([(1, 2), (2, 3), (3, 1), (4, 5), (5, 4), (5, 6)])
    assert graph.largest(min_size=2) == [("1", 3), ("4", 2)]
    assert graph.largest(1, max_size=2) == [("4", 2)] and graph.largest(max_size=1) == [("6", 1)]
    assert len(graph.largest()) == 3


def test_a_ring_names_its_transfers_and_a_repeated_record_starts_no_search():
    graph = DynamicSCC("1d", rings=Rings(max_length=4, tolerance=0.1))
    graph.add_edge("a", "b", 1, link=("bank", 1), amount=100)
    graph.add_edge("b", "c", 2, amount="95.5")
    twin = graph.copy()
    for one in (graph, graph, twin):
        one.add_edge("c", "a", 3, link="t3", amount=90)
    [alert] = pickle.loads(pickle.dumps(graph)).take_alerts()
    assert [alert] == twin.take_alerts() and (alert.type, alert.ts, alert.offset) == (
        "ring",
        3000,
        2,
    )
    assert alert.hops == [
        Hop("a", "b", 1000, 100, ["bank", "1"]),
        Hop("b", "c", 2000, 95.5, None),
        Hop("c", "a", 3000, 90, ["t3"]),
    ]
