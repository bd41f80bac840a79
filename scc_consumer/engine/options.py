"""What a user may choose of an engine."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

MAX_COUNT = 10**12
MAX_GROUP_SIZE = 1_000
DEFAULT_MIN_GROUP_SIZE = 3
MAX_RING_LENGTH = 16
DEFAULT_MAX_VISITS = 1_000_000


class Mode(StrEnum):
    """How a prediction is used: `auto` while it helps, and `learned` always.

    `fallback` uses it only to choose the order that the fallback starts from.

    >>> graph = IncrementalSCC(prediction=[(1, 2)], mode=Mode.FALLBACK)
    >>> _ = graph.add_edge(1, 2)
    >>> graph.stats.fallback_edges
    1
    """

    AUTO = "auto"
    LEARNED = "learned"
    FALLBACK = "fallback"


class Counting(NamedTuple):
    """What a pair's live interactions must reach for the pair to be an edge of the graph."""

    min_count: int = 1
    min_total: int | None = None
    """In millionths. It needs amounts."""
    has_amounts: bool = False


class GroupOptions(NamedTuple):
    """Which components get a group alert, and when."""

    min_size: int
    max_size: int
    stable_for: int = 0
    """Milliseconds. Any but 0 needs a window."""


class RingOptions(NamedTuple):
    """Which cycles of interactions get a ring alert."""

    max_length: int
    min_length: int = 3
    ordered: bool = True
    tolerance: float | None = None
    """It needs amounts."""
    max_degree: int | None = None
    max_visits: int = DEFAULT_MAX_VISITS


@dataclass(frozen=True, slots=True)
class EngineOptions:
    mode: Mode = Mode.AUTO
    budget_factor: float = 1.0
    lookahead: bool = True
    is_changing: bool = False
    """Whether edges can go. If so, the three options above mean nothing."""
    window: int | None = None
    """Milliseconds, for a changing graph."""
    keeps_times: bool = False
    """Whether a changing graph without a window stores times, so that one can be set later."""
    paths: bool = False
    """Whether a growing graph keeps the edges that paths need."""
    max_cycle: int = 0
    """Unless 0, each merge shows a cycle of up to that many vertices. It implies `paths`."""
    counting: Counting | None = None
    """For a changing graph that counts interactions."""
    groups: GroupOptions | None = None
    """It needs `counting`."""
    rings: RingOptions | None = None
    """So does this."""
    forgets: bool = False
    """Whether a changing graph's snapshot must have no trace of a removed vertex."""
