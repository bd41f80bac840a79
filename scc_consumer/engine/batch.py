"""A batch of edges: what every reader makes, and every engine takes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.arrays import Edges, Ids, join_ids
from scc_consumer.engine.store.actions import end_of_link
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.strength.amounts import Amounts

NO_TIME = -(2**63)


class Action(IntEnum):
    """What a row does to a changing graph. One that needs no edge or no link has 0 for it."""

    ADD = 0
    ADD_MORE = 1
    """A further edge of the link in the row before, with the same time. They are never parted."""
    REMOVE = 2
    """The link, if the batch has links, and otherwise the edge."""
    REMOVE_VERTEX = 3
    """The source."""
    TICK = 4
    """Only moves the clock."""
    EXPIRE = 5
    """Only in state format 2. In place of a time it has how many links went, oldest first."""
    # These two let a batch that has links hold an edge that has none.
    ADD_PAIR = 6
    REMOVE_PAIR = 7
    REMOVE_OUTGOING = 8
    """The edges from the source. Those into it stay."""
    EMPTY_LINK = 9
    """An addition that a condition has left out. Like a removal, but the link may be unknown."""


@dataclass(frozen=True, slots=True)
class InternedBatch:
    """A batch in one graph's vertex numbers."""

    edges: Edges
    times: NDArray[np.int64]
    rows: NDArray[np.int64]
    actions: NDArray[np.uint8] | None = None
    links: Ids | None = None
    amounts: Amounts | None = None
    more_follows: NDArray[np.uint8] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice) -> "InternedBatch":
        actions = None if self.actions is None else self.actions[which]
        links = None if self.links is None else self.links[which]
        amounts = None if self.amounts is None else self.amounts[which]
        more = None if self.more_follows is None else self.more_follows[which]
        edges, times, rows = self.edges[which], self.times[which], self.rows[which]
        return InternedBatch(edges, times, rows, actions, links, amounts, more)


@dataclass(frozen=True, slots=True)
class EdgeBatch:
    ids: Ids
    times: NDArray[np.int64]
    """Unix milliseconds, or `NO_TIME`."""
    rows: NDArray[np.int64]
    """The record or data row that each edge came from."""
    actions: NDArray[np.uint8] | None = None
    """An `Action` for each row. Without them, every row adds its edge."""
    links: Ids | None = None
    """Without them, each pair is its own link. They need `actions`."""
    amounts: Amounts | None = None
    """A row that adds nothing has 0."""
    more_follows: NDArray[np.uint8] | None = None
    """1 where the next row is from the same record, or from the same element of a packed record.

    Rings are searched for only after such a run of rows. Without it, each row or link is one.
    """

    @classmethod
    def untimed(cls, ids: Ids) -> "EdgeBatch":
        return cls(ids, np.full(len(ids), NO_TIME), np.arange(len(ids)))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | NDArray[Any]) -> "EdgeBatch":
        actions = None if self.actions is None else self.actions[which]
        links = None if self.links is None else self.links[which]
        amounts = None if self.amounts is None else self.amounts[which]
        more = None if self.more_follows is None else self.more_follows[which]
        ids, times, rows = self.ids[which], self.times[which], self.rows[which]
        return EdgeBatch(ids, times, rows, actions, links, amounts, more)

    def end_of_link(self, stop: int) -> int:
        """The first place from `stop` on at which the batch may be cut."""
        return stop if self.actions is None else end_of_link(self.actions, stop)

    def without_ticks(self) -> "EdgeBatch":
        """Leaves out the updates of records that were left out. Most only move the clock."""
        if self.actions is None:
            return self
        return self[(self.actions != Action.TICK) & (self.actions != Action.EMPTY_LINK)]

    def by_time(self) -> "EdgeBatch":
        return self[np.argsort(self.times, kind="stable")]

    def intern(self, ids: VertexIds) -> InternedBatch:
        return InternedBatch(ids.intern(self.ids), self.times, self.rows)

    def with_edges(self, edges: Edges) -> InternedBatch:
        """All its columns, with these vertex numbers in place of its ids."""
        optional = self.actions, self.links, self.amounts, self.more_follows
        return InternedBatch(edges, self.times, self.rows, *optional)


EMPTY_BATCH = EdgeBatch.untimed(Ids(np.empty((0, 2), np.uint64)))
PAUSE = EdgeBatch.untimed(EMPTY_BATCH.ids)
"""Among batches, this very object says that the next may be long in coming."""


def join_batches(batches: Sequence[EdgeBatch]) -> EdgeBatch:
    """They come from one reader, and so have the same columns."""
    if len(batches) <= 1:
        return batches[0] if batches else EMPTY_BATCH
    actions = [batch.actions for batch in batches if batch.actions is not None]
    links = [batch.links for batch in batches if batch.links is not None]
    amounts = [batch.amounts for batch in batches if batch.amounts is not None]
    more = [batch.more_follows for batch in batches if batch.more_follows is not None]
    return EdgeBatch(
        join_ids([batch.ids for batch in batches]),
        np.concatenate([batch.times for batch in batches]),
        np.concatenate([batch.rows for batch in batches]),
        np.concatenate(actions) if actions else None,
        join_ids(links) if links else None,
        np.concatenate(amounts) if amounts else None,
        np.concatenate(more) if more else None,
    )


def in_batches_of(size: int, batches: Iterable[EdgeBatch]) -> Iterator[EdgeBatch]:
    """The same edges, `size` at a time, and the rest at a `PAUSE` or at the end.

    A link's edges stay together.
    """
    held: list[EdgeBatch] = []
    count = 0
    for batch in batches:
        start = 0
        while count + len(batch) - start >= size:
            stop = batch.end_of_link(start + size - count)
            yield join_batches([*held, batch[start:stop]])
            held, count, start = [], 0, stop
        if start < len(batch):
            held.append(batch[start:])
            count += len(batch) - start
        if batch is PAUSE and held:
            yield join_batches(held)
            held, count = [], 0
    if held:
        yield join_batches(held)
