"""How `import` reads an edge file, so that its graph is one that the live feed can continue.

The settings that pick edges out of the feed's records do not apply to a dump, which has columns of
its own. Those that shape the graph do, and a flag cannot contradict them.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING

from scc_consumer.cli.terminal import say
from scc_consumer.engine.batch import EdgeBatch, in_batches_of
from scc_consumer.engine.options import Counting
from scc_consumer.errors import InputError
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.files.interface import ReadOptions

if TYPE_CHECKING:
    from scc_consumer.config import Settings

# The two threads then seldom wait for the GIL, which the parser holds and the engine does not.
_BATCH_SIZE = 250_000


def with_feed_defaults(reading: ReadOptions, settings: "Settings") -> ReadOptions:
    feed = settings.fields
    if unused := [key for key in ("rules", "only", "unless", "remove") if getattr(feed, key)]:
        say(
            f"The file is read without {', '.join(f'input.{key}' for key in unused)}. To choose "
            "among its rows, use --only, --unless and --remove."
        )
    fields = replace(
        reading.fields,
        window=feed.window,
        max_future=feed.max_future,
        ignored=feed.ignored,
        amount=None if feed.rules else feed.amount,
        counts=feed.is_counting,
    )
    if not (feed.rules or reading.columns):
        names = ("src", "dst", "ts", "src_prefix", "dst_prefix")
        fields = replace(fields, **{name: getattr(feed, name) for name in names})
    return replace(reading, fields=fields)


def check_suits_feed(fields: Fields, counting: Counting | None, settings: "Settings") -> None:
    """`fields` and `counting` are what the flags have made of the settings. Raises InputError."""
    feed = settings.fields
    lengths = {len(link) for link in [feed.link, *(rule.link for rule in feed.rules)] if link}
    if lengths and len(fields.link) not in lengths:
        raise InputError(
            f"the feed has links of {' or '.join(map(str, sorted(lengths)))} field(s), and its "
            "removals must find the imported rows. Name the file's columns that hold the same "
            "values, in the same order, with --link."
        )
    if feed.amount_paths and not fields.amount:
        raise InputError("the feed has amounts. Name the file's column for them with --amount.")
    for flag, setting, differs in [
        ("--link", "input.link", bool(fields.link) and not lengths),
        ("--window", "input.window", fields.window != feed.window),
        ("--remove", "input.remove", bool(fields.remove) and not feed.is_changing),
        ("--amount", "input.amount", bool(fields.amount) and not feed.amount_paths),
        (
            "--min-count or --min-total",
            "input.min_count or input.min_total",
            counting != settings.engine_options.counting,
        ),
    ]:
        if differs:
            raise InputError(
                f"{flag} gives another kind of graph than the worker's settings do. Leave it out, "
                f"or set {setting} to match."
            )


def read_ahead(batches: Iterator[EdgeBatch]) -> Iterator[EdgeBatch]:
    """Parses the next batch while the caller applies this one. Not for a pipe, which can block."""
    joined = in_batches_of(_BATCH_SIZE, batches)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, joined, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, joined, None)
            yield batch
