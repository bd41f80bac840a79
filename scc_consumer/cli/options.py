"""Arguments and options that several commands share."""

import os
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from scc_consumer.cli.conditions import read_conditions
from scc_consumer.cli.terminal import say
from scc_consumer.engine.options import MAX_COUNT, Counting
from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.conditions.numbers import read_millionths
from scc_consumer.formats.durations import parse_duration
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.files.edge_file import STDIN
from scc_consumer.formats.files.interface import FileFormat, ReadOptions
from scc_consumer.formats.ignore_file import read_ignore_file

if TYPE_CHECKING:
    from scc_consumer.config import Settings


class DelimiterName(StrEnum):
    TAB = "tab"
    SEMICOLON = "semicolon"
    PIPE = "pipe"
    COMMA = "comma"
    SPACE = "space"


Edges = Annotated[Path, Argument(metavar="EDGES", help="An edge file, or - for standard input.")]
Config = Annotated[
    Path | None,
    Option("--config", "-c", metavar="FILE", envvar="SCC_CONFIG", help="TOML settings."),
]
Sort = Annotated[bool, Option("--sort", help="Take edges by time, not in file order.")]
Columns = Annotated[
    str | None,
    Option(
        metavar="SRC,DST[,TIME]",
        help="Column names, or numbers from 1, if not detected. A+B makes an end of two columns.",
    ),
]
Delimiter = Annotated[DelimiterName | None, Option(help="The delimiter, if not detected.")]
Header = Annotated[
    bool | None,
    Option("--header/--no-header", show_default=False, help="Whether a header names the columns."),
]
Format = Annotated[
    FileFormat | None, Option("--format", help="What the rows are, if that is not detected.")
]
Null = Annotated[
    str | None,
    Option(
        metavar="WORD,WORD", help="Words that mean a missing id, so that their rows are skipped."
    ),
]
Only = Annotated[
    list[str] | None,
    Option(
        metavar="FIELD=A,B",
        help="Keep only rows whose field has one of these values. Or 'FIELD>=N', 'FIELD<=N'.",
    ),
]
Unless = Annotated[
    list[str] | None,
    Option(metavar="FIELD=A,B", help="Leave out rows that match any of these. Like --only."),
]
Ignore = Annotated[
    Path | None, Option(metavar="FILE", help="Leave out the edges of these ids, one on each line.")
]
AmountField = Annotated[
    str | None, Option("--amount", metavar="FIELD", help="The field that holds each edge's amount.")
]
MinCount = Annotated[
    int | None,
    Option(min=1, max=MAX_COUNT, metavar="N", help="An edge needs this many live interactions."),
]
MinTotal = Annotated[
    str | None, Option(metavar="X", help="An edge needs amounts that add up to this.")
]
Window = Annotated[
    str | None, Option(metavar="LENGTH", help="Edges expire after this long, such as 30d or 12h.")
]
Remove = Annotated[
    list[str] | None,
    Option(metavar="FIELD=A,B", help="A row whose field has one of these values removes its edge."),
]
Link = Annotated[
    list[str] | None,
    Option(metavar="FIELD,FIELD", help="What identifies a link. A removal then needs only these."),
]
BatchSize = Annotated[int, Option(min=1, metavar="N", help="Edges handed to the engine at once.")]
BudgetFactor = Annotated[float, Option(metavar="X", help="The budget is this times m log2 m.")]
NoLookahead = Annotated[bool, Option("--no-lookahead", help="Never finish a costly batch offline.")]


def is_given(context: Context, option: str) -> bool:
    source = context.get_parameter_source(option)
    return source is not None and source.name != "DEFAULT"


def given_settings(
    config: Path | None, window: str | None = None, amount: str | None = None
) -> "Settings | None":
    """None if no setting bears on a file. Loading them takes longer than replaying a small one.

    The two flags are those that a setting may need.
    """
    prefixes = "SCC_INPUT", "SCC_OUTPUT__MAX_CYCLE", "SCC_GROUPS", "SCC_RINGS"
    if config is None and not any(name.upper().startswith(prefixes) for name in os.environ):
        return None
    from scc_consumer.config import load_settings

    if window is not None:
        read_window(window)
    flags = {"window": window, "amount": amount}
    return load_settings(config, {key: value for key, value in flags.items() if value})


