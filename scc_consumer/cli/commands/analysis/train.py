from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from scc_consumer.cli import options, signals
from scc_consumer.cli.output_file import own_stream_at
from scc_consumer.cli.terminal import progress, say, write_lines
from scc_consumer.engine.batch import EdgeBatch, join_batches
from scc_consumer.engine.prediction import Prediction
from scc_consumer.errors import InputError
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.stored.prediction_file import write_prediction
from scc_consumer.training import train as training
from scc_consumer.training.recurring import train_recurring


def train(
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")],
    history: Annotated[
        list[Path] | None, Argument(metavar="HISTORY...", help="Edge files, oldest first.")
    ] = None,
    horizon: Annotated[
        int | None,
        Option(
            min=1,
            max=training.MAX_HORIZON,
            metavar="N",
            help="How many new edges to predict: 1,000 unless said, or a whole recurring run.",
        ),
    ] = None,
    recurring: Annotated[
        bool, Option("--recurring", help="Each file is one run of a feed on a fresh graph.")
    ] = False,
    from_topic: Annotated[
        bool, Option("--from-topic", help="Read the history from the input topic.")
    ] = False,
    graph: Annotated[
        str | None, Option(metavar="KEY", help="With keyed graphs, the one that this is for.")
    ] = None,
    seed: Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="Of the model.")] = 0,
    sort: options.Sort = False,
    columns: options.Columns = None,
    delimiter: options.Delimiter = None,
    header: options.Header = None,
    only: options.Only = None,
    config: options.Config = None,
    file_format: options.Format = None,
    null: options.Null = None,
) -> None:
    """Fit a model on past edges, and write a prediction of the next ones.

    Example: scc-consumer train history.csv -o next.prediction
    """
    signals.start_job()
    if bool(history) == from_topic or (from_topic and recurring):
        raise InputError("give either edge files or --from-topic. --recurring needs files.")
    options.check_paths([*(history or ())], output)
    # The file is replaced whole, and for /dev/stdout that would be the link itself.
    if own_stream_at(output):
        raise InputError("a prediction cannot share a file with stdout or stderr. Give it its own.")
    settings = options.given_settings(config)
    reading = options.read_options(settings, columns, delimiter, header, only, file_format, null)
    options.check_growing(reading)
    runs = (EdgeFile(path, reading, say, sort=sort).read_all() for path in history or ())
    with progress("training", 1) as advance:
        if recurring:
            prediction = train_recurring(runs, horizon)
        else:
            topic = [_read_topic(config, reading.fields, graph)] if from_topic else []
            edges = join_batches([*topic, *runs])
            edges = edges.by_time() if sort else edges
            prediction = training.train(edges, horizon or training.DEFAULT_HORIZON, seed, advance)
    write_prediction(output, replace(prediction, graph=graph))
    write_lines([line.encode() for line in _describe(prediction)])
    say(f"Wrote {output}. `scc-consumer evaluate` tells whether it pays.")


def _read_topic(config: Path | None, fields: Fields, graph: str | None) -> EdgeBatch:
    from scc_consumer.broker.kafka.cluster import KafkaCluster
    from scc_consumer.broker.reading import read_edges
    from scc_consumer.config import load_settings

    settings = load_settings(config)
    key, unframer = options.graph_key(settings.input.graph_per, graph), settings.registry.unframer()
    with closing(KafkaCluster(settings.kafka)) as broker:
        return read_edges(broker, settings.input.topic, fields, key, say, unframer)


def _describe(prediction: Prediction) -> Iterator[str]:
    details = prediction.details
    if validation := details.get("validation"):
        yield f"Validation, on the history's last {validation['predicted']:,} new edges:"
        for method, hits in validation["hits"].items():
            yield f"  {method:<13}{hits:>7,} hits  ({hits / validation['predicted']:.1%})"
    if last_run := details.get("last_run"):
        yield (
            "Validation, of the earlier runs on the last: recall {recall:.1%}, precision "
            "{precision:.1%}, average error {average_error:,.0f}, maximum {max_error:,}."
        ).format_map(last_run)
    if note := details.get("note"):
        yield f"Note: {note}."
    method = {training.MODEL: "the model", "recurring": "the edges that most runs have"}.get(
        details["method"], f"the plain heuristic '{details['method']}', as no model did as well"
    )
    start = f"after {prediction.history:,} earlier ones" if prediction.history else "from the start"
    yield f"Predicted {len(prediction.edges):,} edges, {start}, using {method}."
