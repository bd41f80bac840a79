import json
import os
import signal
import socket
import subprocess
from contextlib import closing

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from scc_consumer import __version__
from scc_consumer.cli.main import app
from scc_consumer.formats.stored.prediction_file import read_prediction
from tests.support.data import program
from tests.support.logs import real_or_generated
from tests.support.processes import COMMAND, assert_it_cleans_up, command, start_command
from tests.support.sites import KafkaSite


@pytest.mark.parametrize("name", get_command(app).commands)
def test_each_command_has_an_example(name):
    assert f"Example: scc-consumer {name}" in CliRunner().invoke(app, [name, "--help"]).stdout


def test_version_and_completion():
    assert command("--version").stdout == f"scc-consumer {__version__}\n"
    asked = {"_SCC_CONSUMER_COMPLETE": "complete_bash", "COMP_WORDS": "scc-consumer rep"}
    assert command(env=asked | {"COMP_CWORD": "1"}).stdout.split() == ["replay"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "env", "cause"),
    [
        ("replay missing", {}, "cannot read missing: No such file or directory. Check the path."),
        ("replay \x1b[2J", {}, "cannot read \\x1b[2J"),
        ("replay bad", {}, "bad, line 2: the row has 1 of the 2 fields"),
        ("replay - --prediction -", {}, "only once"),
        ("replay good --batch-size 0", {}, "--batch-size"),
        ("replay good --budget-factor nan", {}, "finite number"),
        ("replay good --stats nowhere/stats", {}, "cannot write"),
        ("replay good --columns 1", {}, "--columns takes"),
        ("train good -o good", {}, "is also an input"),
        ("train good -o pipe", {}, "no regular file"),
        ("train -o p", {}, "either edge files or --from-topic"),
        ("publish missing", {}, "cannot read missing"),
        ("publish good", {"SCC_INPUT__GRAPH_PER": "key"}, "name the graph with --graph"),
        ("run", {"SCC_KAFKA__GROUP": "x"}, "Did you mean SCC_KAFKA__GROUP_ID?"),
        ("run", {"SCC_ENGINE__PREDICTION": "missing"}, "cannot read missing"),
        ("run", {"SCC_ENGINE__PREDICTION": "bad"}, "bad, line 2"),
    ],
)
def test_bad_input_exits_2_with_its_cause(tmp_path, arguments, env, cause):
    (tmp_path / "good").write_text("1 2\n")
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "bad").write_text("1 2\n3\n4 5\n")
    done = command(*arguments.split(), env=env, status=2, cwd=tmp_path, input="")
    assert cause in done.stderr and "\x1b" not in done.stderr


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        busy = command("run", env={"SCC_HTTP__LISTEN": f"127.0.0.1:{port}"}, status=2)
        assert "own http.listen" in busy.stderr
        assert "another with --port" in command("local-kafka", "--port", port, status=2).stderr


def test_train_does_not_replace_a_link_to_its_own_output(tmp_path):
    (tmp_path / "log").write_text("1 2\n2 1\n")
    (tmp_path / "link").symlink_to(tmp_path / "out")
    with (tmp_path / "out").open("w") as out:
        arguments = [*COMMAND, "train", "log", "-o", "link"]
        done = subprocess.run(arguments, cwd=tmp_path, stdout=out, stderr=subprocess.PIPE)
    assert done.returncode == 2 and b"its own" in done.stderr and (tmp_path / "link").is_symlink()


@pytest.mark.long
@pytest.mark.slow
def test_train_then_evaluate(tmp_path):
    whole, lines = real_or_generated("CollegeMsg.txt.gz"), 47_868
    log = whole.path
    history = subprocess.check_output(["gzip", "-dc", log]).splitlines(keepends=True)[:lines]
    trained = command("train", "-", "-o", tmp_path / "p", input=b"".join(history).decode())
    assert "replies" in trained.stdout and "Predicted 1,000 edges, after 47,868" in trained.stdout
    judged = command("evaluate", tmp_path / "p", log, "--json", "--plot", tmp_path / "cost.png")
    figures = json.loads(judged.stdout)
    edges = list(map(tuple, whole.edges.tolist()))
    firsts = list(dict.fromkeys(edges))[len(set(edges[:lines])) :]
    new = [(src, dst) for src, dst in firsts if src != dst]
    predicted = set(map(tuple, read_prediction(tmp_path / "p").edges.keys.tolist()))
    assert figures["history_skipped"] == lines
    assert figures["hits_in_horizon"] == len(predicted.intersection(new[:1000])) > 0
    assert figures["recall"] == len(predicted.intersection(new)) / len(new)
    assert figures["precision"] == figures["hits"] / 1000
    assert (tmp_path / "cost.png").read_bytes().startswith(b"\x89PNG")
    assert "falls back" in command("evaluate", tmp_path / "p", log).stdout


@pytest.mark.kafka
def test_local_kafka_serves_until_sigterm(tmp_path):
    program("java"), program("mvn")
    process = start_command(tmp_path, "local-kafka", "--port", "0")
    try:
        address = process.stdout.readline().split()[5].rstrip(".")
        with closing(KafkaSite(tmp_path, address, "kafka-python")) as site:
            site.produce([b"hello"])
            assert site.values_in(site.input) == [b"hello"]
    finally:
        assert_it_cleans_up(tmp_path, process, signal.SIGTERM)
