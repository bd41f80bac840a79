"""Logs on stderr, one line each: JSON, or text on a terminal. Users' text stays text in both."""

import logging
import sys
from typing import TextIO

import structlog
from structlog.typing import EventDict, Processor

from scc_consumer.config import LogSettings
from scc_consumer.errors import printable

_SILENT = logging.CRITICAL + 1


def configure_logs(settings: LogSettings, stream: TextIO | None = None) -> None:
    stream = stream or sys.stderr
    as_text = settings.format == "text" or (settings.format == "auto" and stream.isatty())
    stamps: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
    ]
    renderers: list[Processor] = (
        [_make_printable, structlog.dev.ConsoleRenderer(colors=stream.isatty(), sort_keys=False)]
        if as_text
        else [structlog.processors.JSONRenderer(default=str)]
    )
    structlog.configure(
        processors=[*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )
    handler = logging.StreamHandler(stream)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=stamps,
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *renderers],
        )
    )
    logging.basicConfig(handlers=[handler], level=settings.level.upper(), force=True)
    logging.captureWarnings(True)
    # The clients log each retry, and at their own debug level whole requests, secrets included.
    for client in ("kafka", "librdkafka"):
        logging.getLogger(client).setLevel("INFO" if settings.level == "debug" else _SILENT)


def configure_command_logs() -> None:
    """For a command that runs the worker's code, and reports its own progress."""
    configure_logs(LogSettings(level="warning", format="text"))


def _make_printable(_: object, __: str, event: EventDict) -> EventDict:
    return {key: printable(v) if isinstance(v, str) else v for key, v in event.items()}
