from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from scc_consumer.cli import options, signals
from scc_consumer.cli.terminal import write_lines
from scc_consumer.errors import InputError, printable
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.preview import Preview


def check(
    edges: Annotated[
        Path | None, Argument(metavar="[EDGES]", help="A file to check, in place of a worker.")
    ] = None,
    config: options.Config = None,
    show: Annotated[int, Option(min=0, max=10_000, metavar="N", help="Records to describe.")] = 10,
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
    """Tell whether `run`, or `replay` of a file, would work, and what the input would become.

    It changes nothing.

    Example: scc-consumer check --config config/feeds/jetstream-1.toml
    """
    signals.start_job()
    if edges is None:
        given = [columns, delimiter, header, only, window, remove, link, file_format, null]
        more = [unless, ignore, amount, min_count, min_total]
        if sort or any(option is not None for option in [*given, *more]):
            raise InputError(
                "those options are for checking a file. Name the file, or set them in [input]."
            )
        _check_worker(config, show)
        _show(["`scc-consumer run` would work."])
        return
    settings = options.given_settings(config, window, amount)
    reading = options.read_options(settings, columns, delimiter, header, only, file_format, null)
    reading, preview = options.with_changes(reading, window, remove, link), Preview(show)
    reading = options.with_conditions(reading, unless, ignore, amount)
    reading, _ = options.with_thresholds(reading, settings, min_count, min_total)
    reading = replace(reading, explains_rows=show > 0)
    file = EdgeFile(edges, reading, lambda message: _show([message]), sort=sort)
    for batch in file:
        _show(preview.of_rows(batch))
    _show([preview.summary])
    if not preview.has_updates:
        choice = "input.rules" if reading.fields.rules else "--only and input.only"
        if reading.fields.unless or reading.fields.ignored is not None:
            choice = "the conditions"
        is_choosing = reading.fields.rules or reading.fields.only or reading.fields.empties_links
        remedy = f"Check {choice} against the reasons above" if is_choosing else "Check the file"
        raise InputError(f"no row of {file.name} gives an edge or a removal. {remedy}.")
    _show(["`scc-consumer replay` would work."])


def _check_worker(config: Path | None, shown: int) -> None:
    from scc_consumer.config import load_settings
    from scc_consumer.http.server import check_listening
    from scc_consumer.monitoring.logs import configure_logs
    from scc_consumer.worker.checks.preflight import ReadOnlyCluster, preflight

    settings = load_settings(config)
    _ = settings.fields  # a file of ids to ignore that cannot be read needs no broker to tell
    configure_logs(settings.log.model_copy(update={"format": "text", "level": "warning"}))
    with closing(ReadOnlyCluster(settings.kafka)) as broker:
        _show(preflight(settings, broker, shown))
    check_listening(settings.http.listen)


def _show(lines: Iterable[str]) -> None:
    for line in lines:
        write_lines([printable(line).encode()])
