"""Finds the place in the output topic from which a late subscriber reads."""

import time
from typing import NamedTuple

from scc_consumer.broker.interface import Bound, Broker
from scc_consumer.broker.reading import existing_starts
from scc_consumer.broker.scanning import poll_between
from scc_consumer.subscriber import Event, decode_event

_TRIES = 20
_PAUSE_SECONDS = 0.005


class OutputEnd(NamedTuple):
    offsets: dict[int, int]
    last_events: list[Event]
    """Of each partition that still has one: the last part of the last event before its offset."""


def find_end(broker: Broker, topic: str) -> OutputEnd:
    """Every event before it is committed."""
    starts = existing_starts(broker, topic)
    offsets = _between_transactions(broker, topic, list(starts))
    last = (_last_event(broker, topic, one, range(starts[one], offsets[one])) for one in starts)
    return OutputEnd(offsets, [event for event in last if event is not None])


def _between_transactions(broker: Broker, topic: str, partitions: list[int]) -> dict[int, int]:
    """If several shards write to a partition, its last stable offset can divide a transaction.

    It cannot while it equals the high watermark. So this tries for such a moment.
    """
    offsets: dict[int, int] = {}
    for _ in range(_TRIES):
        stable = broker.bounds(topic, partitions, Bound.STABLE)
        offsets |= stable
        if len(offsets) == 1:  # only keyed graphs have several shards, and a partition for each
            break
        ends = broker.bounds(topic, partitions, Bound.END)
        if not (partitions := [one for one in partitions if stable[one] != ends[one]]):
            break
        time.sleep(_PAUSE_SECONDS)
    return offsets


def _last_event(broker: Broker, topic: str, partition: int, offsets: range) -> Event | None:
    """Markers and aborted records have offsets too, so it looks further and further back."""
    end, length = offsets.stop, 2
    while end > offsets.start:
        start, last = max(end - length, offsets.start), None
        for polled in poll_between(broker, topic, {partition: start}, {partition: end}):
            for records in polled:
                if count := int(records.offsets().searchsorted(end)):
                    last = records[count - 1 : count].values()[0]
        if last is not None:
            return decode_event(last)
        end, length = start, 8 * length
    return None
