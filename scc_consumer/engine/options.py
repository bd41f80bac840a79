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
