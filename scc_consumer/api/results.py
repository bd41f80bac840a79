"""Events as Python objects."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from scc_consumer.engine.arrays import Splits
from scc_consumer.engine.batch import NO_TIME
from scc_consumer.engine.events import Events


@dataclass(frozen=True, slots=True)
class Merge:
    """Components that one edge has joined. The fields are those of the merge event.

    >>> IncrementalSCC().add_edges([("a", "b"), ("b", "a")])
    [Merge(seq=1, component='a', absorbed=['b'], size=2, edge=('b', 'a'), offset=1)]
    """

    seq: int
    component: str
    absorbed: list[str]
    size: int
    edge: tuple[str, str]
    offset: int
    """How many edges, removals and times the graph had been given before this edge."""


@dataclass(frozen=True, slots=True)
class Piece:
    """One of the components that a split has cut off.

    >>> graph = DynamicSCC()
    >>> _ = graph.add_edges([("a", "b"), ("b", "a")])
    >>> graph.remove_edge("b", "a")[0].pieces
    [Piece(component='b', size=1, members=['b'])]
    """

    component: str
    size: int
    members: list[str]


@dataclass(frozen=True, slots=True)
class Split:
    """A component that has fallen apart as it lost an edge. The fields are the split event's.

    >>> graph = DynamicSCC()
    >>> _ = graph.add_edges([("a", "b"), ("b", "a")])
    >>> [split] = graph.remove_edge("b", "a")
    >>> split.was, split.size, split.edge
    ('a', 1, ('b', 'a'))
    """

    seq: int
    was: str
    component: str
    """With `size`, this describes the rest: the largest piece, which `pieces` does not list."""
    size: int
    pieces: list[Piece]
    edge: tuple[str, str]
    cause: Literal["removed", "expired"]
    ts: int | None
    """Unix milliseconds."""
    offset: int
    """As a merge's, for whatever removed the edge or moved the clock."""


def spell_merges(events: Events, given_before: int, places: Iterable[int]) -> list[Merge]:
    """`places` has that of each merge among the events."""
    ids, merges = events.ids, events.merges
    names, absorbed = ids.names(merges.table[:, 1:4]), ids.names(merges.absorbed)
    spelled, start = [], 0
    for at, (place, numbers) in enumerate(zip(places, merges.table.tolist(), strict=True)):
        row, _, _, _, size, end = numbers
        src, dst, component = names[3 * at : 3 * at + 3]
        seq, offset = merges.first_seq + place, given_before + row
        spelled.append(Merge(seq, component, absorbed[start:end], size, (src, dst), offset))
        start = end
    return spelled


def spell_events(events: Events, given_before: int) -> list[Merge | Split]:
    splits = _spell_splits(events, events.splits, given_before) if events.splits else {}
    places = [place for place in range(len(events)) if place not in splits]
    merges = iter(spell_merges(events, given_before, places) if places else ())
    return [splits.get(place) or next(merges) for place in range(len(events))]


def _spell_splits(events: Events, splits: Splits, given_before: int) -> dict[int, Split]:
    """By place among the events."""
    names, members = events.ids.names(splits.table[:, 1:5]), events.ids.names(splits.members)
    pieces = [
        Piece(members[start], end - start, members[start:end])
        for start, end in pairwise([0, *splits.piece_ends.tolist()])
    ]
    times, rows, spelled, start = events.times.tolist(), events.rows.tolist(), {}, 0
    for at, (place, *_, size, is_expiry, end) in enumerate(splits.table.tolist()):
        src, dst, was, component = names[4 * at : 4 * at + 4]
        spelled[place] = Split(
            seq=events.merges.first_seq + place,
            was=was,
            component=component,
            size=size,
            pieces=pieces[start:end],
            edge=(src, dst),
            cause="expired" if is_expiry else "removed",
            ts=None if times[place] == NO_TIME else times[place],
            offset=given_before + rows[place],
        )
        start = end
    return spelled
