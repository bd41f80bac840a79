"""Edges with their strength, and the alerts that show them."""

import hashlib
from dataclasses import dataclass
from json.encoder import encode_basestring
from typing import Literal, NamedTuple, Self, TypeAlias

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


@dataclass(frozen=True, slots=True)
class Hop:
    """One interaction of a ring."""

    src: str
    dst: str
    ts: int | None
    """Unix milliseconds."""
    amount: float | None
    link: list[str] | None
    """The values of its link's fields."""

    def as_dict(self) -> dict[str, object]:
        return {
            "src": self.src,
            "dst": self.dst,
            "ts": self.ts,
            "amount": self.amount,
            "link": self.link,
        }


@dataclass(frozen=True, slots=True)
class RingAlert:
    """A short cycle of interactions that the last of them has just closed.

    With the type `unfinished`, the search gave up, and `hops` has only the hop that started it.
    The other fields are those of a `GroupAlert`.
    """

    seq: int
    event_seq: int
    ts: int | None
    """That of the last hop."""
    id: str
    hops: list[Hop]
    offset: int
    type: Literal["ring", "unfinished"] = "ring"

    @classmethod
    def of(
        cls,
        kind: Literal["ring", "unfinished"],
        seq: int,
        event_seq: int,
        hops: list[Hop],
        offset: int,
    ) -> Self:
        vertices = sorted({hops[-1].dst, *[hop.src for hop in hops]}, key=id_order)
        return cls(seq, event_seq, hops[-1].ts, alert_id(vertices), hops, offset, kind)


Alert: TypeAlias = GroupAlert | RingAlert


def id_order(vertex: str) -> tuple[int, str]:
    """Fewer bytes first, and then bytewise."""
    return len(vertex.encode()), vertex


def alert_id(vertices: list[str]) -> str:
    """The vertices are distinct and in id order. The text is what `JSON.stringify` writes."""
    text = f"[{','.join(map(encode_basestring, vertices))}]"
    return hashlib.sha256(text.encode()).hexdigest()
