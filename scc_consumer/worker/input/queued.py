"""A batch of updates in the backlog, with the partition and offset that each came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scc_consumer.broker.interface import PartitionRecords
from scc_consumer.engine.batch import NO_TIME, EdgeBatch, join_batches
from scc_consumer.engine.events import Events
from scc_consumer.engine.strength.results import Alert
from scc_consumer.formats.records.reader import or_record_times

# The columns of `origins`. The index is an update's position within its record. The time is the
# update's own, or else its record's timestamp.
_PARTITION, _OFFSET, _INDEX, _TIME = range(4)


@dataclass(frozen=True, slots=True)
class QueuedUpdates:
    """The updates of each partition are in offset order."""

    batch: EdgeBatch
    """`batch.rows` has the index of each update's record within its poll."""
    origins: NDArray[np.int64]

    @classmethod
    def of(cls, batch: EdgeBatch, records: PartitionRecords, has_window: bool) -> "QueuedUpdates":
        origins = np.empty((len(batch), 4), np.int64)
        origins[:, _PARTITION] = records.partition
        origins[:, _OFFSET] = records.offsets()[batch.rows]
        origins[:, _INDEX] = np.arange(len(batch)) - np.searchsorted(batch.rows, batch.rows)
        origins[:, _TIME] = times = or_record_times(batch.times, batch.rows, records)
        # A record's timestamp stands in for a missing time, but must not move a window's clock.
        return cls(batch if has_window else replace(batch, times=times), origins)

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, which: slice | NDArray[Any]) -> "QueuedUpdates":
        return QueuedUpdates(self.batch[which], self.origins[which])

    @property
    def first_partition(self) -> int:
        return int(self.origins[0, _PARTITION])

    def numbered(self) -> EdgeBatch:
        """The batch with each update's own index in `rows`, which its events then repeat."""
        return replace(self.batch, rows=np.arange(len(self)))

    def with_offsets(self, events: Events) -> tuple[Events, NDArray[np.int64]]:
        """Replace those indexes with Kafka offsets. Also returns each event's partition."""
        partitions, offsets, _, times = self.origins[events.rows].T.copy()
        times = np.where(events.times == NO_TIME, times, events.times)
        return replace(events, times=times, rows=offsets), partitions

    def with_offset(self, alert: Alert) -> tuple[Alert, int]:
        """Likewise, for one alert."""
        partition, offset, _, time = self.origins[alert.offset].tolist()
        ts = time if alert.ts is None and time != NO_TIME else alert.ts
        return replace(alert, ts=ts, offset=offset), partition

    def after(self, offset: int, done: int) -> "QueuedUpdates":
        """The updates from the record at `offset` on, without that record's first `done`."""
        offsets, indexes = self.origins[:, _OFFSET], self.origins[:, _INDEX]
        passed = (offsets < offset) | ((offsets == offset) & (indexes < done))
        return self[self.batch.end_of_link(int(passed.sum())) :]

    def starts(self) -> dict[int, int]:
        """The first offset in each partition."""
        return {partition: offset for partition, offset, _ in _first_of_each(self.origins)}

    def ends(self, count: int) -> dict[int, tuple[int, int]]:
        """Where the first `count` updates end in each partition, as arguments for `after`."""
        last = _first_of_each(self.origins[:count][::-1])
        return {partition: (offset, index + 1) for partition, offset, index in last}


def join_updates(parts: Sequence[QueuedUpdates]) -> QueuedUpdates:
    origins = np.concatenate([part.origins for part in parts])
    return QueuedUpdates(join_batches([part.batch for part in parts]), origins)


def _first_of_each(origins: NDArray[np.int64]) -> list[list[int]]:
    """The partition, offset and index of each partition's first update."""
    partitions = origins[:, _PARTITION]
    is_one = len(origins) == 0 or (partitions == partitions[0]).all()
    firsts = origins[:1] if is_one else origins[np.unique(partitions, return_index=True)[1]]
    found: list[list[int]] = firsts[:, :_TIME].tolist()
    return found
