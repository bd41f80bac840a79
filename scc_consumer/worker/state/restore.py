"""Reads a shard's state back into graphs, and checks it against the input. It writes nothing.

A restore is a generator that yields about every 0.1 s, so that the loop can serve other shards and
follow the group.
"""

from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from typing import Generic, TypeAlias, TypeVar

from scc_consumer.broker.interface import Bound, Committed, EpochOffset
from scc_consumer.broker.truncation import find_divergence
from scc_consumer.engine.interface import StoredEngine
from scc_consumer.engine.options import EngineOptions
from scc_consumer.errors import StateError
from scc_consumer.formats.stored.state_records import (
    NO_PROGRESS,
    Entry,
    EntryKind,
    Identity,
    Progress,
)
from scc_consumer.monitoring.metrics import Hazard
from scc_consumer.worker.context import Context
from scc_consumer.worker.graphs.registry import EngineT_co, Graphs
from scc_consumer.worker.state import compatibility
from scc_consumer.worker.state.offset_metadata import entry_number, state_bytes
from scc_consumer.worker.state.progress import ProgressReporter
from scc_consumer.worker.state.reader import StateLog, StateReader
from scc_consumer.worker.state.topics import Topics

Result = TypeVar("Result")
Steps: TypeAlias = Generator[None, None, Result]
"""Long work that is done one `next()` at a time."""


@dataclass(frozen=True, slots=True)
class Restored(Generic[EngineT_co]):
    identity: Identity | None
    """None for a shard that has no state yet."""
    graphs: Graphs[EngineT_co]
    offsets: dict[int, int]
    """Where to continue in each input partition. These come from the state, not from the group."""
    group_offsets: dict[int, Committed]
    starts: dict[int, int]
    """The log start offset of each input partition."""
    ends: dict[int, int]
    """The high watermark of each input partition."""
    state_log: StateLog
    progress: Progress = NO_PROGRESS

    @property
    def read_until(self) -> dict[int, int]:
        """How far the state has read each partition. It can be further than `offsets`."""
        return {
            partition: max(offset, self.progress.read_until(partition))
            for partition, offset in self.offsets.items()
        }


@dataclass(slots=True)
class LoadedState(Generic[EngineT_co]):
    """A shard's graphs as of some entry."""

    graphs: Graphs[EngineT_co]
    reader: StateReader
    last: Entry | None
    """That entry, without its graphs. None if there is no whole snapshot yet."""


def restore(
    context: Context,
    topics: Topics,
    shard: int,
    create_engine: Callable[[EngineOptions], EngineT_co],
) -> Steps[Restored[EngineT_co]]:
    """To write to the shard afterwards, fence it first. Raises BrokerError or StateError."""
    group = context.broker.committed(topics.identity.topic, topics.partitions(shard))
    state = yield from load_state(context, topics, shard, create_engine, Bound.END, group)
    return locate_in_input(context, topics, shard, state, group)


def load_state(
    context: Context,
    topics: Topics,
    shard: int,
    create_engine: Callable[[EngineOptions], EngineT_co],
    until: Bound,
    group: Mapping[int, Committed] | None = None,
) -> Steps[LoadedState[EngineT_co]]:
    """`until` is as for `StateReader.scan`. The group's offsets serve to estimate the progress."""
    if group is None:
        group = context.broker.committed(topics.identity.topic, topics.partitions(shard))
    reader = StateReader(context, shard)
    entries = reader.entries(until)
    with closing(ProgressReporter(context, shard)) as reporter:
        return (
            yield from load_entries(
                context, topics.identity, reader, entries, create_engine, reporter, group
            )
        )


