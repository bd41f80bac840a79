from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from scc_consumer import DynamicSCC, InputError, Merge, Piece, Split

NOON = datetime(2026, 1, 5, 12, tzinfo=UTC)
NOON_MS = 1_767_614_400_000
DAY = timedelta(days=1)


def test_the_split_of_the_contract():
    graph = DynamicSCC(window=30 * DAY)
    graph.add_edge("cy", "ana", ts=NOON)
    graph.add_edges([("ana", "bo"), ("bo", "ana")], ts=NOON + DAY)
    assert graph.add_edge("bo", "cy", ts=NOON + DAY) == [Merge(2, "bo", ["cy"], 3, ("bo", "cy"), 3)]
    assert graph.advance(NOON + 30 * DAY - timedelta(milliseconds=1)) == []
    pieces, ts = [Piece("cy", 1, ["cy"])], NOON_MS + 30 * 86_400_000
    assert graph.advance(NOON + 30 * DAY) == [
        Split(3, "bo", "bo", 2, pieces, ("cy", "ana"), "expired", ts, 5)
    ]
    assert graph.largest() == [("bo", 2), ("cy", 1)] and graph.members("ana") == ["bo", "ana"]
    graph.advance(NOON + 31 * DAY)
    assert "cy" not in graph and not graph.same_component("ana", "bo") and graph.largest() == []
    with pytest.raises(KeyError):
        graph.component("cy")


def test_an_edge_stays_while_some_link_holds_it():
    graph = DynamicSCC()
    graph.add_edge(2, 1)
    graph.add_edge(1, 2, link="post")
    graph.add_edges([(1, 2), (1, 3)], link=("did", 7))
    assert graph.remove_link("post") == [] and graph.same_component(1, 2)
    assert graph.remove_link(("did7",)) == graph.remove_link(("di", "d7")) == []
    [split] = graph.add_edge(1, 3, link=("did", "7"))
    assert (split.edge, split.cause, split.ts) == (("1", "2"), "removed", None)
    stats = graph.stats
    assert (stats.links, stats.stored_edges, stats.removals, stats.unknown_removals) == (2, 2, 1, 2)


def test_removing_an_edge_or_a_vertex_takes_it_from_every_link():
    graph = DynamicSCC()
    graph.add_edges([(1, 2), (2, 1), (3, 1), (1, 3), (10, 1), (1, 10)], link="all")
    graph.add_edge(1, 2, link="one")
    assert [split.edge for split in graph.remove_edge(1, 2)] == [("1", "2")]
    assert [split.edge for split in graph.remove_vertex(1)] == [("1", "3"), ("1", "10")]
    assert graph.stats.vertices == graph.stats.links == 0


@pytest.mark.parametrize(
    "ts",
    [
        NOON,
        NOON.replace(tzinfo=None),
        NOON.astimezone(timezone(timedelta(hours=-7))),
        NOON.isoformat(),
        NOON_MS,
        NOON_MS // 1000,
        NOON_MS / 1000,
        NOON_MS * 10**6,
        np.int64(NOON_MS),
        np.float64(NOON_MS / 1000),
        np.datetime64(NOON_MS, "ms").astype("datetime64[ns]"),
    ],
)
def test_a_time_in_any_form_alone_or_for_each_edge(ts):
    for given in (ts, [ts, ts], iter([ts, ts]), np.array([ts, ts])):
        graph = DynamicSCC("1h")
        assert len(graph.add_edges(np.array([[1, 2], [2, 1]]), ts=given)) == 1
        assert graph.stats.clock == NOON_MS


def test_a_date_is_its_midnight_in_utc():
    graph = DynamicSCC("1d")
    graph.advance(NOON.date())
    assert graph.stats.clock == NOON_MS - 12 * 3_600_000


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda graph: graph.add_edge(3, 4), "each edge needs a time"),
        (lambda graph: graph.add_edge(3, 4, ts="soon"), "'soon' is no time"),
        (lambda graph: graph.add_edge(3, 4, ts=True), "True is no time"),
        (lambda graph: graph.add_edge(3, 4, ts=10**30), "is no time"),
        (lambda graph: graph.advance(None), "needs a time"),
        (lambda graph: graph.advance(datetime.now(UTC) + DAY), "is over 6m ahead"),
        (lambda graph: graph.add_edges([(3, 4)] * 2, ts=[NOON + DAY]), "one for each of 2"),
        (lambda graph: graph.add_edges([(3, 4)] * 2, ts=[NOON + DAY, None]), "None is no time"),
        (lambda graph: graph.add_edges([(3, 4)] * 2, ts=np.array([2e9 / 1.1, np.nan])), "no time"),
        (lambda graph: graph.add_edges([(3, 4)], ts=np.array(["NaT"], "M8[s]")), "is no time"),
        (lambda graph: graph.add_edges([(3, 4), (5, None)], ts=NOON + DAY), "is no id"),
        (lambda graph: graph.add_edges([], ts=NOON, link="post"), "remove_link"),
        (lambda graph: graph.remove_link(None), "is no id"),
        (lambda graph: graph.remove_link(()), "a link is an id"),
        (lambda graph: graph.remove_link(("x" * 250, "y" * 250)), "501 bytes long"),
    ],
)
def test_a_bad_call_names_its_cause_and_changes_nothing(call, cause):
    graph = DynamicSCC("1h")
    graph.add_edges([(1, 2), (2, 1)], ts=NOON)
    before = graph.stats
    with pytest.raises(InputError, match=cause):
        call(graph)
    assert graph.stats == before and graph.same_component(1, 2)


@pytest.mark.parametrize(
    "window", [30, "30", "1w", "-1d", timedelta(0), -DAY, timedelta(microseconds=1500), "99999d"]
)
def test_a_bad_window(window):
    with pytest.raises(InputError, match="window cannot be"):
        DynamicSCC(window)


def test_batches_of_any_size_give_the_same_events():
    """The whole is over one of the engine's batches, between which ids are released."""
    rng = np.random.default_rng(0)
    edges = np.arange(70_000)[:, None] // 20 + rng.integers(30, size=(70_000, 2))
    times = NOON_MS + np.arange(70_000) - rng.integers(120, size=70_000)
    whole, parted = DynamicSCC("100ms"), DynamicSCC(np.timedelta64(100, "ms"))
    events = [
        event
        for start in range(0, 70_000, 700)
        for event in parted.add_edges(edges[start : start + 700], ts=times[start : start + 700])
    ]
    assert whole.add_edges(edges, ts=times) == events
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
    assert whole.stats.late_edges > 1_000 and whole.stats.splits > 1_000
