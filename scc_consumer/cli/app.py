"""The `scc-consumer` command: its subcommands and its own options."""

from typing import Annotated

import typer

from scc_consumer.cli.commands import (
    check,
    demo,
    export,
    import_,
    local_kafka,
    publish,
    recover,
    replay,
    run,
    watch,
)
from scc_consumer.cli.commands.analysis import evaluate, train, tune
from scc_consumer.version import __version__

app = typer.Typer(
    name="scc-consumer",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    run.run,
    replay.replay,
    check.check,
    tune.tune,
    train.train,
    evaluate.evaluate,
    publish.publish,
    watch.watch,
    export.export,
    import_.import_,
    recover.recover,
    local_kafka.local_kafka,
    demo.demo,
):
    app.command(command.__name__.strip("_").replace("_", "-"))(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"scc-consumer {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Keep the strongly connected components of a live directed graph, and publish each change.

    Example: scc-consumer demo
    """
