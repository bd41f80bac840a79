"""An engine's figures, as the Python API and `replay --stats` give them."""

from dataclasses import asdict, dataclass

from scc_consumer.engine.figures import Reason
from scc_consumer.engine.interface import Engine


@dataclass(frozen=True, slots=True)
class Stats:
    """A graph's size, and the work that it has done. `replay --stats` writes the same fields.

    >>> graph = IncrementalSCC()
    >>> _ = graph.add_edges([(1, 2), (2, 1), (2, 3)])
    >>> graph.stats.edges, graph.stats.components, graph.stats.largest
    (3, 2, 2)
    """

    edges: int
    vertices: int
    components: int
    merges: int
    largest: int
    learned_edges: int
    fallback_edges: int
    unpredicted_edges: int
    rebuild_cost: int
    """Edges visited because of the latest prediction's errors."""
    budget: int
    fallback_reason: Reason | None
    work: int
    """Edges visited in all."""

    @classmethod
    def of(cls, engine: Engine) -> "Stats":
        figures = engine.figures()
        totals = figures.totals
        return cls(
            edges=figures.edges,
            vertices=totals.vertices,
            components=totals.components,
            merges=figures.merges,
            largest=figures.largest,
            learned_edges=totals.learned_edges,
            fallback_edges=totals.fallback_edges,
            unpredicted_edges=totals.unpredicted_edges,
            rebuild_cost=figures.budget_spent,
            budget=figures.budget,
            fallback_reason=figures.reason,
            work=figures.work,
        )


@dataclass(frozen=True, slots=True)
class ChangingStats(Stats):
    """`Stats` for a changing graph. `edges` counts the additions that were not late, with repeats.

    >>> graph = DynamicSCC()
    >>> _ = graph.add_edges([("a", "b"), ("b", "a")])
    >>> _ = graph.remove_edge("a", "b")
    >>> graph.stats.removals, graph.stats.splits
    (1, 1)
    """

    splits: int
    stored_edges: int
    """Those in the graph now."""
    links: int
    insertions: int
    """Edges that came into the graph. `removals` and `expiries` count those that left it."""
    removals: int
    expiries: int
    late_edges: int
    unknown_removals: int
    repair_work: int
    """The part of `work` that removals and merges spent on components' trees."""
    clock: int | None
    """Unix milliseconds."""
    interactions: int = 0
    """The live ones, in a graph that counts."""
    edges_below_threshold: int = 0
    """Pairs that have live interactions, but too few or too small to be in the graph."""
    alerts: int = 0
    out_of_order_edges: int = 0
    """Additions whose time was before the clock, and that were not late."""
    ring_searches: int = 0
    ring_visits: int = 0
    """The interactions that those searches looked at."""
    unfinished_searches: int = 0

    @classmethod
    def of(cls, engine: Engine) -> "ChangingStats":
        figures = engine.figures()
        totals = figures.totals
        return cls(
            **asdict(Stats.of(engine)),
            splits=figures.splits,
            stored_edges=totals.stored_edges,
            links=totals.links,
            insertions=totals.insertions,
            removals=totals.removals,
            expiries=totals.expiries,
            late_edges=totals.late_edges,
            unknown_removals=totals.unknown_removals,
            repair_work=totals.repair_work,
            clock=figures.clock,
            interactions=totals.interactions,
            edges_below_threshold=totals.weak_edges,
            alerts=figures.alerts,
            out_of_order_edges=totals.out_of_order_edges,
            ring_searches=totals.ring_searches,
            ring_visits=totals.ring_visits,
            unfinished_searches=totals.unfinished_searches,
        )
