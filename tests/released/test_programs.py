"""The programs of each release's README, manual and examples, run as they stood then."""

import hashlib
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from scc_consumer.cli.main import app
from scc_consumer.config import load_settings
from tests.support.logs import REAL_LOGS, log_named
from tests.support.pages import check_the_kafka_snippets, shell, snippets
from tests.support.processes import json_lines

FIRST, SECOND = RELEASES = [Path(__file__).parent / name for name in ("e7ce4af", "f922d7e")]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def run_script(release, containing, folder):
    [script] = snippets(release / "programs.md", "sh", containing)
    return shell(script, folder, examples=release / "examples")


def replay_digest(*arguments):
    done = CliRunner().invoke(app, ["replay", *map(str, arguments)])
    assert done.exit_code == 0, done.stderr
    return hashlib.sha256(done.stdout_bytes).hexdigest()


@each_release
def test_python(release):
    found = snippets(release / "programs.md", "python")
    assert found and all("assert" in snippet for snippet in found)
    for snippet in found:
        exec(snippet, {})


@each_release
def test_replay(release, tmp_path):
    [event] = snippets(release / "programs.md", "json", '"v": 1')
    printed = run_script(release, "replay examples/edges.csv\n", tmp_path)
    assert json_lines(printed)[0] == json.loads(event)


def test_replay_with_a_window(tmp_path):
    [event] = snippets(SECOND / "programs.md", "json", '"v": 2')
    assert json.loads(event) in json_lines(run_script(SECOND, "--window", tmp_path))


@pytest.mark.large
@pytest.mark.parametrize("name", REAL_LOGS)
def test_replay_prints_the_same_bytes_as_both_releases(name):
    line = f"{replay_digest(log_named(name).path)}  {name}"
    for release in RELEASES:
        assert line in (release / "replay-digests.txt").read_text().splitlines()


def test_replay_with_a_window_prints_the_same_bytes_as_the_release():
    name = "CollegeMsg.txt.gz"
    line = f"{replay_digest(log_named(name).path, '--window', '7d')}  {name} --window 7d"
    assert line in (SECOND / "replay-digests.txt").read_text().splitlines()


def test_the_released_settings_files_load():
    paths = sorted((SECOND / "settings").glob("*.toml"))
    assert len(paths) == 10
    for path in paths:
        assert bool(load_settings(path).input.rules) == (path.stem != "example")


@each_release
def test_training(release, tmp_path):
    assert "precision" in run_script(release, "scc-consumer train", tmp_path)
    assert json.loads((tmp_path / "stats.json").read_text())["merges"] == 3


@each_release
@pytest.mark.parametrize("site", ["kafka-python"], indirect=True)
def test_on_kafka(release, site):
    pages, examples = [release / "programs.md"], release / "examples"
    check_the_kafka_snippets(site, pages, examples, has_table=release != FIRST)
