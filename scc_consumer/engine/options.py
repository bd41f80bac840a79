"""What a user may choose of an engine."""

from dataclasses import dataclass
from enum import StrEnum


class Mode(StrEnum):
    AUTO = "auto"
    LEARNED = "learned"
    FALLBACK = "fallback"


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
