"""Merges a windowed graph's partitions by time. Otherwise one could run ahead and make others late.

The next update comes from the partition whose next timestamp is earliest, or from the lowest
partition in a tie. Give each update a watermark: the latest timestamp so far in its partition.
The merge is then a stable sort by watermark.

    partition 0, times 1 5 2 9    watermarks 1 5 5 9
    partition 1, times 3 7        watermarks 3 7          merged as 1 3 5 2 7 9

If partition 1 has lag, its next update may have any watermark from 7 on. So 9 must wait.
"""

from collections import deque
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import NO_TIME
from scc_consumer.worker.input.queued import QueuedUpdates, join_updates

# This many updates may wait, divided among the partitions. A partition that is over its share is
# paused until it is down to half of that share.
MAX_WAITING = 1_000_000
_MAX_SHARES = 50
NO_LIMIT = 2**63 - 1


class _Waiting(NamedTuple):
    updates: QueuedUpdates
    watermarks: NDArray[np.int64]


class Interleaver:
    def __init__(self, partitions: Iterable[int], first: int | None) -> None:
        """`first` is a partition whose next update is half applied, and so must come first."""
        self.full_partitions: frozenset[int] = frozenset()
        """The partitions to pause, because too many of their updates are waiting."""
        self._queues: dict[int, deque[_Waiting]] = {}
        self._first = first
        self.add_partitions(partitions)

    def add_partitions(self, partitions: Iterable[int]) -> None:
        """Their numbers must be higher than those of the existing partitions."""
        self._queues |= {partition: deque() for partition in sorted(partitions)}
        self._max_per_partition = MAX_WAITING // min(len(self._queues), _MAX_SHARES)

    def add(self, partition: int, updates: QueuedUpdates) -> None:
        queue = self._queues[partition]
        previous = queue[-1].watermarks[-1] if queue else NO_TIME + 1
        watermarks = np.maximum.accumulate(np.maximum(updates.batch.times, previous))
        if partition == self._first:
            watermarks[watermarks == watermarks[0]], self._first = NO_TIME, None
        queue.append(_Waiting(updates, watermarks))
        self._update_back_pressure(partition)

    def can_take(self, lagging: Collection[int]) -> bool:
        """Whether an update is waiting, and every lagging partition has one to compare it with."""
        return any(self._queues.values()) and all(self._queues[one] for one in lagging)

    def watermark_range(self) -> tuple[int, int]:
        """The earliest and the latest watermark of the waiting updates. Needs `can_take`."""
        queues = list(filter(None, self._queues.values()))
        earliest = min(queue[0].watermarks[0] for queue in queues)
        return int(earliest), int(max(queue[-1].watermarks[-1] for queue in queues))

    def take(self, lagging: Collection[int], max_watermark: int) -> QueuedUpdates:
        """Remove and merge the updates whose order is certain. Needs `can_take`."""
        limits = [(int(self._queues[one][-1].watermarks[-1]), one) for one in lagging]
        limit = min([*limits, (max_watermark, len(self._queues))])
        taken = [part for partition in self._queues for part in self._take_up_to(partition, *limit)]
        if len(taken) == 1:
            return taken[0].updates
        order = np.argsort(np.concatenate([part.watermarks for part in taken]), kind="stable")
        return join_updates([part.updates for part in taken])[order]

    def first_updates(self) -> list[QueuedUpdates]:
        """The first waiting update of each partition."""
        return [queue[0].updates[:1] for queue in self._queues.values() if queue]

    def _take_up_to(self, partition: int, watermark: int, last_in_tie: int) -> list[_Waiting]:
        """Updates at exactly that watermark are taken from partitions up to `last_in_tie`."""
        queue, taken = self._queues[partition], []
        while queue:
            updates, watermarks = queue[0]
            wins_tie = partition <= last_in_tie
            cut = int(np.searchsorted(watermarks, watermark, "right" if wins_tie else "left"))
            if cut < len(watermarks):
                if cut:
                    taken.append(_Waiting(updates[:cut], watermarks[:cut]))
                    queue[0] = _Waiting(updates[cut:], watermarks[cut:])
                break
            taken.append(queue.popleft())
        self._update_back_pressure(partition)
        return taken

    def _update_back_pressure(self, partition: int) -> None:
        count = sum(len(part.watermarks) for part in self._queues[partition])
        if count > self._max_per_partition:
            self.full_partitions |= {partition}
        elif count <= self._max_per_partition // 2:
            self.full_partitions -= {partition}
