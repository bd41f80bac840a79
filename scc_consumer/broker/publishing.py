"""Writes edges to the input topic, at full speed or at a fixed rate."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

from scc_consumer.broker.interface import AccessError, Broker, WriteLimits
from scc_consumer.broker.topic_config import (
    NO_COMPACTION,
    command_to_set,
    is_compacted,
    record_limit,
)
from scc_consumer.config import InputSettings
from scc_consumer.engine.batch import PAUSE, EdgeBatch, in_batches_of
from scc_consumer.errors import InputError
from scc_consumer.formats.records.edge_writer import encode_edges
from scc_consumer.formats.records.reader import BareValues

Block = TypeVar("Block")

_UNPACED_EDGES = 20_000
_TICK_SECONDS = 0.02


@dataclass(frozen=True, slots=True)
class Publisher:
    broker: Broker
    settings: InputSettings
    key: str | None = None
    """Every record has one key, which keeps the edges in order. By default, the topic's name."""
    pack: int = 1
    rate: float | None = None
    """Edges a second."""
    as_json: bool = False
    wait: Callable[[float], object] = time.sleep
    report: Callable[[str], None] = lambda message: None

    def publish(self, batches: Iterable[EdgeBatch]) -> Iterator[int]:
        """Yields how many edges the broker has confirmed so far."""
        topic, fields = self.settings.topic, self.settings.fields
        record_bytes = self._prepare_topic()
        size = _UNPACED_EDGES if self.rate is None else self.rate * _TICK_SECONDS
        size = max(int(min(size, _UNPACED_EDGES)) // self.pack, 1) * self.pack
        with closing(self.broker.writer(None, WriteLimits(record_bytes))) as writer:
            schedule, sent = _Schedule(self.rate), 0
            for batch in in_batches_of(
                size, schedule.tracking_pauses(batches, lambda b: b is PAUSE)
            ):
                if self.rate is not None:
                    self.wait(schedule.reserve(len(batch)))
                records = encode_edges(batch, fields, self.pack, self.as_json, record_bytes)
                writer.send(topic, records, (self.key or topic).encode())
                writer.flush()
                sent += len(batch)
                yield sent

    def publish_records(self, blocks: Iterable[BareValues]) -> Iterator[int]:
        """Like `publish`, for records that are sent unchanged. An empty block is a pause."""
        topic, default_key = self.settings.topic, (self.key or self.settings.topic).encode()
        size = _UNPACED_EDGES if self.rate is None else max(int(self.rate * _TICK_SECONDS), 1)
        with closing(self.broker.writer(None, WriteLimits(self._prepare_topic()))) as writer:
            schedule, sent = _Schedule(self.rate), 0
            for block in schedule.tracking_pauses(blocks, lambda block: not block.given):
                for start in range(0, len(block.given), size):
                    values = block.given[start : start + size]
                    self.wait(schedule.reserve(len(values)))
                    if block.keys is None:
                        writer.send(topic, values, default_key)
                    for row, key in enumerate((block.keys or [])[start : start + size], start):
                        headers = [(name, v or b"") for name, v in block.headers[row].items()]
                        writer.send(topic, [block.given[row]], key or default_key, headers=headers)
                    writer.flush()
                    sent += len(values)
                    yield sent

    def _prepare_topic(self) -> int:
        """Create or check the topic. Returns the largest record size that it accepts."""
        topic = self.settings.topic
        if not self.broker.describe([topic]):
            self.broker.create(topic, 1, NO_COMPACTION)
            if self.settings.graph_per == "key":
                self.report(
                    f"Created {topic} with one partition, so its keyed graphs can never spread "
                    "over several workers. For more, create it yourself before a worker reads it."
                )
        try:
            config = self.broker.config(topic)
        except AccessError as error:
            self.report(
                f"{error} If it is compacted, all but the last of these edges will be lost."
            )
            config = {}
        if is_compacted(config):
            raise InputError(
                f"{topic} is compacted, and all these records have one key, so Kafka would keep "
                "only the last. Choose another input.topic, or run: "
                f"{command_to_set(topic, NO_COMPACTION)}"
            )
        return record_limit(config)


class _Schedule:
    """Limits the rate. It catches up after a slow broker, but not after a pause in the input."""

    def __init__(self, rate: float | None) -> None:
        self._seconds_per_edge = 0 if rate is None else 1 / rate
        self._due = time.monotonic()

    def tracking_pauses(
        self, batches: Iterable[Block], is_pause: Callable[[Block], bool]
    ) -> Iterator[Block]:
        has_paused = False
        for batch in batches:
            if has_paused:
                self._due = max(self._due, time.monotonic())
            has_paused = is_pause(batch)
            yield batch

    def reserve(self, edges: int) -> float:
        """Returns the seconds to wait before sending this many edges."""
        due, self._due = self._due, self._due + edges * self._seconds_per_edge
        return max(due - time.monotonic(), 0)
