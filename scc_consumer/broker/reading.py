"""Reading a whole topic, for commands that keep no offsets."""

import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import replace

from scc_consumer.broker.interface import (
    Bound,
    Broker,
    BrokerError,
    OutOfRangeError,
    OversizedBatchError,
    PartitionRecords,
    UndecodableError,
)
from scc_consumer.broker.scanning import (
    POLL_RECORDS,
    POLL_SECONDS,
    poll_between,
    poll_past_oversized,
)
from scc_consumer.broker.truncation import TruncationDetector
from scc_consumer.engine.batch import EdgeBatch, join_batches
from scc_consumer.errors import InputError, SccError
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.files.edge_file import Report
from scc_consumer.formats.records.reader import RecordReader, or_record_times
from scc_consumer.formats.records.registry.unframing import Unframer

_RETRY_SECONDS = 0.5
_PARTITION_CHECK_SECONDS = 10


class LostRecordsError(SccError):
    """Retention or a truncation has removed records that a follower had not read."""


def read_topic(
    broker: Broker, topic: str, until: Bound = Bound.STABLE
) -> Iterator[PartitionRecords]:
    """Committed records, from the start up to the current value of `until`."""
    starts = existing_starts(broker, topic)
    detectors = {partition: TruncationDetector(broker, topic) for partition in starts}
    for polled in poll_between(broker, topic, starts, broker.bounds(topic, starts, until)):
        for records in polled:
            detectors[records.partition].check(records)
            yield records


def follow_topic(
    broker: Broker, topic: str, report: Report, *, from_now: bool = False
) -> Iterator[PartitionRecords]:
    """Committed records, from the start or from now, through outages and new partitions."""
    offsets = (
        broker.bounds(topic, starts, Bound.STABLE)
        if from_now and (starts := _starts(broker, topic))
        else {}
    )
    return filter(None, poll_topic(broker, topic, report, offsets))


def poll_topic(
    broker: Broker, topic: str, report: Report, offsets: Mapping[int, int]
) -> Generator[PartitionRecords | None, None, None]:
    """Like `follow_topic`, from these offsets. It yields None when it has waited in vain."""
    positions = dict(offsets)
    detectors: dict[int, TruncationDetector] = {}
    last_problem = None
    while True:
        try:
            positions = _starts(broker, topic) | positions
            problem = f"there is no topic {topic} yet. A worker creates it."
            if positions:
                for records in _follow_partitions(broker, topic, positions):
                    if records is not None:
                        new = TruncationDetector(broker, topic)
                        detectors.setdefault(records.partition, new).check(records)
                    yield records
                continue
        except OutOfRangeError:
            raise LostRecordsError(
                f"{topic} has lost records. Watch it again from its start."
            ) from None
        except UndecodableError:
            raise
        except BrokerError as error:
            problem = str(error)
        if problem != last_problem:
            report(f"Waiting: {problem}")
        last_problem = problem
        time.sleep(_RETRY_SECONDS)
        yield None


def _follow_partitions(
    broker: Broker, topic: str, positions: dict[int, int]
) -> Iterator[PartitionRecords | None]:
    """Returns when the topic gains a partition. Keeps `positions` up to date."""
    with closing(broker.reader(topic, positions)) as reader:
        while len(_starts(broker, topic)) <= len(positions):
            until = time.monotonic() + _PARTITION_CHECK_SECONDS
            while time.monotonic() < until:
                if not (polled := reader.poll(POLL_RECORDS, POLL_SECONDS)):
                    yield None
                for records in polled:
                    yield records
                    positions[records.partition] = records.offset(-1) + 1


def existing_starts(broker: Broker, topic: str) -> dict[int, int]:
    if starts := _starts(broker, topic):
        return starts
    raise InputError(f"there is no topic {topic}. Check its name in the settings.")


def _starts(broker: Broker, topic: str) -> dict[int, int]:
    found = broker.describe([topic]).get(topic)
    return {} if found is None else broker.bounds(topic, range(found.partitions), Bound.START)


def read_edges(
    broker: Broker,
    topic: str,
    fields: Fields,
    key: str | None,
    report: Report,
    unframer: Unframer | None = None,
) -> EdgeBatch:
    """The input topic's edges, or one key's. Several partitions are interleaved by time."""
    reader = RecordReader(fields, unframer=unframer)
    batches, partitions, invalid = [], set(), 0
    for polled in _read_input(broker, topic, report):
        for records, decoded in reader.slices(polled.with_key(key.encode()) if key else polled):
            edges, invalid = decoded.edges, invalid + len(decoded.invalid)
            if len(edges):
                times = or_record_times(edges.times, edges.rows, records)
                batches.append(replace(edges, times=times))
                partitions.add(records.partition)
    edges = join_batches(batches)
    report(f"{topic}: {len(edges):,} edges; {invalid:,} invalid record(s) left out")
    return edges.by_time() if len(partitions) > 1 else edges


def _read_input(broker: Broker, topic: str, report: Report) -> Iterator[PartitionRecords]:
    starts = existing_starts(broker, topic)
    ends = broker.bounds(topic, starts, Bound.STABLE)
    detectors = {partition: TruncationDetector(broker, topic) for partition in starts}

    def skip(batch: OversizedBatchError) -> None:
        detectors[batch.partition].check_skipped(batch)
        report(f"{topic} partition {batch.partition}: {batch.reason_to_skip}")

    for polled in poll_past_oversized(broker, topic, starts, ends, skip):
        for records in polled:
            detectors[records.partition].check(records)
            yield records
