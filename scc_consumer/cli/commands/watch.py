import json
import signal
from contextlib import closing
from typing import Annotated

from typer import Option

from scc_consumer.cli import signals
from scc_consumer.cli.options import Config
from scc_consumer.cli.terminal import say, write_lines
from scc_consumer.errors import InputError
from scc_consumer.subscriber import decode_alert, decode_event


def watch(
    config: Config = None,
    stop_at_end: Annotated[
        bool, Option("--stop-at-end", help="Exit after the events that are committed now.")
    ] = False,
    alerts: Annotated[bool, Option("--alerts", help="Print the alerts, not the events.")] = False,
    from_now: Annotated[
        bool, Option("--from-now", help="Skip those that are committed already.")
    ] = False,
) -> None:
    """Print the committed events or alerts, from the first, as JSON Lines.

    Example: scc-consumer watch --stop-at-end
    """
    if stop_at_end and from_now:
        raise InputError("with --stop-at-end, --from-now would print nothing. Leave one out.")
    if stop_at_end:
        signals.start_job()
    else:
        # Its reader may stop it too, as in `watch | head`.
        signals.start_service(signal.SIGPIPE)
    from scc_consumer.broker.kafka.cluster import KafkaCluster
    from scc_consumer.broker.reading import follow_topic, read_topic
    from scc_consumer.config import load_settings

    settings = load_settings(config)
    topic = settings.alerts_topic if alerts else settings.output.topic
    decode = decode_alert if alerts else decode_event
    with closing(KafkaCluster(settings.kafka)) as broker:
        for records in (
            read_topic(broker, topic)
            if stop_at_end
            else follow_topic(broker, topic, say, from_now=from_now)
        ):
            write_lines([_as_line(decode(value or b"")) for value in records.values()])


def _as_line(event: object) -> bytes:
    line = json.dumps(event, ensure_ascii=False, separators=(",", ":"), default=repr)
    if not line.isprintable():
        line = json.dumps(event, separators=(",", ":"), default=repr)
    return line.encode()
