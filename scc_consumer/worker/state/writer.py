"""Appends to one partition of the state topic, and keeps it in proportion to the live state.

Shrinking writes a snapshot, commits it, and only then deletes what lies before it. A worker that
dies at any point between leaves a partition that restores.
"""

from collections.abc import Callable, Mapping
from itertools import islice

import structlog

from scc_consumer.broker.interface import AccessError, Bound, BrokerError, Committed, Writer
from scc_consumer.engine.arrays import Changes, Journal
from scc_consumer.formats.stored.state_records import (
    NO_PROGRESS,
    Entry,
    Identity,
    Progress,
    encode_entry,
    stored_size,
)
from scc_consumer.worker.context import Context
from scc_consumer.worker.state.compatibility import note_for

# So that no snapshot, however large, outlasts a transaction.
SNAPSHOT_RECORDS_PER_COMMIT = 32

log = structlog.get_logger()


class StateWriter:
    def __init__(
        self,
        context: Context,
        writer: Writer,
        shard: int,
        identity: Identity,
        last_entry: int,
        size: int,
    ) -> None:
        self.size = size
        """Bytes that a restore would read."""
        self._context = context
        self._topic = context.settings.state_topic
        self._writer = writer
        self._shard = shard
        self._identity = identity
        self._last_entry = last_entry
        self._next_review = 0  # a size
        self._most_links = 0  # since the last review

    def commit(
        self,
        offsets: Mapping[int, int],
        changes: Mapping[str, Changes | Journal],
        progress: Progress,
    ) -> None:
        """Commit the writer's transaction, with these changes and offsets in it."""
        self._write(Entry(self._last_entry + 1, False, self._identity, offsets, changes, progress))

    def snapshot(
        self,
        offsets: Mapping[int, int],
        graphs: Mapping[str, Changes | Journal],
        progress: Progress = NO_PROGRESS,
    ) -> None:
        """Replace the partition's contents. The graphs must hold committed edges only."""
        start = self._context.broker.bounds(self._topic, [self._shard], Bound.END)[self._shard]
        self.size = self._next_review = 0
        self._write(Entry(self._last_entry + 1, True, self._identity, offsets, graphs, progress))
        if self._last_entry > 1:
            self._context.metrics.snapshots.inc()
            self.delete_before(start)

    def is_oversized(self, live_size: Callable[[], int], links: int) -> bool:
        """`live_size` costs a pass, so it is asked only after some growth, or loss of links."""
        self._most_links = max(self._most_links, links)
        if self.size < self._next_review and 8 * links >= 7 * self._most_links:
            return False
        self._most_links = links
        slack = self._context.settings.state.slack_bytes
        self._next_review = self.size + max(self.size // 64, slack // 16)
        return self.size > slack and self.size > 2 * live_size() + slack

    def delete_before(self, offset: int) -> None:
        try:
            self._context.broker.delete_before(self._topic, self._shard, offset)
        except (AccessError, BrokerError) as error:
            log.warning("old state stays until the next snapshot", cause=str(error))

    def _write(self, entry: Entry) -> None:
        records = encode_entry(entry)
        most = SNAPSHOT_RECORDS_PER_COMMIT if entry.is_snapshot else None
        batch = list(islice(records, most))
        while batch:
            self._writer.send(self._topic, batch, partition=self._shard)
            self.size += sum(map(stored_size, batch))
            if batch := list(islice(records, most)):
                self._writer.commit(self._identity.topic, {})
        note = note_for(entry.number)
        places = {at: Committed(offset, note) for at, offset in entry.offsets.items()}
        self._writer.commit(self._identity.topic, places)
        self._last_entry = entry.number
