"""`replay` with a window, removals or links. `--every-case` runs every real log at every size."""

import json
import signal
from pathlib import Path

import pytest
from typer.testing import CliRunner

from scc_consumer.cli.main import app
from scc_consumer.errors import InputError
from tests.support.changing_cases import CASES, Case, all_answers, changing_digest
from tests.support.processes import json_lines
from tests.support.selection import long_unless

QUICK_IN_SMALL_BATCHES = ["college-7d", "college-toggled", "digg-unsorted-3d"]
SAMPLE = ["college-7d", "email-toggled-30d", "mathoverflow-unsorted-365d", "digg-3d"]
FOLLOWS = """from,to,time,op,post
ana,bo,100,follow,p1
bo,ana,101,follow,p2
,,102,unfollow,p1
ana,bo,103,follow,p3
ana,bo,104,like,p4
,,161,beat,
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    Path("follows.csv").write_text(FOLLOWS)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def told(result):
    events = json_lines(result.stdout)
    return [(event["type"], event["source"]["offset"], event["ts"] // 1000) for event in events]


@pytest.mark.large
@pytest.mark.parametrize("name", [long_unless(name in SAMPLE, name) for name in CASES])
def test_each_real_case_gives_the_right_events(name, run, request):
    case = Case(name)
    case.write(Path("log.csv"))
    every = request.config.getoption("every_case") or name in QUICK_IN_SMALL_BATCHES
    for size in ["", "--batch-size 7", "--batch-size 1"] if every else [""]:
        result = run(f"replay log.csv --stats stats.json {' '.join(case.options)} {size}")
        assert changing_digest(json_lines(result.stdout)) == case.answers["sha256"]
        stats = json.loads(Path("stats.json").read_text())
        stats["removals"] += stats["expiries"]
        for count in ("insertions", "removals", "merges", "splits"):
            assert stats[count] == case.answers[count]
    assert set(CASES.values()) == set(all_answers())


def test_flags_settings_and_json_lines_agree(run, monkeypatch):
    expected = [("merge", 1, 101), ("split", 2, 102), ("merge", 3, 103), ("split", 5, 161)]
    flags = "--window 1m --remove op=unfollow --link post --only op=follow"
    assert told(run(f"replay follows.csv {flags}")) == expected
    names, *rows = (line.split(",") for line in FOLLOWS.splitlines())
    lines = (json.dumps({n: v for n, v in zip(names, row, strict=True) if v}) for row in rows)
    Path("follows.jsonl").write_text("\n".join(lines))
    assert told(run(f"replay follows.jsonl {flags}")) == expected
    Path("c.toml").write_text('[input]\nwindow = "9d"\nlink = ["post"]\nonly = {op = "follow"}')
    monkeypatch.setenv("SCC_INPUT__REMOVE__OP", "unfollow")
    assert told(run("replay follows.csv -c c.toml --window 1m")) == expected


def test_repeated_flags_add_up_and_a_later_source_replaces_a_rule(run, monkeypatch):
    expected = told(run("replay follows.csv --remove op=unfollow --link post --only op=follow"))
    Path("c.toml").write_text('[input]\nremove = {kind = "gone"}')
    flags = "--link post --link post --only op=follow --only op=none -c c.toml"
    assert (
        told(run(f"replay follows.csv --remove op=unfollow --remove op=block {flags}")) == expected
    )
    monkeypatch.setenv("SCC_INPUT__REMOVE", '{"op": "unfollow"}')
    assert told(run(f"replay follows.csv {flags}")) == expected and len(expected) == 3
    monkeypatch.setenv("SCC_INPUT__REMOVE", "op=unfollow")
    with pytest.raises(InputError, match=r"SCC_INPUT__REMOVE cannot be.*JSON"):
        run("replay follows.csv")


def test_a_rule_that_removes_nothing_is_reported(run):
    said = run("replay follows.csv --remove op=unfolow --only op=follow").stderr
    assert "no row is a removal, as none has {'op': ['unfolow']}" in said
    assert "The clock is at 1970-01-01T00:01:43Z" in said


def test_a_column_of_signs_is_not_taken_for_the_time(run):
    Path("signed").write_text("1 2 100 1\n2 1 101 1\n1 2 102 -1\n")
    assert told(run("replay signed --remove 4=-1")) == [("merge", 1, 101), ("split", 2, 102)]


def test_it_says_what_it_dropped_and_that_a_prediction_is_not_needed(run):
    Path("late").write_text("1 2 100 1\n2 1 10 1\n7 8 100 -1\n")
    said = run("replay late --window 1s --remove 4=-1 --prediction late").stderr
    assert said.count("a changing graph does not need one") == 1
    assert "1 edge(s) were older than the window" in said and "1 removal(s) found nothing" in said


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("1 2 3", "--window 30", "--window cannot be '30': write a number and one of the units"),
        ("1 2 3", "--window 0d", "--window cannot be '0d'.*from 1ms"),
        ("1 2 3", "--window=-1d", "--window cannot be"),
        ("1 2 3", "--window 0.5ms", "whole milliseconds"),
        ("1 2 3", "--remove op", "--remove takes FIELD=A,B"),
        ("1 2 3", "--link a,,b", "--link takes fields"),
        ("src,dst\n1,2", "--remove op=x", "no column 'op'"),
        ("+ a b\n- a b", "--remove 1=-", "first two columns marks removals.*--columns"),
        ("p1 a b\np2 b a", "--link 1", "first two columns marks removals or links"),
        ('{"src":1,"dst":2}', "--link id", "link's field 'id'.*with --link"),
        ("src,dst,ts,op\n1,2,3,a\n1,2,,x", "--remove op=x --sort", "row 2 has no time.*Give it"),
        ("1 2", "--window 1d", "a window needs a time for each edge"),
        ("src,dst,ts\n1,2,3\n2,1,", "--window 1d", "line 3: the row has no time"),
        ("src,dst,ts\n1,2,3\n2,1,soon", "--window 1d", "line 3: 'soon' is no time"),
        ("src,dst,ts\n1,2,3\n2,1,4000000000", "--window 1d", "line 3: the time 2096.*max_future"),
        ("src,dst,op\n1,2,a\n,,x", "--remove op=x", "line 3: a removal lacks an end.*--link"),
        ("src,dst,id\n1,2,a\n1,2,", "--link id", "line 3: column 3 of its link is empty"),
        ('{"src":1,"dst":2,"ts":3}\n{"src":1,"dst":2}', "--window 1d", "line 2: it has no time"),
    ],
)
def test_bad_input_names_its_cause(run, text, options, cause):
    Path("log").write_text(text + "\n")
    with pytest.raises(InputError, match=cause):
        run(f"replay log {options}")


@pytest.mark.parametrize("line", ["train follows.csv -o p", "evaluate follows.csv follows.csv"])
def test_no_prediction_is_made_for_a_changing_graph(run, monkeypatch, line):
    monkeypatch.setenv("SCC_INPUT__WINDOW", "1d")
    with pytest.raises(InputError, match="does not need a prediction"):
        run(line)