def read_options(
    settings: "Settings | None",
    columns: str | None,
    delimiter: DelimiterName | None,
    header: bool | None,
    only: list[str] | None,
    file_format: FileFormat | None = None,
    null: str | None = None,
) -> ReadOptions:
    fields = Fields() if settings is None else settings.fields
    _refuse_beside_rules(fields, columns=columns, only=only)
    names = [] if columns is None else [name.strip() for name in columns.split(",")]
    if columns is not None and not (len(names) in (2, 3) and all(names)):
        raise InputError(f"--columns takes SRC,DST or SRC,DST,TIME, not {excerpt(columns)}.")
    if names:
        fields = replace(fields, src_prefix=(), dst_prefix=())
    accepted = {**fields.only, **read_conditions("--only", only, "type=follow")}
    nulls = None if null is None else list(filter(None, null.split(",")))
    return ReadOptions(replace(fields, only=accepted), names, delimiter, header, file_format, nulls)


def with_changes(
    reading: ReadOptions, window: str | None, remove: list[str] | None, link: list[str] | None
) -> ReadOptions:
    """The options that make a graph a changing one. Each replaces its setting."""
    fields = reading.fields
    _refuse_beside_rules(fields, remove=remove, link=link)
    if remove:
        fields = replace(fields, remove=read_conditions("--remove", remove, "op=unfollow"))
    if window is not None:
        fields = replace(fields, window=read_window(window))
    if link:
        fields = replace(fields, link=tuple(name.strip() for name in ",".join(link).split(",")))
        if not all(fields.link):
            raise InputError(f"--link takes fields, such as did,rkey, not {excerpt(link[-1])}.")
    if warning := fields.future_limit_warning:
        say(f"Warning: {warning}.")
    return replace(reading, fields=fields)


def read_window(text: str) -> int:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise InputError(f"--window cannot be {excerpt(text)}: {error}.") from None


def with_conditions(
    reading: ReadOptions, unless: list[str] | None, ignore: Path | None, amount: str | None
) -> ReadOptions:
    """`--unless` adds to its setting, as `--only` does. The other two replace theirs."""
    fields = reading.fields
    if amount == "":
        raise InputError("--amount takes the field that holds the amounts, such as value.")
    fields = replace(
        fields,
        unless={**fields.unless, **read_conditions("--unless", unless, "kind=RE")},
        ignored=fields.ignored if ignore is None else read_ignore_file(ignore),
        amount=amount or fields.amount,
    )
    return replace(reading, fields=fields)


def with_thresholds(
    reading: ReadOptions, settings: "Settings | None", min_count: int | None, min_total: str | None
) -> tuple[ReadOptions, Counting | None]:
    """Each flag replaces its setting. The second result is None if the graph does not count."""
    fields = reading.fields
    counting = (settings and settings.engine_options.counting) or Counting()
    if min_count is not None:
        fields, counting = replace(fields, counts=True), counting._replace(min_count=min_count)
    if min_total is not None:
        if not fields.amount_paths:
            raise InputError("--min-total needs amounts. Name their field with --amount.")
        try:
            counting = counting._replace(min_total=read_millionths(min_total))
        except InputError as error:
            raise InputError(f"in --min-total, {error}") from None
    counting = counting._replace(has_amounts=bool(fields.amount_paths))
    return replace(reading, fields=fields), counting if fields.is_counting else None


def _refuse_beside_rules(fields: Fields, **given: object) -> None:
    for name, value in given.items():
        if value and fields.rules:
            raise InputError(f"--{name} cannot be used with input.rules. Move it into the rules.")


def check_growing(reading: ReadOptions) -> None:
    if reading.fields.is_changing:
        raise InputError(
            "with input.window, input.link, a way to remove or a setting that counts, the graph is "
            "a changing one, which does not need a prediction. For a growing graph, leave those "
            "settings out."
        )


def check_paths(inputs: list[Path | None], output: Path | None) -> None:
    """Fail before the work, not after it."""
    if inputs.count(STDIN) > 1:
        raise InputError("standard input can be read only once. Put the other in a file.")
    if output is None:
        return
    name = excerpt(str(output), 200)
    writable = output if output.exists() else output.parent
    if output.is_dir() or not (output.parent.is_dir() and os.access(writable, os.W_OK)):
        raise InputError(f"cannot write {name}. Name a file in a folder that you may write to.")
    if output.is_file() and any(p and p.exists() and output.samefile(p) for p in inputs):
        raise InputError(f"{name} is also an input, and would be lost. Choose another name.")


def graph_key(graph_per: str, graph: str | None) -> str | None:
    """The record key of the graph that a command works on, where keys name graphs."""
    if graph_per == "key" and not graph:
        raise InputError('with input.graph_per = "key", name the graph with --graph.')
    if graph and graph.encode(errors="ignore").decode() != graph:
        raise InputError(f"--graph cannot be {excerpt(graph)}: a graph's name is UTF-8 text.")
    return graph if graph_per == "key" else None
