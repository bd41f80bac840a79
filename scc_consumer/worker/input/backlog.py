"""The updates that a shard of changing graphs has read but not yet applied.

An update adds an edge, removes one, or only moves the clock. One record can contain many. An update
waits here for earlier timestamps in other partitions, or for room in a transaction. So a commit can
come in the middle of a record:

    offset to commit      applied_until             PartitionInput.offset
    v                     v                         v
    [ 7: applied applied   waiting ][ 8: waiting ][ 9: not decoded yet ]

The committed offset is that of the first record that is not completely applied. A graph can be
further on: inside that record, or past records of other keys, since a poll is applied graph by
graph. So the state stores `applied_until` for each graph and partition: an offset, and how many of
that record's updates are done. The next owner skips everything up to there.

An update can also be half applied, as when its ring searches have not all run. After a restore it
must then come first, so the other partitions wait until its record has been read again.
"""

from collections import deque
from collections.abc import Mapping
from itertools import compress

import numpy as np

from scc_consumer.broker.interface import Bound, PartitionRecords
from scc_consumer.engine.batch import NO_TIME
from scc_consumer.formats.records.decoded import Decoded
from scc_consumer.formats.stored.state_records import Progress
from scc_consumer.worker.context import Context
from scc_consumer.worker.input.grouped import GroupedUpdates
from scc_consumer.worker.input.interleave import NO_LIMIT, Interleaver
from scc_consumer.worker.input.queued import Positions, QueuedUpdates


class Backlog:
    def __init__(
        self,
        context: Context,
        offsets: Mapping[int, int],
        ends: Mapping[int, int],
        progress: Progress,
        graph_name: str,
    ) -> None:
        """`graph_name` is for updates whose record key does not name their graph."""
        self.ready: deque[GroupedUpdates] = deque()
        """In the order in which to apply them."""
        self._context = context
        self._topic = context.settings.input.topic
        self._graph_name = graph_name
        self._has_window = context.settings.input.window is not None
        self._applied_until = dict(progress.applied_until)
        # Each graph's last applied updates since the last commit. Only those past the committed
        # offsets are stored, and usually there are none.
        self._new_ends: list[tuple[list[str], Positions]] = []
        self._interrupted_partition = progress.interrupted_partition
        # The end offsets when we last asked Kafka, and the latest time that was waiting then.
        # A watermark here is a time, as `interleave.py` defines it, and not an offset.
        self._ends = dict(offsets)
        self._checked_watermark = NO_TIME - 1
        self._interleaver: Interleaver | None = None
        if self._has_window and len(offsets) > 1:
            self._interleaver = Interleaver(offsets, progress.interrupted_partition)
        # Without an interleaver: the partition and offset of a half-applied update, until it is
        # read again; and what other partitions have delivered meanwhile.
        self._awaited: tuple[int, int] | None = None
        self._deferred: list[GroupedUpdates] = []
        first = None if self._has_window else progress.interrupted_partition
        if first is not None and first in offsets and offsets[first] < ends[first]:
            self._awaited = first, offsets[first]

    @property
    def full_partitions(self) -> frozenset[int]:
        if self._awaited is not None:
            return frozenset(self._ends.keys() - {self._awaited[0]})
        return self._interleaver.full_partitions if self._interleaver else frozenset()

    def add_partitions(self, ends: Mapping[int, int]) -> None:
        self._ends |= ends
        if self._interleaver:
            self._interleaver.add_partitions(ends)
        elif self._has_window:
            # A half-applied update is first in `ready`, or else has not been read again yet.
            first = None if self.ready else self._interrupted_partition
            self._interleaver = Interleaver(self._ends, first)

    def add(self, records: PartitionRecords, decoded: Decoded) -> None:
        """Queue a poll's updates, except those that an earlier owner has applied."""
        names, owners = decoded.graphs(self._graph_name)
        if not names:
            return
        polled = QueuedUpdates.of(decoded.edges, records, self._has_window)
        new = GroupedUpdates.of(polled, names, owners)
        if self._applied_until:
            new = new.after([self._applied_until.get((name, records.partition)) for name in names])
        if not len(new):
            return
        if self._interleaver:
            self._interleaver.add(records.partition, new.updates)
        elif self._awaited and self._awaited[0] != records.partition:
            self._deferred.append(new)
        else:
            self.ready.append(new)

    def release_in_time_order(self, positions: Mapping[int, int]) -> bool:
        """Move to `ready` the updates that no partition can still precede. False if there are none.

        May block to ask Kafka for end offsets. Raises BrokerError.
        """
        if self._awaited and positions[self._awaited[0]] > self._awaited[1]:
            self.ready.extend(self._deferred)
            self._awaited, self._deferred = None, []
            return bool(self.ready)
        interleaver = self._interleaver
        if not (interleaver and interleaver.can_take(lagging := self._lagging(positions))):
            return False
        # A partition that looks idle may have got records since we last asked. So fetch the end
        # offsets once, and release only the updates that were already waiting by then.
        has_idle = len(lagging) < len(positions)
        if has_idle and interleaver.watermark_range()[0] > self._checked_watermark:
            self._ends = self._context.broker.bounds(self._topic, positions, Bound.END)
            self._checked_watermark = interleaver.watermark_range()[1]
            if not interleaver.can_take(lagging := self._lagging(positions)):
                return False
        limit = self._checked_watermark if len(lagging) < len(positions) else NO_LIMIT
        self.ready.append(GroupedUpdates.of_one(self._graph_name, interleaver.take(lagging, limit)))
        return True

    def advance(self, applied: int) -> None:
        """Call after applying that many updates from the first item of `ready`."""
        first = self.ready.popleft()
        self._new_ends.append(first.ends(applied))
        self._interrupted_partition = None
        if applied < len(first):
            self.ready.appendleft(first.without_first(applied))
            self._interrupted_partition = self.ready[0].updates.first_partition

    def applied_offsets(self, decoded: Mapping[int, int]) -> dict[int, int]:
        """Lower each of these offsets to that of the partition's first waiting update."""
        lowest = dict(decoded)
        waiting = self._interleaver.first_updates() if self._interleaver else []
        waiting += [grouped.updates for grouped in [*self.ready, *self._deferred]]
        for updates in waiting:
            for partition, offset in updates.starts().items():
                lowest[partition] = min(lowest[partition], offset)
        return lowest

    def progress_past(self, offsets: Mapping[int, int]) -> Progress:
        """What has been applied beyond the offsets that are about to be committed."""
        committed = np.zeros(max(offsets, default=0) + 1, np.int64)
        committed[list(offsets)] = list(offsets.values())
        for names, ends in self._new_ends:
            is_past = ends[:, 1] >= committed[ends[:, 0]]
            past = zip(compress(names, is_past.tolist()), ends[is_past].tolist(), strict=True)
            for name, (partition, offset, index) in past:
                self._applied_until[name, partition] = offset, index + 1
        self._new_ends.clear()
        self._applied_until = {
            (name, partition): (offset, count)
            for (name, partition), (offset, count) in self._applied_until.items()
            if offset >= offsets[partition]
        }
        return Progress(dict(self._applied_until), self._interrupted_partition)

    def _lagging(self, positions: Mapping[int, int]) -> list[int]:
        return [one for one, position in positions.items() if position < self._ends[one]]
