from dataclasses import replace
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from scc_consumer.cli import options, signals
from scc_consumer.cli.terminal import say
from scc_consumer.errors import InputError
from scc_consumer.formats.durations import UNITS
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.files.interface import ReadOptions


class ScenarioName(StrEnum):
    COMPONENTS = "components"
    GROUPS = "groups"
    RINGS = "rings"


def demo(
    edges: Annotated[
        Path | None, Argument(metavar="[EDGES]", help="A real log, in place of a generated feed.")
    ] = None,
    seconds: Annotated[
        float, Option(min=1, max=3600, metavar="N", help="About how long the stream lasts.")
    ] = 15,
    sort: options.Sort = False,
    columns: options.Columns = None,
    delimiter: options.Delimiter = None,
    header: options.Header = None,
    only: options.Only = None,
    window: options.Window = None,
    file_format: options.Format = None,
    null: options.Null = None,
    stay: Annotated[
        bool, Option("--stay", help="After the check, keep the live page up until Ctrl-C.")
    ] = False,
    name: Annotated[
        ScenarioName,
        Option("--scenario", help="groups catches a planted group, and rings a round trip."),
    ] = ScenarioName.COMPONENTS,
) -> None:
    """Start Kafka and a worker, stream a feed through them, and check every component.

    Example: scc-consumer demo
    """
    signals.start_job()
    if find_spec("scipy") is None:
        raise InputError.missing_extra("the demo", "demo")
    from scc_consumer.demo import scenarios
    from scc_consumer.demo.show import show

    if name is not ScenarioName.COMPONENTS and edges is not None:
        raise InputError(
            f"--scenario {name} streams a generated feed. Leave the log out, or find its own "
            "alerts with `scc-consumer replay --alerts`."
        )
    reading = ReadOptions()
    if edges is not None:
        settings = options.given_settings(None)
        reading = options.read_options(
            settings, columns, delimiter, header, only, file_format, null
        )
    # The environment may describe a worker's graph, which is not the demo's.
    plain = replace(reading.fields, remove={}, link=(), window=None, rules=())
    reading = replace(reading, fields=replace(plain, amount=None, counts=False, has_rings=False))
    reading = options.with_changes(reading, window, None, None)
    length = reading.fields.window
    if name is ScenarioName.GROUPS:
        scenario = scenarios.planted_scenario(length or UNITS["h"])
    elif name is ScenarioName.RINGS:
        scenario = scenarios.payments_scenario(length or UNITS["d"])
    elif edges is None:
        scenario = scenarios.windowed_scenario(length) if length else scenarios.generated_scenario()
    else:
        log = EdgeFile(edges, reading, say, sort=sort).read_all()
        if length:
            scenario = scenarios.real_windowed_scenario(log, length)
        else:
            say("Training on the first 80% of the log.")
            scenario = scenarios.real_scenario(log)
    # Once the check has passed, Ctrl-C is its clean end.
    show(scenario, seconds, say, signals.start_service if stay else None)