def load_entries(
    context: Context,
    identity: Identity,
    reader: StateReader,
    entries: Iterable[Entry | None],
    create_engine: Callable[[EngineOptions], EngineT_co],
    reporter: ProgressReporter,
    group: Mapping[int, Committed],
) -> Steps[LoadedState[EngineT_co]]:
    """The entries come from `reader`. Raises StateError if they do not suit `identity`."""
    graphs, last = Graphs(context, create_engine, identity.default_graph_name), None
    expected = _expected_log(group)
    for entry in entries:
        reporter.report_reading(reader.share_read(expected))
        if entry is None:
            yield
            reporter.start_step()
            continue
        try:
            compatibility.check_settings(entry.identity, identity)
        except StateError:
            if reader.is_unfinished_import:
                continue  # a later import may have replaced it. If not, its last slice raises.
            raise
        if EntryKind.FIRST_SLICE in entry.kind:
            graphs = Graphs(context, create_engine, graphs.default_name)
        graphs.rename(entry.identity.default_graph_name)
        try:
            yield from _in_steps(graphs.restore(entry.graphs, reader.is_partial), reporter)
        except ValueError as error:
            raise reader.damage_error(f"is corrupt in entry {entry.number}: {error}") from None
        last = replace(entry, graphs={})
    if reader.is_partial:
        graphs, last = Graphs(context, create_engine, identity.default_graph_name), None
    try:
        yield from _in_steps(map(reporter.report_finishing, graphs.finish_restore()), reporter)
    except ValueError as error:
        raise reader.damage_error(f"is corrupt: {error}") from None
    return LoadedState(graphs, reader, last)


def locate_in_input(
    context: Context,
    topics: Topics,
    shard: int,
    state: LoadedState[EngineT_co],
    group: dict[int, Committed],
) -> Restored[EngineT_co]:
    """For a state that was read to its end, after `group` was. Raises StateError."""
    broker, topic, partitions = context.broker, topics.identity.topic, topics.partitions(shard)
    graphs, last, state_log = state.graphs, state.last, state.reader.state_log
    compatibility.check_state_is_complete(context.settings.state_topic, state_log.last_entry, group)
    starts = broker.bounds(topic, partitions, Bound.START)
    ends = broker.bounds(topic, partitions, Bound.END)
    if last is None:
        return Restored(None, graphs, starts, group, starts, ends, state_log)
    # A partition that the state does not know was added later, and is read from offset 0.
    offsets = {partition: last.offsets.get(partition, 0) for partition in partitions}
    return Restored(last.identity, graphs, offsets, group, starts, ends, state_log, last.progress)


def _expected_log(group: Mapping[int, Committed]) -> StateLog | None:
    """What the last owner noted of the state, with its last commit."""
    for committed in group.values():
        if (size := state_bytes(committed)) is not None:
            return StateLog(entry_number(committed) or 0, size, None)
    return None


def _in_steps(work: Iterable[None], reporter: ProgressReporter) -> Steps[None]:
    for _ in chain(work, [None]):
        if reporter.is_step_over:
            yield
            reporter.start_step()


def check_restored(context: Context, topics: Topics, restored: Restored[StoredEngine]) -> None:
    """For a shard that has state. Raises StateError if it cannot continue from that state."""
    assert restored.identity is not None
    compatibility.check_identity(restored.identity, topics.identity)
    compatibility.check_graph_name(restored.identity, context.settings.input.graph_name)
    if restored.identity.counting is not None:
        engines = restored.graphs.engines().values()
        summed = sum(engine.figures().totals.summed_interactions for engine in engines)
        compatibility.check_summed(summed, context.settings.engine_options)
    if compatibility.log_changed_settings(restored.identity, topics.identity):
        context.metrics.hazards.labels(Hazard.MAPPING_CHANGED).set(1)
    compatibility.check_group_offsets(restored.offsets, restored.group_offsets)
    check_input(context, restored)


def check_input(context: Context, restored: Restored[StoredEngine]) -> None:
    """Raises StateError if the input has lost records, read or unread."""
    topic, read_until = context.settings.input.topic, restored.read_until
    compatibility.check_input(topic, restored.offsets, read_until, restored.starts, restored.ends)
    compatibility.check_no_divergence(topic, read_until, find_divergences(context, restored))


def find_divergences(context: Context, restored: Restored[StoredEngine]) -> dict[int, int]:
    """For each truncated input partition, the first offset that differs from what was read."""
    broker, topic, read_until = context.broker, context.settings.input.topic, restored.read_until
    found = {
        partition: find_divergence(
            broker, topic, partition, EpochOffset(*last), read_until[partition]
        )
        for partition, last in restored.progress.epochs.items()
        if partition in read_until
    }
    return {partition: offset for partition, offset in found.items() if offset is not None}


def run_to_end(steps: Steps[Result]) -> Result:
    """Blocks until all the steps are done."""
    try:
        while True:
            next(steps)
    except StopIteration as done:
        result: Result = done.value
        return result
