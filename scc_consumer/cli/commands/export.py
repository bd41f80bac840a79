from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument

from scc_consumer.cli import options, signals
from scc_consumer.cli.output_file import replacing
from scc_consumer.cli.terminal import say, status_line
from scc_consumer.errors import printable


def export(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Where to write, or - for standard output.")
    ],
    config: options.Config = None,
) -> None:
    """Write the group's committed state to a file. Its workers may keep running.

    Example: scc-consumer export backup.scc --config config/example.toml
    """
    signals.start_job()
    from scc_consumer.broker.kafka.cluster import KafkaCluster
    from scc_consumer.config import load_settings
    from scc_consumer.monitoring.logs import configure_command_logs
    from scc_consumer.worker.context import Context
    from scc_consumer.worker.transfer.exporting import export_state

    options.check_paths([config], None if file == Path("-") else file)
    settings = load_settings(config)
    configure_command_logs()
    with (
        closing(KafkaCluster(settings.kafka)) as broker,
        status_line() as show,
        replacing(file) as output,
    ):
        size = export_state(Context(settings, broker), output, show)
    say(f"Exported the group {settings.kafka.group_id} to {printable(str(file))}: {size:,} bytes.")
