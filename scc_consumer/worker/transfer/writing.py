"""Writes an import to the state topic, so that a worker finds all of it or refuses to start.

    first transaction    an empty FIRST SLICE for every shard
    then                 the slices with the graphs, one in each transaction
    last transaction     an empty LAST SLICE for every shard, and the group's offsets

A worker stops at a partition that has no last slice. Another import goes on after its entries, as a
first slice replaces all that is before it.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import NamedTuple

from scc_consumer.broker.interface import Bound, Committed, Writer
from scc_consumer.engine.encoding.packing import PackedGraph
from scc_consumer.errors import InputError
from scc_consumer.formats.stored.state_records import (
    Entry,
    EntryKind,
    Identity,
    Progress,
    encode_entry,
    stored_size,
)
from scc_consumer.worker.context import Context
from scc_consumer.worker.producer import fence
from scc_consumer.worker.state.offset_metadata import offset_metadata
from scc_consumer.worker.transfer.refusals import check_no_state
from scc_consumer.worker.transfer.spool import SliceSpool


class ShardStart(NamedTuple):
    """All of a shard's state but its graphs."""

    identity: Identity
    offsets: Mapping[int, int]
    progress: Progress


def write_state(
    context: Context, starts: Sequence[ShardStart], slices: SliceSpool, show: Callable[[str], None]
) -> None:
    """Raises BrokerError, or InputError if a worker has started meanwhile."""
    with closing(fence(context, 0)) as writer:
        entries = _EntryWriter(context, writer, starts)
        entries.begin()
        for done, (shard, graphs) in enumerate(slices):
            show(f"writing the state: {done / slices.count:.0%}")
            if graphs:
                entries.send(shard, EntryKind.SLICE, graphs)
                writer.commit(context.settings.input.topic, {})
        entries.finish()


class _EntryWriter:
    def __init__(self, context: Context, writer: Writer, starts: Sequence[ShardStart]) -> None:
        self._context, self._writer, self._starts = context, writer, starts
        self._topic, self._shards = context.settings.state_topic, range(len(starts))
        self._ends = context.broker.bounds(self._topic, self._shards, Bound.END)
        self._last_entries = check_no_state(context, self._shards)
        self._sizes = dict.fromkeys(self._shards, 0)

    def begin(self) -> None:
        """From the flush on, the open transaction keeps new workers out. The fences stop others."""
        context, kind = self._context, EntryKind.SLICE | EntryKind.FIRST_SLICE
        expected = {one: self._ends[one] + self.send(one, kind, {}) for one in self._shards}
        self._writer.flush()
        for shard in self._shards[1:]:
            fence(context, shard).close()
        if context.broker.bounds(self._topic, self._shards, Bound.END) != expected:
            self._writer.abort()
            raise InputError(
                f"something else has just written to {self._topic}. Nothing was imported. Stop the "
                "group's workers, and import again."
            )
        self._writer.commit(context.settings.input.topic, {})

    def send(self, shard: int, kind: EntryKind, graphs: Mapping[str, PackedGraph]) -> int:
        """Returns the number of records."""
        identity, offsets, progress = self._starts[shard]
        self._last_entries[shard] += 1
        entry = Entry(self._last_entries[shard], kind, identity, offsets, graphs, progress)
        records = list(encode_entry(entry, self._context.limits.record_bytes(self._topic)))
        self._writer.send(self._topic, records, partition=shard)
        self._sizes[shard] += sum(map(stored_size, records))
        return len(records)

    def finish(self) -> None:
        committed: dict[int, Committed] = {}
        for shard, start in enumerate(self._starts):
            self.send(shard, EntryKind.SLICE | EntryKind.LAST_SLICE, {})
            metadata = offset_metadata(self._last_entries[shard], self._sizes[shard], None)
            committed |= {one: Committed(at, metadata) for one, at in start.offsets.items()}
        self._writer.commit(self._context.settings.input.topic, committed)
