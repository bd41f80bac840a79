"""What comes out of an engine for each batch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.arrays import NO_MERGES, Merges, Splits
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.strength.results import Alert


@dataclass(frozen=True, slots=True)
class Events:
    """What one batch caused, in order. Spell or encode them before the next batch."""

    ids: VertexIds
    merges: Merges
    times: NDArray[np.int64]
    """Of each event: Unix milliseconds, or `batch.NO_TIME`."""
    rows: NDArray[np.int64]
    """The record or data row that caused each event."""
    splits: Splits | None = None
    """None for a growing graph."""

    def __len__(self) -> int:
        return len(self.rows)


class PooledEvents(NamedTuple):
    """The events of several graphs, one graph after another."""

    events: Events
    """Its own ids and first number mean nothing."""
    shares: list[tuple[int, VertexIds, int, int]]
    """For each graph that has events: its index, its ids, its first `seq`, and their count."""


class AppliedUpdates(NamedTuple):
    """What one batch did to several changing graphs."""

    updates: int
    """How many are done. The next one may be partly applied."""
    pooled: PooledEvents
    alerts: list[tuple[int, Alert]]
    """Each with the index of its graph."""
    ring_visits: int


_NOTHING = np.empty(0, np.int64)
NO_EVENTS = Events(VertexIds(), NO_MERGES, _NOTHING, _NOTHING)
