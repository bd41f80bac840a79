import json
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from scc_consumer.cli import options, signals
from scc_consumer.cli.output_file import write_output_file
from scc_consumer.cli.terminal import say, write_lines
from scc_consumer.engine.figures import Reason
from scc_consumer.errors import InputError
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.stored.prediction_file import read_prediction
from scc_consumer.replay import BATCH_SIZE
from scc_consumer.training.judging import evaluation

_REPORT = """\
history       {history_skipped:,} edges skipped
recall        {recall:.1%}: {hits:,} of {new_edges:,} new edges were predicted
precision     {precision:.1%}: {hits:,} of {predicted:,} predicted edges came
error         {average_error:,.1f} places on average, {max_error:,} at most
rebuild cost  {rebuild_cost:,} of a budget of {budget:,}
falls back    {falls_back}
{verdict}"""


def evaluate(
    prediction: Annotated[
        Path, Argument(metavar="PREDICTION", help="A prediction, or edges in predicted order.")
    ],
    edges: options.Edges,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the cost and the errors: PNG, SVG or PDF.")
    ] = None,
    batch_size: options.BatchSize = BATCH_SIZE,
    budget_factor: options.BudgetFactor = 1.0,
    no_lookahead: options.NoLookahead = False,
    sort: options.Sort = False,
    columns: options.Columns = None,
    delimiter: options.Delimiter = None,
    header: options.Header = None,
    only: options.Only = None,
    config: options.Config = None,
    file_format: options.Format = None,
    null: options.Null = None,
) -> None:
    """Tell how good a prediction was, and whether it paid.

    Give the whole log: the history that the prediction follows is skipped.

    Example: scc-consumer evaluate next.prediction edges.csv --plot cost.png
    """
    signals.start_job()
    options.check_paths([prediction, edges], plot)
    if plot is not None and find_spec("matplotlib") is None:
        raise InputError.missing_extra("--plot", "plot")
    settings = options.given_settings(config)
    reading = options.read_options(settings, columns, delimiter, header, only, file_format, null)
    options.check_growing(reading)
    expected = read_prediction(prediction, say)
    log = EdgeFile(edges, reading, say, sort=sort).read_all()
    run_options = evaluation.RunOptions(batch_size, budget_factor, not no_lookahead)
    result = evaluation.evaluate(expected, log.ids, run_options)
    if result.history_skipped != expected.history:
        say(
            f"These edges do not start with the {expected.history:,} that the prediction was "
            "trained on, so they are taken as what followed, on an empty graph."
        )
    figures = result.figures()
    write_lines([(json.dumps(figures) if as_json else _report(figures)).encode()])
    if plot is not None:
        from scc_consumer.training.judging.plot import draw

        write_output_file(plot, draw(result, plot))


def _report(figures: dict[str, Any]) -> str:
    at, reason = figures["fallback_at"], figures["fallback_reason"]
    falls_back = "never" if at is None else f"after {at:,} edges ({reason})"
    if reason is Reason.WATCHING:
        falls_back = "throughout: the prediction never showed that it would save time"
    return _REPORT.format(falls_back=falls_back, **figures)
