"""Queued updates that are sorted by graph, so that one call can apply those of many graphs."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from scc_consumer.worker.input.queued import Positions, QueuedUpdates


@dataclass(frozen=True, slots=True)
class GroupedUpdates:
    """The updates are of one graph, or else from one partition. Each graph has at least one."""

    updates: QueuedUpdates
    names: list[str]
    stops: NDArray[np.int64]
    """Where each graph's updates end."""

    @classmethod
    def of_one(cls, name: str, updates: QueuedUpdates) -> "GroupedUpdates":
        return cls(updates, [name], np.array([len(updates)]))

    @classmethod
    def of(
        cls, updates: QueuedUpdates, names: list[str], owners: NDArray[np.uint32]
    ) -> "GroupedUpdates":
        """`owners` has the index in `names` of each update's graph."""
        if len(names) == 1:
            return cls.of_one(names[0], updates)
        return cls(updates[np.argsort(owners, kind="stable")], names, np.bincount(owners).cumsum())

    def __len__(self) -> int:
        return len(self.updates)

    def without_first(self, count: int) -> "GroupedUpdates":
        done = int(np.searchsorted(self.stops, count, "right"))
        return GroupedUpdates(self.updates[count:], self.names[done:], self.stops[done:] - count)

    def after(self, applied: list[tuple[int, int] | None]) -> "GroupedUpdates":
        """Drop the updates that an earlier owner has applied.

        `applied` has for each graph a record's offset, and how many of its updates are done.
        """
        is_new, counts = np.ones(len(self), bool), np.diff(self.stops, prepend=0)
        for index, until in enumerate(applied):
            if until is not None:
                start, stop = self.stops[index] - counts[index], self.stops[index]
                done = self.updates[start:stop].count_until(*until)
                is_new[start : start + done] = False
                counts[index] -= done
        names = list(compress(self.names, counts.tolist()))
        return GroupedUpdates(self.updates[is_new], names, counts[counts > 0].cumsum())

    def ends(self, count: int) -> tuple[list[str], Positions]:
        """The last of the first `count` updates, for each graph and partition that has one."""
        if len(self.names) == 1:
            last = self.updates.last_in_each_partition(count)
            return self.names * len(last), last
        graphs = int(np.searchsorted(self.stops, count)) + 1 if count else 0
        rows = np.minimum(self.stops[:graphs], count) - 1
        return self.names[:graphs], self.updates.positions[rows]
