"""A batch of updates in the backlog, with the partition and offset that each came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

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

Positions: TypeAlias = NDArray[np.int64]
"""The first three of those columns."""


@dataclass(frozen=True, slots=True)
class QueuedUpdates:
    """Each graph's updates from one partition are in offset order."""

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

    @property
    def positions(self) -> Positions:
        return self.origins[:, :_TIME]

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

    def count_until(self, offset: int, done: int) -> int:
        """How many updates come before the record at `offset`, or are among its first `done`."""
        offsets, indexes = self.origins[:, _OFFSET], self.origins[:, _INDEX]
        passed = (offsets < offset) | ((offsets == offset) & (indexes < done))
        return self.batch.end_of_link(int(passed.sum()))

    def starts(self) -> dict[int, int]:
        """The lowest offset in each partition."""
        partitions, offsets = self.origins[:, _PARTITION], self.origins[:, _OFFSET]
        if _is_one_partition(self.origins):
            return {int(partitions[0]): int(offsets.min())}
        return dict(_first_of_each(self.positions)[:, :_INDEX].tolist())

    def last_in_each_partition(self, count: int) -> Positions:
        """Among the first `count` updates."""
        return _first_of_each(self.positions[:count][::-1])


def join_updates(parts: Sequence[QueuedUpdates]) -> QueuedUpdates:
    origins = np.concatenate([part.origins for part in parts])
    return QueuedUpdates(join_batches([part.batch for part in parts]), origins)


def _is_one_partition(positions: Positions) -> bool:
    return len(positions) > 0 and bool((positions[:, _PARTITION] == positions[0, _PARTITION]).all())


def _first_of_each(positions: Positions) -> Positions:
    if _is_one_partition(positions):
        return positions[:1].copy()
    return positions[np.unique(positions[:, _PARTITION], return_index=True)[1]]
