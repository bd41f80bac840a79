import time
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from scc_consumer.cli import options, signals
from scc_consumer.cli.terminal import progress, say
from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.fields import RECORD_TIME, Fields
from scc_consumer.formats.files.edge_file import EdgeFile

if TYPE_CHECKING:
    from scc_consumer.config import InputSettings

_STOP_CHECK_SECONDS = 0.1
_SPELLED_KEYS = ("remove", "link", "amount")


def publish(
    edges: options.Edges,
    config: options.Config = None,
    rate: Annotated[float | None, Option(metavar="N", help="Edges a second.")] = None,
    pack: Annotated[int, Option(min=1, max=100_000, metavar="N", help="Edges a record.")] = 1,
    as_json: Annotated[bool, Option("--json", help="Write JSON records, not msgpack.")] = False,
    graph: Annotated[
        str | None, Option(metavar="KEY", help="With keyed graphs, the one that these edges join.")
    ] = None,
    sort: options.Sort = False,
    columns: options.Columns = None,
    delimiter: options.Delimiter = None,
    header: options.Header = None,
    only: options.Only = None,
    remove: options.Remove = None,
    link: options.Link = None,
    file_format: options.Format = None,
    null: options.Null = None,
    unless: options.Unless = None,
    ignore: options.Ignore = None,
    amount: options.AmountField = None,
) -> None:
    """Send a file's edges to the input topic, in order.

    Example: scc-consumer publish edges.csv --rate 5000
    """
    signals.start_job()
    from scc_consumer.broker.kafka.cluster import KafkaCluster
    from scc_consumer.broker.publishing import Publisher
    from scc_consumer.config import load_settings

    if rate is not None and not 0.001 <= rate <= 1e12:
        raise InputError(f"--rate is a number of edges a second from 0.001 up, not {rate}.")
    settings = load_settings(config)
    key = options.graph_key(settings.input.graph_per, graph)
    reading = options.read_options(settings, columns, delimiter, header, only, file_format, null)
    reading = options.with_changes(reading, None, remove, link)
    reading = options.with_conditions(reading, unless, ignore, amount)
    if reading.fields.ts == RECORD_TIME:
        reading = replace(reading, fields=replace(reading.fields, window=None))
    writing = _settings_to_write(settings.input, reading.fields)
    file, sent = EdgeFile(edges, reading, say, sort=sort), 0
    what = "edges, removals and heartbeats" if reading.fields.is_changing else "edges"
    if reading.fields.rules:
        if unless or ignore or amount:
            raise InputError(
                "with input.rules, lines are sent unchanged. Move --unless, --ignore and --amount "
                "into the worker's [input] settings."
            )
        if pack > 1 or sort:
            raise InputError(
                "with input.rules, lines are sent unchanged. Leave out --pack and --sort."
            )
        what = "records"
    streaming: Any = file.streaming_records if reading.fields.rules else file.streaming

    def stop_unless_live() -> None:
        """What was read from a pipe is nowhere else, so it is sent first. The pipe then ends."""
        if not file.is_live:
            signals.stop_if_asked()

    def wait(seconds: float) -> None:
        _sleep_until_stopped(seconds)
        stop_unless_live()

    try:
        # A signal waits for the broker's answer, so that the count is exact.
        with streaming(signals.is_stop_asked) as batches, signals.held():
            # Input that cannot be read at all fails before a topic is made for it.
            if not (first := list(islice(batches, 1))):
                signals.stop_if_asked()
            with closing(KafkaCluster(settings.kafka)) as broker, progress("publishing") as advance:
                publisher = Publisher(broker, writing, key, pack, rate, as_json, wait, say)
                send = publisher.publish_records if reading.fields.rules else publisher.publish
                for sent in send(chain(first, batches)):
                    advance(sent)
                    stop_unless_live()
    except BaseException as error:
        if sent or signals.is_stop_asked():
            say(_describe_stop(sent, what, reading.fields))
        elif isinstance(error, InputError) and not remove:
            _refuse_a_dump(error, settings.input, file.name)
        raise
    say(f"Published {sent:,} {what} to {settings.input.topic}.")


def _refuse_a_dump(error: InputError, settings: "InputSettings", file_name: str) -> None:
    """If the file lacks a field that only the feed's records need, say what to do instead."""
    for key in ("remove", "only", "unless"):
        for field in getattr(settings, key):
            if f"no column {excerpt(field)}" in str(error):
                raise InputError(
                    f"{file_name} has no column {excerpt(field)}, which input.{key} tests in each "
                    "record of the feed. If the file is a dump of edges that exist, load it with "
                    "`scc-consumer import`, which needs no such column. If it is a log of the "
                    "feed, add the column."
                ) from None


def _sleep_until_stopped(seconds: float) -> None:
    until = time.monotonic() + seconds
    while (left := until - time.monotonic()) > 0 and not signals.is_stop_asked():
        time.sleep(min(left, _STOP_CHECK_SECONDS))


def _describe_stop(sent: int, what: str, fields: Fields) -> str:
    again = "may cause further events" if fields.is_changing else "would change no component"
    if fields.is_counting and not fields.has_links:
        again = "would count them twice"
    stopped = f"Stopped after {sent:,} {what} that the broker confirmed."
    return f"{stopped} Sending them again {again}." if sent else stopped


def _settings_to_write(settings: "InputSettings", reading: Fields) -> "InputSettings":
    """Records are written as the worker's settings spell them, or failing that as the file does."""
    if settings.link and len(settings.link) != len(reading.link):
        raise InputError("--link must name one column for each field of input.link.")
    if (reading.remove and not settings.remove) or (reading.link and not settings.link):
        say("Writing --remove and --link as given. The worker's [input] settings must match them.")
    if reading.amount and not settings.amount:
        say("Writing --amount as given. The worker's input.amount must match it.")
    spelling = {key: getattr(settings, key) or getattr(reading, key) for key in _SPELLED_KEYS}
    writing = settings.model_copy(update=spelling)
    can_empty_links = writing.remove or writing.fields.empties_links
    if reading.link and reading.empties_links and not (reading.rules or can_empty_links):
        raise InputError(
            "a row that a range, --unless or --ignore leaves out empties its link, and no record "
            "can tell that to a worker that has no such condition. Move it into [input]."
        )
    return writing
