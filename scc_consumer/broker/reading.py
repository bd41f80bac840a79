"""Reading a whole topic, for commands that keep no offsets."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from scc_consumer.broker.interface import Bound, Broker, Run
from scc_consumer.config import InputSettings
from scc_consumer.errors import InputError
from scc_consumer.formats.batch import EdgeBatch, join_batches
from scc_consumer.formats.edge_file import Report
from scc_consumer.formats.edge_records import RecordDecoder
from scc_consumer.formats.times import MISSING

_POLL_RECORDS = 10_000
_POLL_SECONDS = 0.2


def read_topic(broker: Broker, topic: str, until: Bound | None = Bound.STABLE) -> Iterator[Run]:
    """Committed records, from the start to where `until` lies now, or for ever."""
    found = broker.describe([topic]).get(topic)
    if found is None:
        raise InputError(f"there is no topic {topic}. Check its name in the settings.")
    partitions = range(found.partitions)
    ends = None if until is None else broker.bounds(topic, partitions, until)
    with closing(broker.reader(topic, broker.bounds(topic, partitions, Bound.START))) as reader:
        while ends is None or any(reader.position(at) < end for at, end in ends.items()):
            yield from reader.poll(_POLL_RECORDS, _POLL_SECONDS)


def read_edges(
    broker: Broker, settings: InputSettings, key: str | None, report: Report
) -> EdgeBatch:
    """The input topic's edges, or one key's. Several partitions are interleaved by time."""
    decoder, wanted = RecordDecoder(settings.fields), key and key.encode()
    batches, partitions, invalid = [], set(), 0
    for run in read_topic(broker, settings.topic):
        values = run.values()
        if wanted:
            values = [v if k == wanted else None for k, v in zip(run.keys(), values, strict=True)]
        decoded = decoder.decode(values)
        edges, invalid = decoded.edges, invalid + len(decoded.invalid)
        times = edges.times.copy()
        for at in np.flatnonzero(times == MISSING).tolist():
            times[at] = run.timestamp(edges.rows[at]) or MISSING
        if len(edges):
            batches.append(replace(edges, times=times))
            partitions.add(run.partition)
    edges = join_batches(batches)
    report(f"{settings.topic}: {len(edges):,} edges; {invalid:,} invalid record(s) left out")
    return edges.by_time() if len(partitions) > 1 else edges
