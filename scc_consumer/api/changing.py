"""A graph whose edges can be removed, or expire."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from scc_consumer.api.queries import EdgeSource, Queries, VertexId
from scc_consumer.api.results import Merge, Split, spell_events
from scc_consumer.api.sources import read_source
from scc_consumer.api.state import GraphState
from scc_consumer.api.strength import (
    AmountValue,
    Groups,
    Rings,
    read_amounts,
    read_counting,
    read_group_options,
    read_ring_options,
)
from scc_consumer.api.times import Duration, Time, Times, read_duration, read_times
from scc_consumer.engine.arrays import Ids
from scc_consumer.engine.batch import Action, EdgeBatch, in_batches_of
from scc_consumer.engine.create import create_changing_engine
from scc_consumer.engine.interface import Checkpoint
from scc_consumer.engine.options import Counting, EngineOptions
from scc_consumer.engine.stats import ChangingStats
from scc_consumer.engine.store.ids.packed import edge_ids, link_id
from scc_consumer.engine.strength.amounts import Amounts
from scc_consumer.engine.strength.results import Alert
from scc_consumer.errors import InputError
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.times import latest_time, too_far_ahead

if TYPE_CHECKING:
    from scc_consumer.engine.changing.engine import ChangingEngine

LinkId: TypeAlias = VertexId | tuple[VertexId, ...]

# Ids that have gone are released between batches.
_BATCH_EDGES = 65_536
MAX_UNTAKEN_ALERTS = 1_000_000
_NO_EDGE = Ids(np.zeros((1, 2), np.uint64))


class DynamicSCC(Queries):
    """The strongly connected components of a graph that gains and loses edges.

    Each call returns the merges and splits that it caused, in order. One that raises InputError
    changes nothing. With a window, each edge needs a time, and expires that long after its latest.
    A number is Unix seconds below 10**11, and then milliseconds. Threads may share it: their
    updates take turns.

    With `min_count`, `min_total`, `groups` or `rings`, it counts interactions: each added edge is
    one, or with links, each link that holds the edge. An edge is then in the graph only while it
    has `min_count` of them, and while their amounts add up to `min_total`.

    >>> graph = DynamicSCC(min_count=2, groups=Groups(max_size=10, min_size=2))
    >>> _ = graph.add_edges([("ana", "bo"), ("bo", "ana")] * 2)
    >>> [alert.members for alert in graph.take_alerts()]
    [['bo', 'ana']]
    """

    if TYPE_CHECKING:
        _scc_state: GraphState[ChangingEngine]

    def __init__(
        self,
        window: Duration | None = None,
        *,
        max_future: Duration | None = None,
        min_count: int | None = None,
        min_total: AmountValue | None = None,
        groups: Groups | None = None,
        rings: Rings | None = None,
    ) -> None:
        length = None if window is None else read_duration("window", window)
        group_options = read_group_options(groups, length)
        ring_options = read_ring_options(rings, length)
        options = EngineOptions(
            is_changing=True,
            window=length,
            counting=read_counting(min_count, min_total, group_options, ring_options),
            groups=group_options,
            rings=ring_options,
        )
        given = None if max_future is None else read_duration("max_future", max_future)
        future_limit = Fields(window=length, max_future=given).future_limit
        super().__init__(GraphState(create_changing_engine(options), options, future_limit))

    def add_edge(
        self,
        src: VertexId,
        dst: VertexId,
        ts: Time | None = None,
        link: LinkId | None = None,
        *,
        amount: AmountValue | None = None,
    ) -> list[Merge | Split]:
        """Add one edge. If the link is known, the edge replaces the link's earlier edges.

        >>> graph = DynamicSCC(window="30d")
        >>> graph.add_edge("a", "b", ts="2026-01-05", link="follow-1")
        []
        >>> [merge.size for merge in graph.add_edge("b", "a", ts="2026-01-06")]
        [2]
        """
        # A subclass may have replaced `add_edges` with one that knows no amount.
        if amount is None:
            return self.add_edges(((src, dst),), ts, link)
        return self.add_edges(((src, dst),), ts, link, amount=amount)

    def add_edges(
        self,
        edges: EdgeSource,
        ts: Times | None = None,
        link: LinkId | None = None,
        *,
        src: Hashable = None,
        dst: Hashable = None,
        amount: AmountValue | Iterable[AmountValue] | None = None,
    ) -> list[Merge | Split]:
        """Add edges in order. With a link, they all belong to it, and take their latest time.

        `src`, `dst`, `ts` and `amount` can name a table's columns. The last two can also name a
        NetworkX graph's edge attributes. If the first edge has an amount, all edges need one.

        >>> graph = DynamicSCC(min_total=100)
        >>> _ = graph.add_edges([("a", "b"), ("b", "a"), ("b", "a")], amount=[100, 60, 50])
        >>> [edge.total for edge in graph.edges("a")]
        [100.0, 110.0]
        """
        has_window = self._scc_state.options.window is not None
        ids, ts, amount = read_source(edges, src, dst, ts, needs_times=has_window, amount=amount)
        if link is not None and not len(ids):
            raise InputError("a link holds at least one edge. To empty it, call remove_link.")
        if ts is None and has_window and len(ids):
            raise InputError("with a window, each edge needs a time. Give it as ts.")
        amounts = None if amount is None else read_amounts(amount, len(ids))
        return self._update(Action.ADD, ids, ts, link, amounts)

    def remove_edge(
        self, src: VertexId, dst: VertexId, ts: Time | None = None
    ) -> list[Merge | Split]:
        """Remove the edge, from every link that has it.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a")])
        >>> [split.cause for split in graph.remove_edge("b", "a")]
        ['removed']
        """
        return self._update(Action.REMOVE, edge_ids(((src, dst),)), ts)

    def remove_link(self, link: LinkId, ts: Time | None = None) -> list[Merge | Split]:
        """Remove the link's edges, except those that another link also has.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("a", "c")], link="post-7")
        >>> _ = graph.remove_link("post-7")
        >>> len(graph)
        0
        """
        return self._update(
            Action.REMOVE, _NO_EDGE, ts, link if isinstance(link, tuple) else (link,)
        )

    def remove_vertex(self, vertex: VertexId, ts: Time | None = None) -> list[Merge | Split]:
        """Remove all the vertex's edges, one at a time, in id order of source and then target.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a")])
        >>> _ = graph.remove_vertex("b")
        >>> "b" in graph
        False
        """
        return self._update(Action.REMOVE_VERTEX, edge_ids(((vertex, vertex),)), ts)

    def advance(self, ts: Time) -> list[Merge | Split]:
        """Move the clock forward, and expire the edges that are then older than the window.

        >>> graph = DynamicSCC(window="7d")
        >>> _ = graph.add_edges([("a", "b"), ("b", "a")], ts="2026-01-05")
        >>> [split.cause for split in graph.advance("2026-01-12")]
        ['expired']
        """
        if ts is None:
            raise InputError("advance needs a time. Give it as ts.")
        return self._update(Action.TICK, _NO_EDGE, ts)

    def take_alerts(self) -> list[Alert]:
        """The alerts since the last call, in order. While a million wait, updates are refused.

        >>> graph = DynamicSCC(groups=Groups(max_size=10))
        >>> _ = graph.add_edges([(1, 2), (2, 3), (3, 1)])
        >>> len(graph.take_alerts()), len(graph.take_alerts())
        (1, 0)
        """
        with self._scc_state.lock:
            alerts, self._scc_state.alerts = self._scc_state.alerts, []
        return alerts

    @property
    def stats(self) -> ChangingStats:
        """The graph's size, and the work that it has done.

        >>> graph = DynamicSCC()
        >>> _ = graph.add_edges([("a", "b"), ("b", "a")])
        >>> graph.stats.stored_edges
        2
        """
        with self._scc_state.lock:
            self._scc_state.engine.drop_stale_links()
            return ChangingStats.of(self._engine)

    def _update(
        self,
        action: Action,
        ids: Ids,
        ts: Times | None,
        link: LinkId | None = None,
        amounts: Amounts | None = None,
    ) -> list[Merge | Split]:
        state, count = self._scc_state, len(ids)
        times, actions, links = read_times(ts, count), np.full(count, action, np.uint8), None
        if link is not None:
            links = link_id(link if isinstance(link, tuple) else (link,))[np.zeros(count, int)]
            if count > 1:
                times, actions[1:] = np.full(count, times.max()), Action.ADD_MORE
        has_window = state.options.window is not None
        if has_window and count and times.max() > latest_time(state.max_future):
            problem = too_far_ahead(int(times.max()), state.max_future)
            raise InputError(f"{problem}. Correct it, or raise max_future.")
        with state.lock:
            if len(state.alerts) >= MAX_UNTAKEN_ALERTS:
                raise InputError(f"{len(state.alerts):,} alerts are waiting. Call take_alerts.")
            has_amounts = state.options.counting is not None and state.options.counting.has_amounts
            if action is Action.ADD and count and has_amounts != (amounts is not None):
                _start_amounts(state)
            return self._apply(EdgeBatch(ids, times, np.arange(count), actions, links, amounts))

    def _apply(self, whole: EdgeBatch) -> list[Merge | Split]:
        state = self._scc_state
        spelled: list[Merge | Split] = []
        with state.guard:
            before, state.given = state.given, state.given + len(whole)
            for batch in in_batches_of(_BATCH_EDGES, [whole]):
                if events := state.engine.apply(state.engine.intern(batch)):
                    spelled += spell_events(events, before)
                for alert in state.engine.take_alerts():
                    state.alerts.append(replace(alert, offset=before + alert.offset))
                state.engine.refresh_view()
            if (copy := state.engine.compacted()) is not None:
                state.engine, state.view = copy, copy.refresh_view()
        return spelled


def _start_amounts(state: "GraphState[ChangingEngine]") -> None:
    """For additions that have amounts where the graph has none, or the reverse."""
    counting = state.options.counting or Counting()
    if counting.has_amounts:
        raise InputError("this graph adds up amounts, so each edge needs one. Give it as amount.")
    if state.engine.figures().edges:
        raise InputError(
            "this graph's earlier edges had no amount. Give one with every edge, or with none."
        )
    options = replace(state.options, counting=counting._replace(has_amounts=True))
    engine = create_changing_engine(options)
    engine.resume(Checkpoint([], state.engine.checkpoint().counts))
    state.engine, state.options, state.view = engine, options, engine.refresh_view()
