import json
import sys
from contextlib import nullcontext
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from scc_consumer.cli import options, signals
from scc_consumer.cli.output_file import own_stream_at, write_output_file, writing_lines
from scc_consumer.cli.terminal import progress, say, write_lines
from scc_consumer.engine.batch import in_batches_of
from scc_consumer.engine.create import create_engine
from scc_consumer.engine.figures import Reason
from scc_consumer.engine.options import EngineOptions, Mode
from scc_consumer.engine.stats import ChangingStats, Stats
from scc_consumer.engine.store.paths.answers import MOST_CYCLE_VERTICES
from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.stored.prediction_file import read_prediction
from scc_consumer.formats.times import spell_time
from scc_consumer.replay import BATCH_SIZE, Replay

if TYPE_CHECKING:
    from scc_consumer.config import Settings

_NOT_TAKEN_UP = {
    Reason.WATCHING: "by the end, it had not shown that it would save time",
    Reason.EXHAUSTED: "it ran out before it would have paid",
    Reason.MISSES: "it missed most edges",
}


def replay(
    context: Context,
    edges: options.Edges,
    prediction: Annotated[
        Path | None, Option(metavar="FILE", help="A prediction, or edges in predicted order.")
    ] = None,
    mode: Annotated[Mode, Option(help="learned ignores the budget.")] = Mode.AUTO,
    batch_size: options.BatchSize = BATCH_SIZE,
    budget_factor: options.BudgetFactor = 1.0,
    no_lookahead: options.NoLookahead = False,
    stats: Annotated[Path | None, Option(metavar="FILE", help="Write the figures as JSON.")] = None,
    sort: options.Sort = False,
    columns: options.Columns = None,
    delimiter: options.Delimiter = None,
    header: options.Header = None,
    only: options.Only = None,
    config: options.Config = None,
    window: options.Window = None,
    remove: options.Remove = None,
    link: options.Link = None,
    file_format: options.Format = None,
    null: options.Null = None,
    membership: Annotated[
        Path | None, Option(metavar="FILE", help="Write the final membership table as CSV.")
    ] = None,
    exact_ids: Annotated[
        bool, Option("--exact-ids", help="In that file, put no ' before an id like a formula.")
    ] = False,
    max_cycle: Annotated[
        int,
        Option(
            min=0,
            max=MOST_CYCLE_VERTICES,
            metavar="N",
            help="Show the cycle that each merge closed, up to N vertices. Replaces "
            "output.max_cycle.",
        ),
    ] = 0,
    unless: options.Unless = None,
    ignore: options.Ignore = None,
    amount: options.AmountField = None,
    min_count: options.MinCount = None,
    min_total: options.MinTotal = None,
    alerts: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the alerts of [groups] and [rings] as JSON Lines."),
    ] = None,
) -> None:
    """Run the engine on a file, with no broker, and print the events.

    Example: scc-consumer replay edges.csv --window 30d > events.jsonl
    """
    signals.start_job()
    outputs = {"--membership": membership, "--stats": stats, "--alerts": alerts}
    _check_outputs([edges, prediction, ignore], outputs)
    if exact_ids and membership is None:
        raise InputError("--exact-ids is for the table. Add --membership FILE.")
    settings = options.given_settings(config, window, amount)
    groups = None if settings is None else settings.groups.options
    rings = None if settings is None else settings.rings.options
    if alerts is not None and not (groups or rings):
        raise InputError(
            "--alerts needs [groups] or [rings], which say what to report. Give one in --config, "
            "or set SCC_GROUPS__MAX_SIZE=50 or SCC_RINGS__MAX_LENGTH=6."
        )
    reading = options.read_options(settings, columns, delimiter, header, only, file_format, null)
    reading = options.with_changes(reading, window, remove, link)
    reading = options.with_conditions(reading, unless, ignore, amount)
    reading, counting = options.with_thresholds(reading, settings, min_count, min_total)
    is_changing = reading.fields.is_changing
    if settings is not None:
        if not options.is_given(context, "max_cycle"):
            max_cycle = settings.output.max_cycle
        _name_unused(settings)
    if is_changing and prediction is not None:
        say("The prediction is not read: a changing graph does not need one.")
        prediction = None
    chosen = mode, budget_factor, not no_lookahead, is_changing, reading.fields.window
    engine = create_engine(
        EngineOptions(*chosen, max_cycle=max_cycle, counting=counting, groups=groups, rings=rings)
    )
    predicted = None if prediction is None else read_prediction(prediction, say)
    with (
        progress("replaying", shown=not sys.stdout.isatty()) as advance,
        EdgeFile(edges, reading, say, sort=sort).streaming() as batches,
        nullcontext() if alerts is None else writing_lines(alerts) as write_alerts,
    ):
        run = Replay(engine, predicted, write_alerts)
        for batch in in_batches_of(batch_size, batches):
            for events in run.stream(batch):
                write_lines(events)
            advance(engine.figures().edges)
    if run.has_unused_prediction:
        say("The prediction was not used: it follows a longer history. Replay the whole log.")
    figures = run.stats(ChangingStats if is_changing else Stats)
    say(_changing_summary(figures) if is_changing else _summary(figures))
    if counting is not None:
        say(_counting_summary(figures, bool(groups or rings), alerts is not None))
    if rings is not None and rings.ordered and figures["out_of_order_edges"]:
        say(
            f"{figures['out_of_order_edges']:,} edge(s) came out of time order, so some rings may "
            "be missed. --sort takes a file by time."
        )
    if stats is not None:
        write_output_file(stats, json.dumps(figures).encode() + b"\n")
    if membership is not None:
        table = run.table(exact_ids=exact_ids)
        write_output_file(membership, table.content)
        if table.marked:
            say(
                f"In the table, a ' was put in {len(table.marked):,} id(s) that a spreadsheet "
                f"would run as a formula, such as {excerpt(table.marked[0])}. --exact-ids leaves "
                "them as they are."
            )


