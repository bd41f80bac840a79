import json
import os
import re
import signal

import numpy as np
import pytest

from scc_consumer.demo.check import check_components, check_window
from scc_consumer.demo.evidence import describe_catch, describe_round_trip
from scc_consumer.demo.scenarios import payments_scenario, planted_scenario
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import SccError
from scc_consumer.replay import Replay
from scc_consumer.subscriber import ComponentView, decode_event
from tests.support.data import program
from tests.support.logs import log_named
from tests.support.processes import assert_it_cleans_up, command, http_get, piped, start_command


@pytest.mark.kafka
def test_the_demo_falls_back_and_checks_itself():
    program("java"), program("mvn")
    done = command("demo", "--seconds", 5)
    assert "Starting Apache Kafka" in done.stderr and "in-process" not in done.stderr
    assert done.stdout.index("mode learned") < done.stdout.index("fallback: the budget is spent")
    assert "OK: the subscriber received" in done.stdout


@pytest.mark.kafka
def test_the_demo_cleans_up_on_ctrl_c(tmp_path):
    process = start_command(tmp_path, "demo", "--seconds", "600")
    try:
        assert "edges/s" in process.stdout.readline()
    finally:
        assert_it_cleans_up(tmp_path, process, signal.SIGINT, -signal.SIGINT)


@pytest.mark.slow
def test_with_neither_docker_nor_java_the_demo_says_so_and_runs(tmp_path):
    bare = {"PATH": os.devnull, "DOCKER_HOST": f"unix://{tmp_path}/none"}
    log = log_named("generated-tiny.txt.gz")
    done = command("demo", log.path, "--seconds", 1, env=bare)
    assert "on the in-process log instead" in done.stderr
    assert f"received {log.answers['merges']:,} merges" in done.stdout
    assert f"same {log.answers['components']:,} components" in done.stdout


@pytest.mark.slow
def test_it_can_stay_up_with_its_page_and_paths_until_ctrl_c(tmp_path):
    bare = {"PATH": os.devnull, "DOCKER_HOST": f"unix://{tmp_path}/none", "TMPDIR": str(tmp_path)}
    (tmp_path / "log").write_text("a b\nb c\nc a\n" * 5)
    with piped("demo", tmp_path / "log", "--seconds", 1, "--stay", env=bare) as process:
        said = (line.decode() for line in process.stderr)
        page = next(line for line in said if line.startswith("Live page: ")).split()[-1]
        assert any(f"stays up at {page} " in line for line in said)
        assert "<title>scc-consumer" in http_get(page)[1]
        assert json.loads(http_get(f"{page}v1/path?from=b&to=a")[1])["path"] == ["b", "c", "a"]
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0 and b"OK: the subscriber" in process.stdout.read()
    assert list(tmp_path.iterdir()) == [tmp_path / "log"]


def test_its_check_fails_for_a_view_that_has_missed_a_merge():
    with pytest.raises(SccError, match="differ from SciPy's 1"):
        check_components(edge_ids([(1, 2), (2, 1)]), ComponentView())


@pytest.mark.slow
def test_with_a_window_it_shows_splits_and_checks_them(tmp_path):
    bare = {"PATH": os.devnull, "DOCKER_HOST": f"unix://{tmp_path}/none"}
    done = command("demo", "--window", "30d", "--seconds", 1, env=bare)
    assert re.search(r"OK: .* merges and \d,\d{3} splits", done.stdout)


def test_its_check_fails_for_a_view_that_has_missed_a_split():
    """All that the window then holds is in one component, but the view has a further member."""
    edges = edge_ids([(1, 3), (3, 1), (1, 2), (2, 1), (1, 2)])
    log = EdgeBatch(edges, np.array([0, 0, 5, 5, 10]), np.arange(5))
    events = list(map(decode_event, Replay(ChangingEngine(10)).events(log)))
    assert check_window(log, 10, events, 1) == 1
    with pytest.raises(SccError, match="differ from SciPy's"):
        check_window(log, 10, events[:-1], 1)


@pytest.mark.slow
def test_the_second_scenario_shows_the_planted_group_with_its_evidence(tmp_path):
    done = command("demo", "--scenario", "groups", "--seconds", 1, env={"PATH": str(tmp_path)})
    assert re.search(r"is the planted group: users \d+, \d+", done.stdout)
    assert re.search(r"from +to +times +first +last\n +\d+ +\d+ +\d+ +20", done.stdout)
    assert "OK: the subscriber received" in done.stdout


def test_the_evidence_is_checked_against_the_feed():
    scenario = planted_scenario(3_600_000)
    src, dst = scenario.planted[:2]
    alert = {"members": scenario.planted, "ts": 0, "edges": [{"src": src, "dst": dst, "count": 5}]}
    for alerts in ([], [alert]):
        with pytest.raises(SccError, match="planted group with its right counts"):
            describe_catch(scenario, alerts)


@pytest.mark.slow
def test_the_third_scenario_catches_the_round_trip(tmp_path):
    done = command("demo", "--scenario", "rings", "--seconds", 1, env={"PATH": str(tmp_path)})
    assert re.search(r"is the planted round trip.*\n.*\n +\d+ +\d+ +9,800.00", done.stdout)
    with pytest.raises(SccError, match="is the planted round trip"):
        describe_round_trip(payments_scenario(1000), [{"hops": [{"src": "1"}]}])
