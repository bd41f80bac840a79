"""Updates that wait for their turn, with what their events and commits must know of the log."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scc_consumer.broker.interface import Run
from scc_consumer.engine.batch import NO_TIME, EdgeBatch, join_batches
from scc_consumer.engine.events import Events
from scc_consumer.formats.records.reader import or_record_times

# The columns of `origins`. A place counts within a record. A missing time is the record's.
_PARTITION, _OFFSET, _PLACE, _TIME = range(4)


@dataclass(frozen=True, slots=True)
class Queued:
    """Those of each partition are in their order."""

    batch: EdgeBatch
    origins: NDArray[np.int64]

    @classmethod
    def of(cls, batch: EdgeBatch, run: Run, has_window: bool) -> "Queued":
        origins = np.empty((len(batch), 4), np.int64)
        origins[:, _PARTITION] = run.partition
        origins[:, _OFFSET] = run.offsets()[batch.rows]
        origins[:, _PLACE] = np.arange(len(batch)) - np.searchsorted(batch.rows, batch.rows)
        origins[:, _TIME] = times = or_record_times(batch.times, batch.rows, run)
        # Kafka's time must not move a window's clock. Without one, it is the best stamp we have.
        return cls(batch if has_window else replace(batch, times=times), origins)

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Queued":
        return Queued(self.batch[which], self.origins[which])

    @property
    def first_partition(self) -> int:
        return int(self.origins[0, _PARTITION])

    def numbered(self) -> EdgeBatch:
        """The batch, with the rows that `locate` expects."""
        return replace(self.batch, rows=np.arange(len(self)))

    def locate(self, events: Events) -> tuple[Events, NDArray[np.int64]]:
        """The events with offsets for rows, and the partition of each."""
        partitions, offsets, _, times = self.origins[events.rows].T.copy()
        times = np.where(events.times == NO_TIME, times, events.times)
        return replace(events, times=times, rows=offsets), partitions

    def after(self, offset: int, done: int) -> "Queued":
        """Those from the record at `offset` on, but for its first few."""
        offsets, places = self.origins[:, _OFFSET], self.origins[:, _PLACE]
        passed = (offsets < offset) | ((offsets == offset) & (places < done))
        return self[self.batch.end_of_link(int(passed.sum())) :]

    def starts(self) -> dict[int, int]:
        """The first offset in each partition."""
        return {at: offset for at, offset, _ in _first_of_each(self.origins)}

    def ends(self, count: int) -> dict[int, tuple[int, int]]:
        """How far the first `count` go in each partition, as `after` takes it."""
        last = _first_of_each(self.origins[:count][::-1])
        return {at: (offset, place + 1) for at, offset, place in last}


def join_queued(parts: Sequence[Queued]) -> Queued:
    origins = np.concatenate([part.origins for part in parts])
    return Queued(join_batches([part.batch for part in parts]), origins)


def _first_of_each(origins: NDArray[np.int64]) -> list[list[int]]:
    """Partition, offset and place."""
    partitions = origins[:, _PARTITION]
    is_one = len(origins) == 0 or (partitions == partitions[0]).all()
    firsts = origins[:1] if is_one else origins[np.unique(partitions, return_index=True)[1]]
    found: list[list[int]] = firsts[:, :_TIME].tolist()
    return found