def _name_unused(settings: "Settings") -> None:
    """Tell of the settings that would make a worker's run differ from this one."""
    if settings.input.graph_per == "key":
        say("input.graph_per is not used: replay takes all rows as one graph.")
    if unused := sorted(settings.engine.model_dump(exclude_defaults=True).keys() - {"paths"}):
        keys = ", ".join(f"engine.{key}" for key in unused)
        say(f"replay has options of its own, and does not use {keys}. The events are the same.")


def _check_outputs(inputs: list[Path | None], outputs: dict[str, Path | None]) -> None:
    for path in outputs.values():
        options.check_paths(inputs, path)
    given = [(option, path) for option, path in outputs.items() if path is not None]
    for (option, path), (other_option, other) in combinations(given, 2):
        # A pipe, a device or a stream of ours can take both, one after the other.
        is_replaced = (path.is_file() and not own_stream_at(path)) or not path.exists()
        if is_replaced and path.resolve() == other.resolve():
            raise InputError(f"{option} and {other_option} name one file. Give each its own.")


def _summary(figures: dict[str, Any]) -> str:
    summary = (
        "{edges:,} edges, {vertices:,} vertices, {merges:,} merges, {components:,} components "
        "(the largest has {largest:,}); {engine_seconds:.3f} s in the engine."
    )
    if figures["budget"] or figures["learned_edges"]:
        summary += " {learned_edges:,} learned inserts cost {rebuild_cost:,} of {budget:,} budgeted"
        summary += "; then it fell back ({fallback_reason})." if figures["fallback_reason"] else "."
    elif figures["fallback_reason"] in _NOT_TAKEN_UP:
        summary += f" The prediction was not taken up: {_NOT_TAKEN_UP[figures['fallback_reason']]}."
        summary += " Use --mode learned to take it up anyway."
    return summary.format_map(figures)


def _changing_summary(figures: dict[str, Any]) -> str:
    summary = (
        "{insertions:,} edges came, {removals:,} were removed and {expiries:,} expired; {merges:,} "
        "merges, {splits:,} splits. Left: {stored_edges:,} edges, {vertices:,} vertices, "
        "{components:,} components (the largest has {largest:,}); {engine_seconds:.3f} s in the "
        "engine."
    )
    if figures["peak_largest"] > figures["largest"]:
        summary += " At its peak, the largest component had {peak_largest:,}."
    if figures["clock"] is not None:
        summary += f" The clock is at {spell_time(figures['clock'])}."
    if figures["late_edges"]:
        summary += " {late_edges:,} edge(s) were older than the window when they came, and were "
        summary += "dropped; --sort takes a file by time."
    if figures["unknown_removals"]:
        summary += " {unknown_removals:,} removal(s) found nothing to remove."
    return summary.format_map(figures)


def _counting_summary(figures: dict[str, Any], has_alerts: bool, has_file: bool) -> str:
    summary = (
        "{interactions:,} interactions are live, and {edges_below_threshold:,} pairs are below the "
        "thresholds."
    )
    if has_alerts:
        summary += " {alerts:,} alert(s)" + ("." if has_file else "; --alerts FILE writes them.")
    if figures["unfinished_searches"]:
        summary += " {unfinished_searches:,} search(es) for a ring gave up at rings.max_visits."
    return summary.format_map(figures)
