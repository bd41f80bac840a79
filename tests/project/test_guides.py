"""Each tutorial's and guide's commands, run in order against Apache Kafka.

A `text` block after a command shows lines that it must print, with `...` for any text.
"""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from scc_consumer.broker.local.ports import reserve_port
from tests.support.data import ROOT, program
from tests.support.processes import environment, wait_for
from tests.support.selection import long_unless

PAGES = sorted(path.relative_to(ROOT / "docs").as_posix() for path in ROOT.glob("docs/*/*.md"))
IN_MAKE_TEST = ("tutorials/first-alert.md", "guides/groups.md", "guides/existing-graph.md")
STEP = re.compile(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
# These run in a terminal of their own, until the reader stops them.
SERVER = re.compile(r"(\w+=\S+ )?(scc-consumer run -c|haproxy|prometheus) ")
# These change nothing, so a reader who is too quick just runs them again.
QUESTION = re.compile(r"curl |promtool |scc-consumer watch |cat > follow\.py")


class Reader:
    """Follows a page in an empty folder, with ports that are free."""

    def __init__(self, folder, kafka):
        self.folder = folder
        for name in ("examples", "config"):
            (folder / name).symlink_to(ROOT / name)
        ports = {port: str(reserve_port()) for port in ("9464", "9465", "9460", "9090")}
        self._replacements = {"localhost:9092": kafka} | {
            f":{a}": f":{b}" for a, b in ports.items()
        }
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self._environment = environment(
            {
                "PATH": path,
                "no_proxy": "*",
                "SCC_KAFKA__BOOTSTRAP_SERVERS": kafka,
                "SCC_HTTP__LISTEN": f"127.0.0.1:{ports['9464']}",
            }
        )

    def _start(self, script, output):
        for old, new in self._replacements.items():
            script = script.replace(old, new)
        options = {"cwd": self.folder, "env": self._environment, "start_new_session": True}
        command = ["bash", "-euo", "pipefail", "-c", script]
        return subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, **options)

    def run(self, script):
        with self._start(script, subprocess.PIPE) as process:
            printed = process.communicate()[0].decode()
        return process.returncode, printed

    @contextmanager
    def serving(self, script):
        with (self.folder / "servers.log").open("ab") as log, self._start(script, log) as process:
            try:
                yield
                assert process.poll() is None, (self.folder / "servers.log").read_text()
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)


def lacking(expected, printed):
    patterns = {
        line: ".*".join(map(re.escape, line.split("..."))) for line in expected.splitlines()
    }
    return [line for line, pattern in patterns.items() if not re.search(pattern, printed)]


def take_step(reader, script, expected):
    tries = []

    def is_done():
        tries.append(reader.run(script))
        status, printed = tries[-1]
        return (status == 0 and not lacking(expected, printed)) or not QUESTION.match(script)

    try:
        wait_for(is_done)
    finally:
        status, printed = tries[-1]
        assert (status, lacking(expected, printed)) == (0, []), f"{script}\n{printed}"


@pytest.mark.slow
@pytest.mark.parametrize("page", [long_unless(page in IN_MAKE_TEST, page) for page in PAGES])
def test_the_commands_work_and_print_what_the_page_shows(page, kafka, tmp_path):
    steps = STEP.findall((ROOT / "docs" / page).read_text())
    assert any(expected for _, expected in steps)
    for name in ("curl", "haproxy", "prometheus", "promtool"):
        if any(script.startswith(name) for script, _ in steps):
            program(name)
    reader = Reader(tmp_path, kafka)
    with ExitStack() as servers:
        for script, expected in steps:
            if SERVER.match(script):
                servers.enter_context(reader.serving(script))
            elif script != "scc-consumer local-kafka\n":  # the tests' broker is that very server
                take_step(reader, script, expected)


def test_a_line_that_is_not_printed_is_noticed():
    assert lacking("a...c\nb...a\n", "abc\n") == ["b...a"]
