"""What the worker needs from Kafka. Each implementation passes `tests/broker/test_contract.py`.

Unless its docstring says otherwise, a call may block for up to `kafka.timeout_ms`. It may raise
BrokerError, which the worker retries, or AccessError, which stops the worker. The one AccessError
that is retried is TooLargeError, with smaller records.

The offsets in one partition, and their names here:

    log start    committed    position       last stable    high watermark
    offset       offset       |              offset         |
    v            v            v              v              v
    [ committed ][ polled    ][ can be read ][ behind an    ]
      by us        by us                       open transaction

    Bound.START  Broker.      Reader.        Bound.STABLE   Bound.END, Reader.end
                 committed    position
"""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from enum import Enum, StrEnum
from typing import NamedTuple, Protocol

from scc_consumer.broker.records import Accessors as Accessors
from scc_consumer.broker.records import Headers as Headers
from scc_consumer.broker.records import PartitionRecords as PartitionRecords
from scc_consumer.broker.roles import NO_ANNOUNCEMENT, Announcement, Assignment
from scc_consumer.errors import InputError, SccError
from scc_consumer.formats.batches.compression import OversizedError
from scc_consumer.formats.spans import Spans

Run = PartitionRecords
"""The name in earlier releases, which must stay importable."""

# With its key, headers and framing, a record fits the 1 MB that Kafka takes by default.
MAX_OUTPUT_RECORD_BYTES = 900_000


class StallReason(StrEnum):
    """Why a worker is not making progress. Causes are listed before their possible effects."""

    NO_INPUT_TOPIC = "no_input_topic"
    REPLICAS = "replicas"
    SLOW_COMMITS = "slow_commits"
    BROKER = "broker"
    GROUP = "group"
    REGISTRY = "registry"
    FETCH = "fetch"
    OPEN_TRANSACTION = "open_transaction"
    LONG_STEP = "long_step"


class BrokerError(SccError):
    """A call failed, or its outcome is unknown."""

    def __init__(self, message: str, reason: StallReason = StallReason.BROKER) -> None:
        super().__init__(message)
        self.reason = reason


class OutOfRangeError(BrokerError):
    """A reader's position is outside the partition's offsets, or the log was truncated."""


class UndecodableError(BrokerError):
    """A fetch is corrupt. If a retry is corrupt too, the damage is in the broker's log."""

    def __init__(
        self, topic: str, partition: int, offset: int, detail: str, remedy: str | None = None
    ) -> None:
        """Give a `remedy` if the records may be undamaged."""
        self.location = topic, partition, offset
        self.is_damage = remedy is None
        remedy = remedy or (
            "Move the partition's leader to an undamaged replica, or try the other kafka.client."
        )
        super().__init__(
            f"the records of {topic} partition {partition} from offset {offset} cannot be decoded "
            f"({detail}). {remedy}",
            StallReason.FETCH,
        )


class OversizedBatchError(UndecodableError):
    """A batch is too large to decompress. To go on without it, open a reader at `offsets.stop`."""

    def __init__(self, topic: str, partition: int, cause: OversizedError) -> None:
        remedy = "Check that no other program writes to this topic."
        super().__init__(topic, partition, cause.offsets.start, str(cause), remedy)
        self.partition, self.offsets = partition, cause.offsets
        self.epoch = cause.epoch if cause.epoch >= 0 else None
        self.batch = cause.batch
        """The batch as the broker sent it."""
        self.reason_to_skip = f"offsets {self.offsets[0]} to {self.offsets[-1]} are unread: {cause}"


class ClosedWriterError(BrokerError):
    def __init__(self) -> None:
        super().__init__("this writer has failed or aborted. Make a new one.")


class AccessError(InputError):
    """The broker refuses our credentials, our rights or our settings."""


class TooLargeError(AccessError):
    """The broker refuses a record, or a batch of them, for its size."""


class Topic(NamedTuple):
    partitions: int
    id: str | None
    """Differs after a topic is deleted and made again. None on brokers that have no ids."""


class Replicas(NamedTuple):
    """The replicas of one partition."""

    has_leader: bool
    total: int
    in_sync: int


class Replication(NamedTuple):
    brokers: int
    """How many brokers are up."""
    topics: Mapping[str, Sequence[Replicas]]
    """For each topic that exists, its partitions in order."""


class EpochOffset(NamedTuple):
    """A leader epoch and an offset. Each new leader of a partition has a higher epoch."""

    epoch: int
    offset: int
    """The offset after a record of that epoch."""


class WriteLimits(NamedTuple):
    batch_bytes: int = MAX_OUTPUT_RECORD_BYTES
    """Records are sent together up to this size. A larger one goes alone."""
    timeout_multiplier: int = 1
    """How many times `kafka.timeout_ms` a call may take."""


DEFAULT_LIMITS = WriteLimits()


class Bound(Enum):
    START = "the log start offset"
    STABLE = "the last stable offset"
    END = "the high watermark"


