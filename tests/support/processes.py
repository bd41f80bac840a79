"""The real command, as a process."""

import fcntl
import json
import os
import re
import subprocess
import sys
import termios
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.support.data import ROOT

COMMAND = [sys.executable, "-m", "scc_consumer"]
DOUBLED_STOP = re.compile(r"[\w)'\"]\.(?: ?\.)+(?: [A-Z]|$)|\.\)\.", re.M)
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def environment(extra=None):
    return os.environ | {"PYTHONPATH": str(ROOT)} | (extra or {})


def command(*arguments, env=None, status=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=environment(env),
        capture_output=True,
        text=True,
        timeout=120,
        **options,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr and not DOUBLED_STOP.search(done.stderr), done.stderr
    return done


@contextmanager
def piped(*arguments, env=None, **options):
    """A running command, with an unbuffered pipe for each standard stream."""
    options = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE) | options
    arguments = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(arguments, env=environment(env), bufsize=0, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def unread_bytes(pipe):
    return int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), sys.byteorder)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def wait_for(condition, seconds=45):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def http_get(url, headers=None):
    try:
        with _DIRECT.open(urllib.request.Request(url, headers=headers or {}), timeout=30) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


class WorkerProcess:
    def __init__(self, log_file, env, *arguments, cwd=None):
        self._log_file = log_file
        with log_file.open("wb") as log:
            self.process = subprocess.Popen(
                [*COMMAND, "run", *arguments], env=environment(env), stderr=log, cwd=cwd
            )

    def logs(self, event=None):
        whole_lines = self._log_file.read_text().rpartition("\n")[0]
        return [line for line in json_lines(whole_lines) if event in (None, line["event"])]

    @property
    def port(self):
        def started():
            assert self.process.poll() is None, self._log_file.read_text()
            return self.logs("starting")

        return wait_for(started)[0]["http_port"]

    def get(self, path):
        return http_get(f"http://127.0.0.1:{self.port}{path}")

    def probe(self):
        return json.loads(self.get("/readyz")[1])

    def status(self):
        return self.probe()["status"]

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = (sample for family in families for sample in family.samples)
        return next(s.value for s in samples if (s.name, s.labels) == (name, labels))

    def stop(self, seconds=30):
        self.process.terminate()
        return self.process.wait(seconds)

    def kill(self):
        self.process.kill()
        self.process.wait()


def start_command(tmp_path, *arguments):
    """With a temporary folder of its own, to see that it is left clean."""
    (tmp_path / "temporary").mkdir()
    env = environment({"TMPDIR": str(tmp_path / "temporary")})
    return subprocess.Popen([*COMMAND, *arguments], env=env, stdout=subprocess.PIPE, text=True)


def assert_it_cleans_up(tmp_path, process, number, status=0):
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(number)
    process.communicate(timeout=60)
    assert process.returncode == status
    assert not any(map(psutil.Process.is_running, children))
    assert not list((tmp_path / "temporary").iterdir())
