"""Builds the graphs of an import in memory, one shard at a time, from an export or an edge file."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from scc_consumer.broker.interface import Accessors, PartitionRecords
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.create import create_engine
from scc_consumer.engine.interface import StoredEngine
from scc_consumer.errors import InputError, StateError
from scc_consumer.formats.stored.export_file import ExportReader
from scc_consumer.formats.stored.state_records import Entry, Identity
from scc_consumer.worker.context import Context
from scc_consumer.worker.graphs import Graphs
from scc_consumer.worker.state import compatibility
from scc_consumer.worker.state.progress import ProgressReporter
from scc_consumer.worker.state.reader import StateReader
from scc_consumer.worker.state.restore import load_entries, run_to_end

# A record of an export is a pair of its number and its value.
_NUMBERED = Accessors(
    value=lambda record: record[1],
    offset=lambda record: record[0],
    timestamp=lambda record: None,
    epoch=lambda record: None,
)


class ImportedShard(NamedTuple):
    graphs: Graphs[StoredEngine]
    last: Entry | None = None
    """The last entry of an export, without its graphs."""


class _RepeatedError(Exception):
    """The export starts the shard again."""


class _ExportedState(StateReader):
    def __init__(self, context: Context, shard: int, export: ExportReader) -> None:
        super().__init__(context, shard)
        self._export = export

    def damage_error(self, problem: str) -> StateError:
        return StateError(str(self._export.damage_error(f"has a shard that {problem}")))

    def exported_entries(self, group_id: str, show: Callable[[str], None]) -> Iterator[Entry]:
        """As if that group had written them."""
        for record in enumerate(self._export.records()):
            show(f"reading {self._export.name}: {self._export.size / 1e6:,.0f} MB")
            for entry in self.read(PartitionRecords(self._shard, [record], _NUMBERED)):
                yield replace(entry, identity=replace(entry.identity, group_id=group_id))
        if self._export.is_repeated(self._shard):
            raise _RepeatedError
        if self.is_partial:
            raise self.damage_error("has no whole snapshot")


def shards_of_export(
    context: Context, identity: Identity, export: ExportReader, show: Callable[[str], None]
) -> Iterator[ImportedShard]:
    """Raises InputError if the export is damaged, or does not suit the settings."""
    for index in export.shard_indexes():
        try:
            yield _load_shard(context, identity, _ExportedState(context, index, export), show)
        except _RepeatedError:
            continue
        except StateError as error:
            raise InputError(_with_remedy_for_import(str(error), export.name)) from None


def _load_shard(
    context: Context, identity: Identity, reader: _ExportedState, show: Callable[[str], None]
) -> ImportedShard:
    entries = reader.exported_entries(identity.group_id, show)
    with closing(ProgressReporter(context, 0)) as reporter:
        steps = load_entries(context, identity, reader, entries, create_engine, reporter, {})
        state = run_to_end(steps)
    assert state.last is not None
    compatibility.check_graph_name(state.last.identity, context.settings.input.graph_name)
    engines = state.graphs.engines().values()
    summed = sum(engine.figures().totals.summed_interactions for engine in engines)
    compatibility.check_summed(summed, context.settings.engine_options)
    return ImportedShard(state.graphs, state.last)


def _with_remedy_for_import(message: str, name: str) -> str:
    """A worker's advice to start over does not apply, as nothing was imported."""
    advice, found, _ = message.partition(f" or {compatibility.START_OVER}")
    return f"{name} does not suit the settings: {advice.rstrip(',;')}." if found else message


def shards_of_edges(
    context: Context,
    identity: Identity,
    batches: Iterable[EdgeBatch],
    graph: tuple[str, int],
    show: Callable[[str], None],
) -> Iterator[ImportedShard]:
    """`graph` is the graph's name and its shard. With keyed graphs, the other shards are empty."""
    name, shard = graph
    for index in range(identity.partitions if context.is_keyed else 1):
        graphs = Graphs(context, create_engine, identity.default_graph_name)
        if index == shard:
            graphs.open_for_update(name).import_edges(_counted(batches, show))
        yield ImportedShard(graphs)


def _counted(batches: Iterable[EdgeBatch], show: Callable[[str], None]) -> Iterator[EdgeBatch]:
    rows = 0
    for batch in batches:
        yield batch
        rows += len(batch)
        show(f"reading edges: {rows:,}")
    if not rows:
        raise InputError(
            "the file has no edge to import. Check the file, and --only and --unless. To start "
            "with an empty graph, run the worker."
        )
    show(f"finding the components of {rows:,} edges")
