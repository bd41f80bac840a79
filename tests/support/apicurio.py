"""A real Apicurio Registry, on loopback. Maven fetches it once, into the user's cache folder."""

import json
import os
import shutil
import subprocess
import tempfile
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import pytest

from scc_consumer.broker.local.ports import reserve_port
from tests.support.processes import http_get, wait_for

VERSION = "2.3.1.Final"
_ARTIFACT = f"io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
_FETCH_SECONDS = 280
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Apicurio:
    """Registers schemas as `StandInRegistry` does, through the Confluent-compatible API."""

    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
        self._registered = 0

    def register(self, schema, kind="AVRO", subject="edges", references=()):
        """Each schema gets a subject of its own, as tests share the registry."""
        self._registered += 1
        subject = f"{subject}-{self._registered}"
        text = schema if isinstance(schema, str) else json.dumps(schema)
        body = {"schema": text, "schemaType": kind, "references": list(references)}
        answer = self._send("POST", f"/subjects/{quote(subject, safe='')}/versions", body)
        return {"id": answer["id"], "subject": subject, "version": 1}

    def is_up(self):
        with suppress(OSError):
            return http_get(f"{self.url}/subjects")[0] == 200
        return False

    def _send(self, method, path, body):
        headers = {"Content-Type": "application/vnd.schemaregistry.v1+json"}
        data = json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, headers, method=method)
        with _DIRECT.open(request, timeout=30) as reply:
            return json.load(reply)


@contextmanager
def running_apicurio(folder):
    """It keeps its schemas in memory, and its log in `folder`."""
    if shutil.which("java") is None:
        pytest.skip("Apicurio needs Java")
    jar, port, log = _runner_jar(), reserve_port(0), folder / "apicurio.log"
    quick_start = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx256m"]
    address = ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    with log.open("wb") as output:
        process = subprocess.Popen(
            ["java", *quick_start, *address, "-jar", jar],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        registry = Apicurio(port)
        wait_for(lambda: process.poll() is not None or registry.is_up(), 120)
        assert process.poll() is None, log.read_text()[-2_000:]
        yield registry
    finally:
        process.kill()
        process.wait()


def _runner_jar():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "scc-consumer"
    folder = cache / f"apicurio-{VERSION}"
    if not folder.is_dir():
        if shutil.which("mvn") is None:
            pytest.skip("Apicurio is fetched with Maven")
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            unpacked = _fetch(Path(scratch))
            # Moved in whole, so that no run finds half of it.
            if not folder.is_dir():
                unpacked.rename(folder)
    return folder / f"apicurio-registry-app-{VERSION}-runner.jar"


def _fetch(scratch):
    goal = ["dependency:copy", f"-Dartifact={_ARTIFACT}", "-DoutputDirectory=."]
    done = subprocess.run(
        ["mvn", "-B", "-q", *goal],
        cwd=scratch,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=_FETCH_SECONDS,
    )
    assert done.returncode == 0, f"Maven could not fetch Apicurio: {done.stdout}{done.stderr}"
    [archive], unpacked = scratch.glob("*.tar.gz"), scratch / "unpacked"
    unpacked.mkdir()
    subprocess.run(["tar", "-xzf", archive, "-C", unpacked], check=True)
    return unpacked
