from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from scc_consumer.cli import options, signals
from scc_consumer.cli.imported_edges import check_suits_feed, read_ahead, with_feed_defaults
from scc_consumer.cli.terminal import say, status_line
from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.files.edge_file import EdgeFile, open_binary
from scc_consumer.formats.stored.export_file import ExportReader, is_export

if TYPE_CHECKING:
    from scc_consumer.worker.transfer.importing import Importer, ImportSummary

_FOR_ANY_FILE = {"file", "start", "config"}


def import_(
    context: Context,
    file: Annotated[
        Path, Argument(metavar="FILE", help="An export or an edge file, or - for standard input.")
    ],
    start: Annotated[
        str | None,
        Option(
            "--from",
            metavar="WHERE",
            help="Where the worker goes on in the input: earliest, latest, a time, or stored. "
            "stored is an export's own offsets, and its default. An edge file has no default.",
        ),
    ] = None,
    config: options.Config = None,
    graph: Annotated[
        str | None, Option(metavar="KEY", help="With keyed graphs: whose edges these are.")
    ] = None,
    partition: Annotated[
        int | None,
        Option(min=0, metavar="N", help="That key's partition, if not Kafka's default."),
    ] = None,
    sort: options.Sort = False,
    columns: options.Columns = None,
    delimiter: options.Delimiter = None,
    header: options.Header = None,
    only: options.Only = None,
    window: options.Window = None,
    remove: options.Remove = None,
    link: options.Link = None,
    file_format: options.Format = None,
    null: options.Null = None,
    unless: options.Unless = None,
    ignore: options.Ignore = None,
    amount: options.AmountField = None,
    min_count: options.MinCount = None,
    min_total: options.MinTotal = None,
) -> None:
    """Fill a group that has no state, from an export or an edge file. It publishes no event.

    Example: scc-consumer import follows.csv --from 2026-03-01T12:00:00Z --config live.toml
    """
    signals.start_job()
    from scc_consumer.broker.kafka.cluster import KafkaCluster
    from scc_consumer.config import load_settings
    from scc_consumer.monitoring.logs import configure_command_logs
    from scc_consumer.worker.context import Context as WorkerContext
    from scc_consumer.worker.transfer.importing import Importer
    from scc_consumer.worker.transfer.starting import CHOICES, read_start

    options.check_paths([file, ignore], None)
    where = read_start(start or "stored")
    settings = load_settings(config)
    # A prediction would only be loaded, and never used.
    settings.engine = settings.engine.model_copy(update={"prediction": None})
    configure_command_logs()
    with (
        open_binary(file) as raw,
        closing(KafkaCluster(settings.kafka)) as broker,
        status_line() as show,
    ):
        worker = WorkerContext(settings, broker)
        if is_export(raw):
            _refuse_edge_file_options(context)
            export = ExportReader(raw, EdgeFile(file).name)
            summary = Importer(worker, where, show).import_export(export)
        elif where == "stored":
            raise InputError(
                f"{EdgeFile(file).name} is not an export, so it has no offsets. For an edge file, "
                f"say where the worker goes on in the input: --from {CHOICES}."
            )
        else:
            reading = options.read_options(
                None, columns, delimiter, header, only, file_format, null
            )
            reading = options.with_changes(
                with_feed_defaults(reading, settings), window, remove, link
            )
            reading = options.with_conditions(reading, unless, ignore, amount)
            reading, counting = options.with_thresholds(reading, settings, min_count, min_total)
            check_suits_feed(reading.fields, counting, settings)
            key = options.graph_key(settings.input.graph_per, graph)
            if key is None and (graph is not None or partition is not None):
                raise InputError('--graph and --partition need input.graph_per = "key".')
            importer = Importer(worker, where, show)
            batches = EdgeFile(file, reading, say, sort=sort).batches_of(raw)
            batches = read_ahead(batches) if file.is_file() else batches
            summary = importer.import_edges(batches, _place(importer, key, partition))
    _report(summary, settings.input.topic)


def _refuse_edge_file_options(context: Context) -> None:
    for option in context.command.params:
        if option.name not in _FOR_ANY_FILE and options.is_given(context, option.name or ""):
            raise InputError(
                f"{option.opts[0]} is for edge files, and this is an export. Leave it out."
            )


def _place(importer: "Importer", key: str | None, partition: int | None) -> tuple[str, int] | None:
    if key is None:
        return None
    shard = importer.shard_for(key, partition)
    if partition is None:
        say(
            f"The graph {excerpt(key)} goes to partition {shard}, as with Kafka's default "
            "partitioner. If your producers use another, give --partition."
        )
    return key, shard


def _report(summary: "ImportSummary", topic: str) -> None:
    totals = summary.totals
    say(
        f"Imported {totals.graphs:,} graph(s), with {totals.vertices:,} vertices in "
        f"{totals.components:,} components."
    )
    if totals.late_edges:
        say(f"{totals.late_edges:,} edge(s) were already older than the window, and were dropped.")
    for partition, offset in sorted(summary.offsets.items()):
        say(f"{topic} partition {partition} goes on from offset {offset}")
