import json
import signal
import subprocess

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.graphs import noisy
from scc_consumer.cli.main import app
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.formats.stored.prediction_file import write_prediction
from tests.support.data import digest
from tests.support.logs import GENERATED_LOGS, REAL_LOGS, log_named, real_or_generated
from tests.support.processes import COMMAND, command, environment, json_lines
from tests.support.selection import sampled_pairs

PREDICTIONS = {
    "perfect": lambda edges, rng: edges,
    "noisy": lambda edges, rng: noisy(edges, 3000, rng),
    "useless": lambda edges, rng: rng.integers(edges.max(), size=(20_000, 2)),
}


def replay(folder, *arguments):
    """In this process, as there are many of these."""
    stats = folder / "stats.json"
    result = CliRunner().invoke(app, ["replay", *map(str, arguments), "--stats", str(stats)])
    assert result.exit_code == 0, result.exception
    return json_lines(result.stdout), json.loads(stats.read_text())


@pytest.mark.large
@pytest.mark.parametrize(
    ("name", "kind"), sampled_pairs([*REAL_LOGS, *GENERATED_LOGS], [None, *PREDICTIONS])
)
def test_each_log_gives_the_right_events_in_any_mode(name, kind, tmp_path):
    log = log_named(name)
    arguments, answer = [log.path], log.answers
    if kind:
        edges = PREDICTIONS[kind](log.edges, np.random.default_rng(0))
        write_prediction(tmp_path / "p", Prediction(edge_ids(edges)))
        arguments += ["--prediction", tmp_path / "p"]
    for mode in ("auto", "fallback"):
        events, stats = replay(tmp_path, *arguments, "--mode", mode)
        assert digest(events) == answer["sha256"]
        assert all(stats[key] == answer[key] for key in answer.keys() - {"sha256", "first_merge"})
        assert stats["learned_edges"] + stats["fallback_edges"] == stats["edges"]
        assert stats["rebuild_cost"] <= stats["budget"] and stats["engine_seconds"] > 0
        if mode == "fallback" or kind is None:
            assert stats["fallback_reason"] == {"auto": "no_prediction", "fallback": "forced"}[mode]
        elif kind == "perfect":
            assert (stats["fallback_reason"], stats["fallback_edges"]) == (None, 0)


def test_mode_learned_ignores_the_budget(tmp_path):
    log = real_or_generated("CollegeMsg.txt.gz")
    np.savetxt(tmp_path / "p", log.edges[::-1], "%d")
    arguments = [log.path, "--prediction", tmp_path / "p", "--batch-size", 200]
    events, learned = replay(tmp_path, *arguments, "--mode", "learned")
    assert learned["rebuild_cost"] > learned["budget"] and learned["fallback_edges"] == 0
    same, auto = replay(tmp_path, *arguments, "--no-lookahead")
    assert auto["fallback_reason"] == "budget" and same == events


@pytest.mark.parametrize(
    ("coming", "reason", "said"), [(500, "watching", "not shown"), (5_000, "misses", "missed")]
)
def test_it_says_why_a_prediction_was_not_taken_up(tmp_path, coming, reason, said):
    edges = np.random.default_rng(0).integers(200_000, size=(60_000 + coming, 2))
    np.savetxt(tmp_path / "edges", edges, "%d")
    write_prediction(tmp_path / "p", Prediction(edge_ids(edges[-500:]), 60_000))
    stats = tmp_path / "stats"
    done = command("replay", tmp_path / "edges", "--prediction", tmp_path / "p", "--stats", stats)
    assert "The prediction was not taken up" in done.stderr and said in done.stderr
    assert json.loads(stats.read_text())["fallback_reason"] == reason


def test_standard_input_and_the_first_event():
    done = command("replay", "-", input="71 72 1082609240\n72 71 1082609249\n")
    assert done.stdout == (
        '{"v":1,"graph":"edges","seq":1,"part":1,"parts":1,"component":"71","absorbed":["72"],'
        '"size":2,"edge":{"src":"72","dst":"71"},"ts":1082609249000,'
        '"source":{"topic":"edges","partition":0,"offset":1}}\n'
    )
    assert "2 edges, 2 vertices, 1 merges" in done.stderr


def test_the_filter_comes_from_an_option_the_settings_or_the_environment(tmp_path):
    (tmp_path / "c.toml").write_text('[input]\nonly = {type = ["follow"]}\n')
    log = "src,dst,type\n1,2,follow\n2,1,unfollow\n2,1,follow\n"
    for arguments, env in [
        (["--only", "type=follow"], {}),
        (["--config", tmp_path / "c.toml"], {}),
        ([], {"SCC_INPUT__ONLY": '{"type": ["follow"]}'}),
    ]:
        [event] = json_lines(command("replay", "-", *arguments, input=log, env=env).stdout)
        assert event["source"]["offset"] == 2


def test_a_reader_that_goes_away_ends_it_quietly_by_sigpipe():
    arguments = [*COMMAND, "replay", real_or_generated("soc-Slashdot0811.txt.gz").path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, env=environment(), **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert b"error" not in process.stderr.read().lower()
        assert process.wait() == -signal.SIGPIPE


@pytest.mark.parametrize("changes", [[], ["--window", "1d"]])
def test_a_merge_can_show_its_cycle(changes):
    edges = "src,dst,ts\na,b,1\nb,c,2\nc,a,3\nc,d,4\nd,e,5\ne,a,6\n"
    done = command("replay", "-", "--max-cycle", 4, *changes, input=edges)
    assert [event["cycle"] for event in json_lines(done.stdout)] == [["c", "a", "b"], None]


@pytest.mark.parametrize("from_file", [True, False])
@pytest.mark.parametrize(("flag", "cycle"), [([], ["b", "a"]), (["--max-cycle", 0], "no field")])
def test_max_cycle_comes_from_the_settings_unless_it_is_given(tmp_path, from_file, flag, cycle):
    (tmp_path / "settings").write_text("[output]\nmax_cycle = 4")
    env = (
        {"SCC_CONFIG": str(tmp_path / "settings")} if from_file else {"SCC_OUTPUT__MAX_CYCLE": "4"}
    )
    [event] = json_lines(command("replay", "-", *flag, input="a b\nb a\n", env=env).stdout)
    assert event.get("cycle", "no field") == cycle


def test_it_names_the_settings_that_it_does_not_use(tmp_path):
    (tmp_path / "settings").write_text('[input]\ngraph_per = "key"\n[engine]\nbudget_factor = 2')
    said = command("replay", "-", "-c", tmp_path / "settings", input="a b\nb a\n").stderr
    assert "input.graph_per is not used" in said and "does not use engine.budget_factor" in said