class Committed(NamedTuple):
    offset: int
    metadata: str


class Reader(Protocol):
    """Reads fixed partitions of one topic, committed records only. It never skips."""

    def poll(self, max_records: int, timeout: float) -> list[PartitionRecords]:
        """Blocks until some records have arrived, or for `timeout` seconds.

        Raises OutOfRangeError or UndecodableError.
        """

    def pause(self, partitions: Set[int]) -> None:
        """Pause these partitions and resume all others. Does not block."""

    def position(self, partition: int) -> int:
        """The next offset to read, after any markers and aborted records. Does not block."""

    def end(self, partition: int) -> int | None:
        """The high watermark as of the latest fetch. Does not block."""

    def close(self) -> None: ...


class Writer(Protocol):
    """Writes records. With a transactional id, they are visible only after a commit.

    After an error or an abort, every call raises ClosedWriterError.
    """

    def send(
        self,
        topic: str,
        values: Iterable[bytes | None],
        key: bytes | None = None,
        partition: int | None = None,
        headers: Headers | None = None,
    ) -> None:
        """Queue records, and begin a transaction if needed. Blocks only if the queue is full."""

    def send_by_key(self, topic: str, values: Mapping[bytes, Iterable[bytes]]) -> None:
        """Like one `send` for each key, but cheaper when there are many keys."""

    def send_pairs(
        self,
        topic: str,
        keys: Spans,
        values: Spans,
        headers: Headers | None = None,
        own_header: tuple[str, Spans] | None = None,
    ) -> None:
        """Like one `send` for each key and value, but cheaper. All records get `headers`.

        `own_header` is a name, and a value for each record. A record with a null does not get it.
        """

    def flush(self) -> None:
        """Blocks until the broker has acknowledged all that was sent."""

    def commit(self, topic: str, offsets: Mapping[int, Committed]) -> None:
        """Commit what was sent, with the group's offsets in `topic`. Blocks until done."""

    def start_commit(self, topic: str, offsets: Mapping[int, Committed]) -> Callable[[], None]:
        """Start a commit without waiting for it.

        Returns a function that blocks until the commit is done. Call that function before any
        other use of this writer.
        """

    def abort(self) -> None:
        """Abort the open transaction. Blocks until done."""

    def close(self) -> None:
        """Drop whatever is unsent. Kafka aborts an open transaction at the next fence."""


class Membership(Protocol):
    """Membership of the consumer group. It sends heartbeats even while the caller is busy."""

    def owned(self) -> frozenset[int] | None:
        """The partitions last assigned to us, or None outside the group. Does not block."""

    def assignment(self) -> Assignment | None:
        """The same, with our standby copies and the other members. Does not block."""

    def announce(self, announcement: Announcement) -> None:
        """Starts a rebalance if it is new, and there are other members. Does not block."""

    def problem(self) -> str | None:
        """Why the group has not answered for longer than a session, if so. Does not block."""

    def close(self) -> None:
        """Leave the group. Blocks for a few seconds at most."""


class Broker(Protocol):
    """One cluster, as one consumer group sees it."""

    def describe(self, topics: Sequence[str]) -> dict[str, Topic]:
        """Leaves out the topics that do not exist."""

    def create(self, topic: str, partitions: int, config: Mapping[str, str]) -> None:
        """Does nothing if the topic exists."""

    def config(self, topic: str) -> dict[str, str]:
        """The topic's configs. Raises AccessError without the DescribeConfigs right."""

    def replication(self, topics: Sequence[str]) -> Replication: ...

    def epoch_end(self, topic: str, partition: int, epoch: int) -> EpochOffset | None:
        """Kafka's OffsetForLeaderEpoch: the last epoch up to `epoch`, with its end offset.

        Both fields are -1 if the log has never reached `epoch`. None if the broker is too old.
        """

    def bounds(self, topic: str, partitions: Iterable[int], which: Bound) -> dict[int, int]: ...

    def offsets_at(self, topic: str, partitions: Iterable[int], time: int) -> dict[int, int]:
        """The first offsets with that timestamp or a later one. Leaves out those that have none."""

    def committed(self, topic: str, partitions: Iterable[int]) -> dict[int, Committed]:
        """The group's committed offsets. Leaves out the partitions that have none."""

    def delete_before(self, topic: str, partition: int, offset: int) -> None: ...

    def join(self, topic: str, announcement: Announcement = NO_ANNOUNCEMENT) -> Membership:
        """Join the group, which divides this topic's partitions among its members."""

    def reader(self, topic: str, offsets: Mapping[int, int]) -> Reader: ...

    def writer(
        self, transactional_id: str | None = None, limits: WriteLimits = DEFAULT_LIMITS
    ) -> Writer:
        """Blocks until every earlier writer with this id is fenced and its transaction ended."""

    def connect_again(self) -> "Broker":
        """A client with connections of its own, for another thread. It does not block."""

    def close(self) -> None:
        """Close the admin connection. The next call connects and logs in again."""
