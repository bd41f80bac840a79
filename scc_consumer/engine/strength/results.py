"""Edges with their strength, and the alerts that show them."""

import hashlib
from dataclasses import dataclass
from json.encoder import encode_basestring
from typing import Literal, NamedTuple, Self, TypeAlias

MAX_ALERT_EDGES = 1_000


@dataclass(frozen=True, slots=True)
class EdgeStrength:
    """An edge of the graph, with the count, the total and the times of its live interactions.

    >>> graph = DynamicSCC(min_count=1)
    >>> _ = graph.add_edges([(1, 2), (1, 2), (2, 1)], ts=[10, 20, 30])
    >>> graph.edges(1)[0]
    EdgeStrength(src='1', dst='2', count=2, total=None, first=10000, last=20000)
    """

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
    """A component within the sizes of `Groups`, whose members have stopped changing.

    >>> graph = DynamicSCC(groups=Groups(max_size=50))
    >>> _ = graph.add_edges([(1, 2), (2, 3), (3, 1)])
    >>> [alert] = graph.take_alerts()
    >>> alert.type, alert.members, len(alert.edges)
    ('group', ['1', '2', '3'], 3)
    """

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
    """One interaction of a ring.

    >>> graph = DynamicSCC(window="5d", rings=Rings(max_length=6))
    >>> _ = graph.add_edges([(1, 2), (2, 3), (3, 1)], ts=[10, 20, 30], amount=[90, 85, 80])
    >>> graph.take_alerts()[0].hops[-1]
    Hop(src='3', dst='1', ts=30000, amount=80.0, link=None)
    """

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

    >>> graph = DynamicSCC(window="5d", rings=Rings(max_length=6))
    >>> _ = graph.add_edges([(1, 2), (2, 3), (3, 1)], ts=[10, 20, 30], amount=[90, 85, 80])
    >>> [hop.amount for hop in graph.take_alerts()[0].hops]
    [90.0, 85.0, 80.0]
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
