"""Detects a partition that was truncated, and has since grown past the offset that we had read to.

Offsets cannot show this, as the new records reuse the old offsets. But a new leader writes them,
under a higher leader epoch, and the broker knows where each epoch ended.

    we read     offsets 0 1 2 3 4        epochs 0 0 0 0 0         last read: epoch 0, up to 5
    it is now   offsets 0 1 2 3 4 5 6    epochs 0 0 0 1 1 1 1     epoch 0 ends at 3

The records that we read at 3 and 4 are gone, and we would skip the new records at 3 and 4. Kafka's
clients make this check (KIP-320), but forget the epoch when they are idle or are recreated.
"""

from itertools import groupby

from scc_consumer.broker.interface import (
    Bound,
    Broker,
    EpochOffset,
    OutOfRangeError,
    OversizedBatchError,
    PartitionRecords,
)
from scc_consumer.broker.scanning import poll_between


def find_divergence(
    broker: Broker, topic: str, partition: int, last_read: EpochOffset, position: int
) -> int | None:
    """The first offset below `position` at which the log differs from what we read, if any."""
    end = broker.epoch_end(topic, partition, last_read.epoch)
    if end is None:
        return None
    if end.epoch != last_read.epoch:
        return 0  # no record of our epoch is left, so we cannot tell where the logs diverge
    if end.offset < last_read.offset or _has_records(
        broker, topic, partition, end.offset, position
    ):
        return end.offset
    return None


def _has_records(broker: Broker, topic: str, partition: int, start: int, stop: int) -> bool:
    """Whether this range has records now. We saw only markers and aborted records in it."""
    if start >= stop:
        return False
    start = max(start, broker.bounds(topic, [partition], Bound.START)[partition])
    if broker.bounds(topic, [partition], Bound.STABLE)[partition] < stop:
        return True  # it may get some, and a reader at `stop` would skip them
    polls = poll_between(broker, topic, {partition: min(start, stop)}, {partition: stop})
    try:
        return any(records.offset(0) < stop for polled in polls for records in polled)
    except OversizedBatchError as batch:
        return batch.offsets.start < stop


class TruncationDetector:
    """Checks one partition's records. It asks the broker only when the leader epoch changes."""

    def __init__(self, broker: Broker, topic: str, last_read: EpochOffset | None = None) -> None:
        self.last_read = last_read
        self._broker, self._topic = broker, topic

    def check(self, records: PartitionRecords) -> None:
        """Raises OutOfRangeError if these records do not continue the log that we have read."""
        self._check(records.partition, _epochs_in(records))

    def check_skipped(self, batch: OversizedBatchError) -> None:
        """The same, for a batch that could not be decompressed."""
        self._check(batch.partition, [(batch.epoch, batch.offsets[0], batch.offsets[-1])])

    def _check(self, partition: int, ranges: list[tuple[int | None, int, int]]) -> None:
        """`ranges` has each leader epoch, with the offsets of its first and last record."""
        last_read = self.last_read
        for epoch, first, last in ranges:
            # After a restore, records may be read again.
            if epoch is None or (last_read and last < last_read.offset):
                continue
            if last_read and epoch != last_read.epoch:
                diverged_at = find_divergence(
                    self._broker, self._topic, partition, last_read, first
                )
                if diverged_at is not None:
                    raise OutOfRangeError(
                        f"{self._topic} partition {partition} was truncated, and has other "
                        f"records from offset {diverged_at} on."
                    )
            last_read = EpochOffset(epoch, last + 1)
        self.last_read = last_read


def _epochs_in(records: PartitionRecords) -> list[tuple[int | None, int, int]]:
    if records.epoch(0) == records.epoch(-1):
        return [(records.epoch(0), records.offset(0), records.offset(-1))]
    groups = ((epoch, list(rows)) for epoch, rows in groupby(range(len(records)), records.epoch))
    return [(epoch, records.offset(rows[0]), records.offset(rows[-1])) for epoch, rows in groups]
