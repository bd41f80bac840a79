"""Edges with their strength, and the alerts that show them."""

import hashlib
import json
from dataclasses import dataclass
from typing import Literal, NamedTuple

MAX_ALERT_EDGES = 1_000


@dataclass(frozen=True, slots=True)
class EdgeStrength:
    """An edge of the graph, and the live interactions that hold it."""

    src: str
    dst: str
    count: int
    total: float | None
    """The float nearest to the exact sum of their amounts. None without amounts."""
    first: int | None
    """The time of the oldest, in Unix milliseconds."""
    last: int | None
    """The time of the newest."""

    def as_dict(self) -> dict[str, object]:
        """As in an alert or a query's answer. It is many times faster than `asdict`."""
        return {
            "src": self.src,
            "dst": self.dst,
            "count": self.count,
            "total": self.total,
            "first": self.first,
            "last": self.last,
        }


class EdgePage(NamedTuple):
    component: str
    size: int
    edges: list[EdgeStrength]


@dataclass(frozen=True, slots=True)
class GroupAlert:
    """A component of a size that is asked for, whose members have stopped changing."""

    seq: int
    """Counts the graph's alerts from 1."""
    event_seq: int
    """The graph's latest event at the time of the report."""
    ts: int | None
    """When it became due, in Unix milliseconds."""
    id: str
    """The same for every alert about these members."""
    component: str
    members: list[str]
    """In id order."""
    edges: list[EdgeStrength]
    """Those between the members, in id order. At most 1,000."""
    edges_left_out: int
    offset: int
    """Of the record that made it due, as in an event."""
    type: Literal["group"] = "group"


def alert_id(vertices: list[str]) -> str:
    """The vertices are distinct and in id order. The text is what `JSON.stringify` writes."""
    text = json.dumps(vertices, ensure_ascii=False, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
