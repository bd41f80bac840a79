import io
import json
import logging

import pytest
import structlog

from scc_consumer.config import LogSettings
from scc_consumer.monitoring.logs import configure_logs

HOSTILE = 'id\n{"event": "forged"}\r\x1b[2J\x9b\u2028\ud800'


def logged(log_format):
    stream, handlers = io.StringIO(), logging.root.handlers[:]
    configure_logs(LogSettings(format=log_format), stream)
    structlog.get_logger().warning(HOSTILE, graph=HOSTILE, many=[HOSTILE])
    logging.getLogger("a library").error("%s", HOSTILE)
    structlog.get_logger().debug("below the level")
    logging.root.handlers[:] = handlers
    return stream.getvalue().splitlines()


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_a_record_can_neither_forge_a_line_nor_steer_a_terminal(log_format):
    lines = logged(log_format)
    assert len(lines) == 2 and all(line.isprintable() and "forged" in line for line in lines)


def test_off_a_terminal_logs_are_json():
    ours, theirs = map(json.loads, logged("auto"))
    assert (ours["graph"], ours["level"], theirs["event"]) == (HOSTILE, "warning", HOSTILE)
