import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from scc_consumer.cli import options, signals
from scc_consumer.cli.output_file import write_output_file
from scc_consumer.cli.terminal import progress, say, write_lines
from scc_consumer.engine.batch import NO_TIME
from scc_consumer.engine.options import (
    DEFAULT_MIN_GROUP_SIZE,
    MAX_COUNT,
    MAX_GROUP_SIZE,
    Counting,
    GroupOptions,
)
from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.durations import parse_wait, spell_duration
from scc_consumer.formats.files.edge_file import EdgeFile

_DEFAULT_GROUPS = GroupOptions(DEFAULT_MIN_GROUP_SIZE, 50)
# Reading with a window makes the reader find the times, and check them.
_READING_WINDOW = "1d"


def tune(
    log: Annotated[Path, Argument(metavar="LOG", help="An edge file with times, or - for stdin.")],
    window: Annotated[
        list[str] | None,
        Option(metavar="LENGTH,...", help="The windows to try, such as 1d,7d. Unset, it picks."),
    ] = None,
    min_count: Annotated[
        list[str] | None,
        Option(metavar="N,...", help="The counts to try, such as 1,3,5. Unset, it picks."),
    ] = None,
    max_size: Annotated[
        int | None,
        Option(min=2, max=MAX_GROUP_SIZE, metavar="N", help="As groups.max_size. Unset, 50."),
    ] = None,
    min_size: Annotated[
        int | None, Option(min=2, max=MAX_GROUP_SIZE, metavar="N", help="As groups.min_size.")
    ] = None,
    stable_for: Annotated[
        str | None, Option(metavar="LENGTH", help="As groups.stable_for.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the trials, such as in tune.png.")
    ] = None,
    config: options.Config = None,
    sort: Annotated[bool, Option("--sort/--no-sort", help="Take edges by time.")] = True,
    columns: options.Columns = None,
    delimiter: options.Delimiter = None,
    header: options.Header = None,
    only: options.Only = None,
    unless: options.Unless = None,
    ignore: options.Ignore = None,
    remove: options.Remove = None,
    link: options.Link = None,
    amount: options.AmountField = None,
    min_total: options.MinTotal = None,
    file_format: options.Format = None,
    null: options.Null = None,
) -> None:
    """Try windows and counts on a log, and suggest settings for group alerts.

    It holds the whole log in memory, and replays it once for each trial.

    Example: scc-consumer tune edges.csv --plot tune.png
    """
    signals.start_job()
    options.check_paths([log, ignore], plot)
    if plot is not None and find_spec("matplotlib") is None:
        raise InputError.missing_extra("--plot", "plot")
    from scc_consumer.tuning import report, search
    from scc_consumer.tuning.trials import TrialRunner

    windows = sorted(set(map(options.read_window, _listed(window))))
    counts = sorted(set(map(_read_count, _listed(min_count))))
    settings = options.given_settings(config, _READING_WINDOW, amount)
    groups = (settings and settings.groups.options) or _DEFAULT_GROUPS
    groups = _with_flags(groups, min_size, max_size, stable_for)
    if settings is not None and settings.input.graph_per == "key":
        say("input.graph_per is not used: tune takes all rows as one graph.")
    reading = options.read_options(settings, columns, delimiter, header, only, file_format, null)
    reading = options.with_changes(reading, _READING_WINDOW, remove, link)
    reading = options.with_conditions(reading, unless, ignore, amount)
    reading, counting = options.with_thresholds(reading, settings, 1, min_total)
    counting = counting or Counting()

    file = EdgeFile(log, reading, say, sort=sort)
    edges = file.read_all()
    if not (edges.without_ticks().times != NO_TIME).any():
        raise InputError(f"{file.name} has no edge with a time. Check the file and the conditions.")
    runner, trials = TrialRunner(edges, counting, groups), []
    with progress("trying", 1) as advance:
        windows = windows or search.choose_windows(edges, runner.span)
        for trial in search.run_trials(runner, windows, counts, advance):
            trials.append(trial)
            if not sys.stderr.isatty():
                say(f"Tried {spell_duration(trial.window)} with min_count = {trial.min_count}.")
    chosen = search.recommend(trials, groups.max_size)
    suggested = chosen or report.closest(trials)
    lines = [report.HEADING, *map(report.table_row, trials), ""]
    lines.append(report.explain_choice(chosen, trials, groups))
    lines.append(report.as_settings(suggested, counting, reading.fields.amount, groups))
    write_lines([line.encode() for line in lines])
    if plot is not None:
        from scc_consumer.tuning.plot import draw

        write_output_file(plot, draw(trials, groups.max_size, plot))


def _listed(given: list[str] | None) -> list[str]:
    return [value.strip() for text in given or () for value in text.split(",")]


def _read_count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 20 and 1 <= int(text) <= MAX_COUNT):
        raise InputError(f"--min-count takes counts from 1, such as 1,3,5, not {excerpt(text)}.")
    return int(text)


def _with_flags(
    groups: GroupOptions, min_size: int | None, max_size: int | None, stable_for: str | None
) -> GroupOptions:
    try:
        wait = groups.stable_for if stable_for is None else parse_wait(stable_for)
    except ValueError as error:
        raise InputError(f"--stable-for cannot be {excerpt(stable_for)}: {error}.") from None
    groups = GroupOptions(min_size or groups.min_size, max_size or groups.max_size, wait)
    if groups.min_size > groups.max_size:
        raise InputError(
            f"no group has {groups.min_size} to {groups.max_size} members. Lower --min-size, or "
            "raise --max-size."
        )
    return groups
