"""Applies a shard's records to its graphs, and adds the events to the next transaction.

There is a subclass for each kind of graph, in `growing.py` and `changing.py`. The worker calls:

    add_records (for each partition) --> decode_leftovers --> after_poll --> ... --> mark_committed

A growing graph applies records as soon as they are decoded. A changing graph only queues their
updates then, and applies them in `after_poll`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Set
from typing import Generic

import numpy as np
from numpy.typing import NDArray

from scc_consumer.broker.interface import PartitionRecords
from scc_consumer.engine.events import PooledEvents
from scc_consumer.formats.events.encoder import EventEncoder
from scc_consumer.formats.records.decoded import MAX_SLICE_BYTES, Decoded
from scc_consumer.formats.stored.state_records import Progress
from scc_consumer.worker.context import Context
from scc_consumer.worker.graphs.registry import EngineT_co
from scc_consumer.worker.input.shard_input import ShardInput
from scc_consumer.worker.shard.transaction import Transaction
from scc_consumer.worker.state.restore import Restored


class Applier(ABC, Generic[EngineT_co]):
    """The defaults here are right for a subclass that applies each record as soon as it is read."""

    def __init__(self, context: Context, restored: Restored[EngineT_co]) -> None:
        settings = context.settings
        self.graphs = restored.graphs
        self.input = ShardInput(context, restored.offsets, restored.ends, restored.progress)
        self.transaction = Transaction(context)
        self._context = context
        self._bytes_in_step = 0  # decoded since the last `decode_leftovers`
        self._encoder = EventEncoder(
            settings.input.topic,
            settings.output.format == "json",
            context.limits.record_bytes(settings.output.topic),
        )

    def add_records(self, records: PartitionRecords) -> tuple[int, int]:
        """Called with each partition's records from a poll. Returns the bytes and edges decoded.

        In one step of the loop, a shard decodes about MAX_SLICE_BYTES. Later steps do the rest.
        Blocks only to fetch an unknown schema, or to check a new leader epoch. Raises BrokerError.
        """
        self.input.partitions[records.partition].undecoded.append(records)
        return self._decode_slice(records.partition)

    def decode_leftovers(self) -> None:
        """Continues with the records that earlier steps did not decode.

        Called once in each step, after `add_records`, unless table rows wait to be written.
        """
        if not self.has_ready_updates:
            for partition in self.undecoded_partitions:
                self._decode_slice(partition)
        self._bytes_in_step = 0

    @property
    def undecoded_partitions(self) -> list[int]:
        """Those that have records left from a poll, and are not paused."""
        waiting = [partition for partition, one in self.input.partitions.items() if one.undecoded]
        return [partition for partition in waiting if partition not in self.partitions_to_pause]

    def _decode_slice(self, partition: int) -> tuple[int, int]:
        if self._bytes_in_step >= MAX_SLICE_BYTES:
            return 0, 0
        records, decoded = self.input.partitions[partition].decode_slice()
        self._bytes_in_step += max(decoded.size, decoded.edge_bytes)
        self.transaction.add_input(records, decoded.size)
        self._handle_decoded(records, decoded)
        return decoded.size, len(decoded.edges)

    def _add_events(
        self, names: list[str], pooled: PooledEvents, partition: int | NDArray[np.int64]
    ) -> None:
        """`partition` is that of all the events' records, or an array with that of each."""
        for name, encoded in self._encoder.encode_pooled(names, pooled, partition):
            self.transaction.add_events(name, encoded)
        self.transaction.merges += len(pooled.events.merges)
        self.transaction.splits += len(pooled.events) - len(pooled.events.merges)

    @abstractmethod
    def _handle_decoded(self, records: PartitionRecords, decoded: Decoded) -> None: ...

    @abstractmethod
    def after_poll(self) -> None:
        """Called after each poll, even an empty one, unless table rows wait to be written."""

    def mark_committed(self) -> None:
        """Called when Kafka has all that was applied. Queries and metrics then show it."""
        self.graphs.mark_committed()

    def add_partitions(self, ends: Mapping[int, int]) -> None:
        """Called when the input topic gains partitions, with their end offsets. Does not block."""
        self.input.add_partitions(ends)

    @property
    def has_ready_updates(self) -> bool:
        """Whether some updates are ready to apply, but did not fit into the transaction."""
        return False

    @property
    def partitions_to_pause(self) -> Set[int]:
        """Back-pressure: the partitions that have too many updates waiting."""
        return frozenset()

    def offsets_to_commit(self) -> dict[int, int]:
        """For each partition, the first record that is not completely applied."""
        return self.input.offsets()

    def progress(self, offsets: Mapping[int, int]) -> Progress:
        """What a restore must know, besides these offsets, to continue from them."""
        return Progress(epochs=self.input.epochs())
