"""All the input partitions of one shard. `partition.py` has a diagram of their offsets."""

from collections.abc import Mapping

from scc_consumer.broker.interface import EpochOffset, Reader
from scc_consumer.errors import SccError
from scc_consumer.formats.records.dead_letters import DeadLetter
from scc_consumer.formats.stored.state_records import Progress
from scc_consumer.worker.context import Context
from scc_consumer.worker.input.partition import PartitionInput, RecordCounts


class ShardInput:
    def __init__(
        self,
        context: Context,
        offsets: Mapping[int, int],
        ends: Mapping[int, int],
        progress: Progress,
    ) -> None:
        self.partitions: Mapping[int, PartitionInput] = {
            partition: PartitionInput(
                context,
                offset,
                ends[partition],
                progress.dead_lettered_until.get(partition, 0),
                EpochOffset(*epoch) if (epoch := progress.epochs.get(partition)) else None,
            )
            for partition, offset in offsets.items()
        }
        """Replaced rather than changed, as other threads read it to work out the lag."""
        self._context = context

    @property
    def positions(self) -> dict[int, int]:
        return {partition: one.position for partition, one in self.partitions.items()}

    @property
    def is_caught_up(self) -> bool:
        """Whether every partition has been read to its end offset."""
        return all(one.position >= one.end for one in self.partitions.values())

    @property
    def has_dead_letters(self) -> bool:
        return any(one.dead_letters for one in self.partitions.values())

    @property
    def fatal_error(self) -> SccError | None:
        return next((one.fatal_error for one in self.partitions.values() if one.fatal_error), None)

    def after_poll(self, reader: Reader) -> None:
        """Called after each poll's records were decoded. Does not block."""
        for partition, one in self.partitions.items():
            # The reader is further on if it has skipped transaction markers or aborted records.
            one.position = reader.position(partition)
            one.end = max(one.end, reader.end(partition) or 0)
            one.release_if_idle()

    def update_ends(self, ends: Mapping[int, int]) -> None:
        """Update the end offsets while fetches are stalled, so that the lag stays right."""
        for partition in ends.keys() & self.partitions.keys():
            one = self.partitions[partition]
            one.end = max(one.end, ends[partition])

    def add_partitions(self, ends: Mapping[int, int]) -> None:
        added = {new: PartitionInput(self._context, 0, end) for new, end in ends.items()}
        self.partitions = {**self.partitions, **added}

    def offsets(self) -> dict[int, int]:
        return {partition: one.offset for partition, one in self.partitions.items()}

    def epochs(self) -> dict[int, EpochOffset]:
        """The leader epoch of the last record read in each partition, and the offset after it."""
        last_read = (
            (partition, one.truncation.last_read) for partition, one in self.partitions.items()
        )
        return {partition: epoch for partition, epoch in last_read if epoch}

    def dead_lettered_until(self) -> dict[int, int]:
        return {partition: one.dead_lettered_until for partition, one in self.partitions.items()}

    def dead_letters(self) -> list[DeadLetter]:
        """The dead letters for the next transaction."""
        return [letter for one in self.partitions.values() for letter in one.dead_letters]

    def clear_dead_letters(self) -> None:
        """Called after the commit that sent them."""
        for one in self.partitions.values():
            one.dead_letters.clear()

    def take_counts(self, committed: Mapping[int, int]) -> RecordCounts:
        """The sum of the counts that a commit of these offsets has newly covered."""
        counts = [
            count
            for partition, one in self.partitions.items()
            for count in one.take_counts(committed[partition])
        ]
        return RecordCounts(*map(sum, zip(*counts, strict=True)))
