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
            partition: PartitionInput(context, partition, offset, ends[partition], progress)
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
        return any(one.dead_letters.ready for one in self.partitions.values())

    @property
    def fatal_error(self) -> SccError | None:
        return next((one.fatal_error for one in self.partitions.values() if one.fatal_error), None)

    def after_poll(self, reader: Reader) -> None:
        """Called after each poll's records were decoded. Does not block."""
        for partition, one in self.partitions.items():
            # The reader is further on if it has skipped transaction markers or aborted records.
            if not one.undecoded:
                one.position = reader.position(partition)
            one.end = max(one.end, reader.end(partition) or 0)
            if not one.fatal_error:
                one.dead_letters.release_if_idle()

    def drop_undecoded(self) -> None:
        """Called before a new reader starts at `positions`, and so reads those records again."""
        for one in self.partitions.values():
            one.undecoded.clear()

    def update_ends(self, ends: Mapping[int, int]) -> None:
        """Update the end offsets while fetches are stalled, so that the lag stays right."""
        for partition in ends.keys() & self.partitions.keys():
            one = self.partitions[partition]
            one.end = max(one.end, ends[partition])

    def add_partitions(self, ends: Mapping[int, int]) -> None:
        added = {new: PartitionInput(self._context, new, 0, end) for new, end in ends.items()}
        self.partitions = {**self.partitions, **added}

    def offsets(self) -> dict[int, int]:
        return {partition: one.offset for partition, one in self.partitions.items()}

    def epochs(self) -> dict[int, EpochOffset]:
        """The leader epoch of the last record read in each partition, and the offset after it."""
        last_read = (
            (partition, one.truncation.last_read) for partition, one in self.partitions.items()
        )
        return {partition: epoch for partition, epoch in last_read if epoch}

    def dead_letters_ahead(self, offsets: Mapping[int, int]) -> Progress:
        """The dead letters that a commit of these offsets leaves ahead of them."""
        bounds, lists = {}, dict[int, list[int]]()
        for partition, one in self.partitions.items():
            until, sent = one.dead_letters.sent_ahead(offsets[partition], one.offset)
            if until > offsets[partition]:
                bounds[partition] = until
                lists |= {} if sent is None else {partition: sent}
        return Progress(dead_lettered_until=bounds, dead_letter_offsets=lists)

    def dead_letters(self) -> list[DeadLetter]:
        """The dead letters for the next transaction."""
        return [letter for one in self.partitions.values() for letter in one.dead_letters.ready]

    def mark_committed(self, offsets: Mapping[int, int]) -> None:
        """Called after each successful commit."""
        for partition, one in self.partitions.items():
            one.dead_letters.mark_committed(offsets[partition])

    def take_counts(self, committed: Mapping[int, int]) -> RecordCounts:
        """The sum of the counts that a commit of these offsets has newly covered."""
        counts = [
            count
            for partition, one in self.partitions.items()
            for count in one.take_counts(committed[partition])
        ]
        return RecordCounts(*map(sum, zip(*counts, strict=True)))
