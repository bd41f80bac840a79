"""What commands say of unusual input. They run in this process, as there are many."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from scc_consumer.cli.commands import demo, watch
from scc_consumer.cli.commands.analysis import evaluate
from scc_consumer.cli.main import app
from scc_consumer.errors import InputError
from tests.support.pages import snippets
from tests.support.processes import command


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"a": "1 2\n2 3\n", "b": "4 5\n", "c": "6 7\n", "loop": "1 1\n", "later": "2 1\n"}
    for name, text in files.items():
        Path(name).write_text(text)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("replay a --only type", "--only takes FIELD=A,B"),
        ("publish a --rate 0", "--rate is a number"),
        ("train --recurring a loop -o p", "run 2 has no edge"),
        ("train --recurring a b c -o p", "nothing recurs"),
        ("evaluate a a --plot cost.unknown", "cost.unknown"),
        ("demo b", "at least two edges"),
    ],
)
def test_a_refusal_names_its_cause(run, line, cause):
    with pytest.raises(InputError, match=cause):
        run(line)


@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [(demo, "demo", "demo"), (evaluate, "evaluate a a --plot cost.png", "plot")],
)
def test_a_missing_extra_is_named(run, monkeypatch, module, line, extra):
    monkeypatch.setattr(module, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=f"needs the {extra} extra"):
        run(line)


def test_a_prediction_whose_history_is_missing_is_not_passed_over_in_silence(run):
    run("train a -o p")
    assert "The prediction was not used" in run("replay later --prediction p").stderr
    assert "do not start with the 2 that" in run("evaluate p later").stderr


def test_recurring_runs_are_validated_if_there_are_several(run):
    assert "recall 100.0%" in run("train --recurring a a -o p").stdout
    assert "nothing to validate on" in run("train --recurring a -o p").stdout


def test_watch_lets_no_id_steer_the_terminal():
    event = json.loads(snippets("README.md", "json")[0]) | {"component": "\x9b2J\u202e"}
    line = watch._as_line(event)
    assert line.decode().isprintable() and json.loads(line) == event


def test_a_value_that_is_cut_ends_its_sentence_with_one_stop(tmp_path):
    (tmp_path / "edges.csv").write_text("1,2\n")
    done = command("replay", tmp_path / "edges.csv", "--only", "x" * 300, status=2)
    assert done.stderr.endswith("x' [cut].\n")


@pytest.mark.parametrize("key", ["remove", "only"])
def test_publish_of_a_dump_points_to_import(key):
    settings = {f"SCC_INPUT__{key.upper()}": '{"op": ["x"]}'}
    done = command("publish", "-", input="src,dst\nana,bo\n", env=settings, status=2)
    assert f"input.{key} tests" in done.stderr and "`scc-consumer import`" in done.stderr
