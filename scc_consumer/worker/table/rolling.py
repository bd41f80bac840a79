"""For `output.forget_after`: makes Kafka compact the membership table while no row is written.

Kafka never compacts a partition's active segment, and starts a new one only when a record arrives.
It also removes a tombstone only while it compacts something newer. So each partition regularly gets
a record in a transaction that is then aborted, which `read_committed` consumers never see.
"""

import math
from contextlib import closing

from scc_consumer.formats.stored.state_records import TableStatus
from scc_consumer.worker.context import Context
from scc_consumer.worker.producer import transactional_id


class SegmentRoller:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._due_at = -math.inf

    def roll_if_due(self, table: TableStatus | None) -> None:
        """Call on the owner of shard 0. Blocks for one transaction. Raises BrokerError."""
        context = self._context
        if table is None or context.forgetting is None or context.clock() < self._due_at:
            return
        # An id of its own, as a new producer with the shard's id would fence the shard's owner.
        with closing(context.broker.writer(f"{transactional_id(context, 0)}-roll")) as writer:
            for partition in range(table.partitions):
                writer.send(table.topic, [None], b"", partition)  # no vertex has an empty id
            writer.flush()
            writer.abort()
        self._due_at = context.clock() + context.forgetting.step_ms / 1000
