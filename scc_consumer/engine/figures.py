"""What an engine reports of its graph and its work. Costs are in edges visited."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from operator import add
from typing import Any, NamedTuple


class Reason(StrEnum):
    """Why the fallback runs."""

    BUDGET = "budget"
    MISSES = "misses"
    EXHAUSTED = "exhausted"
    NO_PREDICTION = "no_prediction"
    FORCED = "forced"
    WATCHING = "watching"


@dataclass(frozen=True, slots=True)
class Switch:
    """A prediction that is watched, taken up (no reason) or dropped, with the figures then."""

    reason: Reason | None
    edge: int
    rebuild_cost: int
    budget: int
    ends_watch: bool = False
    """Whether the prediction is dropped without ever having been taken up."""


class Totals(NamedTuple):
    """The figures that add up over graphs, and over all the predictions of each."""

    graphs: int = 0
    learned_graphs: int = 0
    vertices: int = 0
    components: int = 0
    stored_edges: int = 0
    learned_edges: int = 0
    fallback_edges: int = 0
    unpredicted_edges: int = 0
    rebuild_cost: int = 0
    lookaheads: int = 0
    # Of changing graphs:
    links: int = 0
    insertions: int = 0  # edges that came; the next two count those that went
    removals: int = 0
    expiries: int = 0
    late_edges: int = 0
    unknown_removals: int = 0
    repair_work: int = 0
    out_of_order_edges: int = 0
    # Of graphs that count:
    interactions: int = 0
    summed_interactions: int = 0  # those that are not kept singly, and so could not expire
    weak_edges: int = 0  # pairs that have interactions, and are below the thresholds
    pending_groups: int = 0
    ring_searches: int = 0
    ring_visits: int = 0
    unfinished_searches: int = 0

    @property
    def edges(self) -> int:
        """Those applied, in either mode."""
        return self.learned_edges + self.fallback_edges

    @property
    def fallback_graphs(self) -> int:
        return self.graphs - self.learned_graphs

    @classmethod
    def sum(cls, many: Iterable["Totals"]) -> "Totals":
        return cls(*map(sum, zip(*many, strict=True)))

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*map(add, self, other))


class CommitEffects(NamedTuple):
    """What `publish_changes` found in the graphs of one commit. The lists have names of graphs."""

    growth: Totals
    snapshot_growth: int
    """In bytes."""
    clock: int | None
    """The latest of their clocks."""
    new_views: dict[str, tuple[Any, Any]]
    """The engine and the view of each graph whose engine is new."""
    with_budget: list[str]
    may_shrink: list[str]


class Peaks(NamedTuple):
    """The most that a changing graph has had after any update, since it was created or restored."""

    largest: int
    vertices: int
    """In a graph that counts, also those whose pairs are all below the thresholds."""
    stored_edges: int
    links: int
    interactions: int
    pairs: int
    """Those that have an interaction. Like `interactions`, it is 0 unless the graph counts."""


class Figures(NamedTuple):
    """Of one graph, at one moment."""

    totals: Totals
    edges: int
    merges: int
    largest: int
    work: int
    # Of the latest prediction:
    reason: Reason | None
    budget: int = 0
    budget_spent: int = 0
    max_error: int = 0
    # Of a changing graph:
    splits: int = 0
    clock: int | None = None
    alerts: int = 0

    @property
    def budget_used(self) -> float:
        """The share of the budget that is spent; all of it, once a rebuild did not fit."""
        if self.reason is Reason.BUDGET:
            return 1.0
        return self.budget_spent / max(self.budget, 1)
