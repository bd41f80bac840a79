"""Reads partitions up to given offsets, and explains why a reader is not advancing."""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing

from scc_consumer.broker.interface import (
    Bound,
    Broker,
    BrokerError,
    OversizedBatchError,
    PartitionRecords,
    StallReason,
)

POLL_RECORDS = 10_000
POLL_SECONDS = 0.2
_IDLE_POLLS_PER_CHECK = 25
_MAX_IDLE_POLLS = 6 * _IDLE_POLLS_PER_CHECK


def poll_between(
    broker: Broker,
    topic: str,
    starts: Mapping[int, int],
    ends: Mapping[int, int],
    max_records: int = POLL_RECORDS,
) -> Generator[list[PartitionRecords], None, None]:
    """Yields each poll's result, even an empty one, until every partition reaches its end."""
    if starts == ends:
        return
    with closing(broker.reader(topic, starts)) as reader:
        before, idle_polls = None, 0
        while unfinished := {
            partition: reader.position(partition)
            for partition in ends
            if reader.position(partition) < ends[partition]
        }:
            before, idle_polls = unfinished, idle_polls + 1 if unfinished == before else 0
            # A poll only returns nothing if the broker is down. Asking for offsets raises.
            if idle_polls and idle_polls % _IDLE_POLLS_PER_CHECK == 0:
                error = explain_stall(broker, topic, unfinished)
                if idle_polls >= _MAX_IDLE_POLLS:
                    raise error
            yield reader.poll(min(max_records, POLL_RECORDS), POLL_SECONDS)


def poll_past_oversized(
    broker: Broker,
    topic: str,
    starts: Mapping[int, int],
    ends: Mapping[int, int],
    on_skip: Callable[[OversizedBatchError], None],
) -> Iterator[list[PartitionRecords]]:
    """Like `poll_between`, for the input topic. It skips the batches that a worker would skip."""
    positions = dict(starts)
    while True:
        try:
            for polled in poll_between(broker, topic, dict(positions), ends):
                positions |= {records.partition: records.offset(-1) + 1 for records in polled}
                yield polled
            return
        except OversizedBatchError as batch:
            on_skip(batch)
            positions[batch.partition] = batch.offsets.stop


def explain_stall(broker: Broker, topic: str, positions: Mapping[int, int]) -> BrokerError:
    """The error for a reader that is stuck at these positions, below the high watermarks."""
    stable = broker.bounds(topic, positions, Bound.STABLE)
    for partition, position in positions.items():
        if position < stable[partition]:
            return BrokerError(
                f"{topic} partition {partition} has records from offset {position}, but fetches "
                "bring none. Check the connection to its leader, and this client's consumer quota.",
                StallReason.FETCH,
            )
    return open_transaction_error(topic, *min(stable.items()))


def open_transaction_error(topic: str, partition: int, offset: int) -> BrokerError:
    return BrokerError(
        f"a transaction that is open at offset {offset} of {topic} partition {partition} hides "
        "what follows it. Kafka ends it at its timeout, unless it hangs. Then run: "
        f"kafka-transactions.sh abort --topic {topic} --partition {partition} --start-offset "
        f"{offset}",
        StallReason.OPEN_TRANSACTION,
    )
