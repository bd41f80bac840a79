"""What a shard's next transaction contains so far, and when it is full.

Nothing is sent to Kafka until the commit. The committer then adds the dead letters, the rows of
the membership table, the graphs' changes and the input offsets.
"""

from collections import Counter

from scc_consumer.broker.interface import PartitionRecords
from scc_consumer.worker.context import Context


class Transaction:
    def __init__(self, context: Context) -> None:
        self.events: dict[bytes, list[bytes]] = {}
        """Encoded events by record key, which is the name of their graph."""
        self.alerts: dict[bytes, list[bytes]] = {}
        """Likewise."""
        self.alert_counts: Counter[str] = Counter()
        """By type."""
        self.size = self.event_bytes = self.alert_bytes = 0
        """`size` has the bytes of the input records, and of their events and alerts."""
        self.records = self.merges = self.splits = self.ring_visits = 0
        self.oldest_timestamp: int | None = None
        """The timestamp of the first input record, for the latency metric."""
        self.is_forced = False
        """Whether it must be committed even if no input offset has advanced."""
        self._context = context
        self._started_at: float | None = None

    @property
    def max_bytes(self) -> int:
        """The limit on `size`. With a membership table, half of a transaction is kept for rows."""
        has_table = self._context.settings.output.membership_topic is not None
        return self._context.limits.transaction_bytes // (2 if has_table else 1)

    @property
    def is_full(self) -> bool:
        """Whether it has reached its limit in records, bytes or time."""
        settings = self._context.settings.worker
        return self._started_at is not None and (
            self.records >= settings.batch_records
            or self.size >= self.max_bytes
            or self._context.clock() - self._started_at >= settings.batch_ms / 1000
        )

    def add_input(self, records: PartitionRecords, size: int) -> None:
        self._start()
        self.oldest_timestamp = self.oldest_timestamp or records.timestamp(0)
        self.records += len(records)
        self.size += size

    def add_events(self, graph: str, encoded: list[bytes]) -> None:
        self.events.setdefault(graph.encode(), []).extend(encoded)
        size = sum(map(len, encoded))
        self.size += size
        self.event_bytes += size

    def add_alert(self, graph: str, kind: str, encoded: bytes) -> None:
        self.alerts.setdefault(graph.encode(), []).append(encoded)
        self.alert_counts[kind] += 1
        self.size += len(encoded)
        self.alert_bytes += len(encoded)

    def force(self) -> None:
        self._start()
        self.is_forced = True

    def _start(self) -> None:
        if self._started_at is None:
            self._started_at = self._context.clock()
