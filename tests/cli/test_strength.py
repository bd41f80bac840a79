"""`replay`, `check` and `tune` with conditions, thresholds and groups."""

import json
import signal
import tomllib
from pathlib import Path

import numpy as np
import pytest
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

from scc_consumer.cli.main import app
from scc_consumer.config import load_settings
from scc_consumer.demo.planting import plant_groups
from scc_consumer.errors import InputError
from scc_consumer.formats.files.edge_file import EdgeFile
from tests.support.changing_cases import changing_digest
from tests.support.data import ROOT
from tests.support.logs import REAL_FOLDER, log_named
from tests.support.processes import json_lines
from tests.support.selection import long_unless

SIGNAL = REAL_FOLDER.parent / "signal"
ALERT_SCHEMA = json.loads((ROOT / "scc_consumer/formats/events/alert.schema.json").read_text())
PAYMENTS = """from,to,time,value,id
ana,bo,100,600,t1
ana,bo,101,650.5,t2
bo,cy,102,5000,t3
cy,ana,103,1000,t4
bo,cy,104,10,t3
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    Path("pay.csv").write_text(PAYMENTS)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def write_log(path, edges):
    rows = np.column_stack([edges.ids.keys.astype(np.int64), edges.times // 1000]).tolist()
    path.write_text("src,dst,ts\n" + "".join(f"{src},{dst},{ts}\n" for src, dst, ts in rows))


def known_case(number):
    """Its answers, and the arguments that replay it."""
    log_named("CollegeMsg.txt.gz")  # skips where there are no real logs
    case = json.loads((SIGNAL / "expected.json").read_text())[number]
    path = next(one for one in (SIGNAL / case["file"], REAL_FOLDER / case["file"]) if one.exists())
    if path.suffix == ".gz":  # the answers count offsets in the sorted log
        write_log(Path("log.csv"), EdgeFile(path, sort=True).read_all())
        path = "log.csv"
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in case["input"].items())
    return case, f"{path} {flags}"


@pytest.mark.large
@pytest.mark.parametrize(
    ("number", "size"),
    [
        long_unless(size == 10_000 or number == 3, number, size)
        for number in range(4)
        for size in (1, 7, 10_000)
    ],
)
def test_the_cases_with_known_answers(run, number, size):
    case, arguments = known_case(number)
    events = json_lines(run(f"replay {arguments} --batch-size {size}").stdout)
    assert (events[-1]["seq"], changing_digest(events)) == (case["events"], case["sha256"])


@pytest.mark.large
@pytest.mark.parametrize(
    ("name", "days"),
    [
        long_unless(True, "sx-mathoverflow.txt.gz", 7),
        long_unless(False, "higgs-activity_time.txt.gz", 1),
    ],
)
def test_twenty_planted_groups_are_all_reported(run, monkeypatch, name, days):
    log = EdgeFile(log_named(name).path).read_all()
    edges, planted = plant_groups(log, days * 86_400_000, 20, np.random.default_rng(1))
    write_log(Path("log.csv"), edges)
    monkeypatch.setenv("SCC_GROUPS__MAX_SIZE", "50")
    run(f"replay log.csv --window {days}d --min-count 5 --alerts alerts.jsonl")
    reported = [alert["members"] for alert in json_lines(Path("alerts.jsonl").read_text())]
    assert [members for members in planted if members not in reported] == []


def test_an_alert_has_its_evidence_and_the_stats_have_the_peaks(run):
    Path("c.toml").write_text("[input]\nmin_total = 1000\n[groups]\nmax_size = 9\n")
    done = run("replay pay.csv -c c.toml --amount value --link id --alerts a --stats s")
    [alert] = json_lines(Path("a").read_text())
    Draft202012Validator(ALERT_SCHEMA).validate(alert)
    assert alert == {
        "v": 1,
        "type": "group",
        "graph": "edges",
        "seq": 1,
        "event_seq": 1,
        "ts": 103_000,
        "source": {"topic": "edges", "partition": 0, "offset": 3},
        # What `printf '["bo","cy","ana"]' | sha256sum` prints.
        "id": "056135e9c200a2a5a9b6360abc85a9946f8eda9dfb2f7e8ab3f65f08a9bebd3b",
        "component": "bo",
        "members": ["bo", "cy", "ana"],
        "edges": [
            {"src": "bo", "dst": "cy", "count": 1, "total": 5000, "first": 102e3, "last": 102e3},
            {"src": "cy", "dst": "ana", "count": 1, "total": 1000, "first": 103e3, "last": 103e3},
            {"src": "ana", "dst": "bo", "count": 2, "total": 1250.5, "first": 100e3, "last": 101e3},
        ],
        "edges_left_out": 0,
    }
    stats = json.loads(Path("s").read_text())
    wanted = {"largest": 1, "peak_largest": 3, "stored_edges": 2, "peak_stored_edges": 3}
    wanted |= {"interactions": 4, "edges_below_threshold": 1, "alerts": 1}
    assert stats.items() >= wanted.items()
    assert "the largest component had 3" in done.stderr and "1 alert(s)." in done.stderr


def test_a_payment_that_is_corrected_below_a_range_loses_its_edge(run):
    done = run("replay pay.csv --link id --only value>=500 --only value<=5000")
    events = [(one["type"], one["source"]["offset"]) for one in json_lines(done.stdout)]
    assert events == [("merge", 3), ("split", 4)] and "found nothing" not in done.stderr
    said = run("check pay.csv --link id --unless value<=10 --amount value").stdout
    assert "as 't2' with the amount 650.5 at" in said
    assert "row 5: is left out, and empties the link 't3'" in said


def test_conditions_leave_a_growing_graph_growing(run):
    Path("hubs").write_text("cy\n")
    for flags, count in [("--only value>=600", 1), ("--unless id=t4", 0), ("--ignore hubs", 0)]:
        events = json_lines(run(f"replay pay.csv {flags}").stdout)
        assert [event["v"] for event in events] == [1] * count


def test_a_range_says_how_many_rows_held_no_number(run):
    assert (
        "5 row(s) left out because 'id' is no number" in run("replay pay.csv --only id>=1").stderr
    )


@pytest.mark.parametrize(
    ("flags", "settings", "cause"),
    [
        ("", 'only = {amount = [">=1000"]}', r"'>=1000' would be compared as text.*min = 1000"),
        ("", 'rules = [{when = {a = "< 5.5"}}]', "in rule 1, when.a: '< 5.5' would be compared"),
        ("", "only = {a = {min = 5, max = 1}}", "no number is at least 5 and at most 1"),
        ("", "only = {a = {min = true}}", "true is no number"),
        ("", "unless = {a = {over = 5}}", "A range has only min and max"),
        ("", "only = {a = {}}", "a range needs min, max or both"),
        ("--only value>1000", "", "Write a range with >= or <="),
        ("--unless value=>=1000", "", "Write a range with >= or <="),
        ("--only value>=much", "", "'much' is no number"),
        ("--only value>=1 --only value=5", "", "both listed values and a range"),
        ("--ignore gone", "", "cannot read the ids to ignore from gone: No such file"),
        ("", 'ignore = "gone"', "cannot read the ids to ignore from gone: No such file"),
        ("--ignore long", "", "long, line 2: an id is 300 bytes long"),
        ("--min-total 5", "", "--min-total needs amounts"),
        ("--amount value --min-total lots", "", "in --min-total, 'lots' is no amount"),
        ("--amount id", "", "line 2: its amount in 'id' is 't1'"),
        ("--amount price", "", "there is no column 'price'"),
        ("", "min_total = 5", "min_total needs amount"),
        ("", 'amount = "a"\nmin_total = 1e30', "magnitude must be below"),
        ("", "min_count = 0", "input.min_count cannot be 0"),
        ("", 'rules = [{amount = "a"}, {}]', "rule 2 adds edges without an amount"),
        ("", 'rules = [{action = "remove", amount = "a"}]', "remove has no amount"),
        ("", 'amount = "a[]"\nrules = [{}]', "for rule 1, amount goes through a list"),
        ("", "src = []", "an end is made of 1 to 16 fields"),
        ("", "[groups]\nmin_size = 4", "min_size needs max_size"),
        ("", "[groups]\nmax_size = 1001", "groups.max_size cannot be 1001"),
        ("", "[groups]\nmax_size = 2", "min_size is 3, which is above max_size"),
        ("", '[groups]\nmax_size = 9\nstable_for = "1m"', "needs input.window"),
        ("", "[groups]\nmax_size = 9\nstable_for = 5", "write a number and one of the units"),
        ("", '[groups]\nmax_size = 9\n[output]\nalerts_topic = "edges"', "a topic of its own"),
        ("--alerts a", "", r"--alerts needs \[groups\]"),
        ("--alerts a --stats a", "[groups]\nmax_size = 9", "--stats and --alerts name one file"),
        ("--alerts pay.csv", "[groups]\nmax_size = 9", "is also an input"),
    ],
)
def test_bad_input_gets_a_clear_error(run, flags, settings, cause):
    Path("long").write_text("a\n" + "b" * 300)
    Path("c.toml").write_text(f"[input]\n{settings}\n")
    with pytest.raises(InputError, match=cause):
        run(f"replay pay.csv -c c.toml {flags}")


def test_a_heart_is_a_value_and_the_environment_can_give_ranges_and_joined_ends(monkeypatch):
    monkeypatch.setenv("SCC_INPUT__ONLY", '{"reaction": ["<3"]}')
    monkeypatch.setenv("SCC_INPUT__UNLESS__SCORE__MAX", "-0.5")
    monkeypatch.setenv("SCC_INPUT__SRC", '["token", "from"]')
    fields = load_settings().fields
    assert fields.only == {"reaction": ["<3"]} and repr(fields.unless) == "{'score': <=-0.5}"
    assert (fields.src_prefix, fields.src) == (("token",), "from")


def test_tune_agrees_with_replay_and_ends_with_settings_that_work(run):
    path = log_named("generated-tiny.txt.gz").path
    rng = np.random.default_rng(0)
    log = EdgeFile(path).read_all()
    write_log(Path("log.csv"), plant_groups(log, int(np.ptp(log.times)) // 30, 3, rng)[0])
    table, _, pasted = run("tune log.csv --max-size 12").stdout.partition("\n\n")
    rows = {tuple(row.split()[:2]): row.split()[2:] for row in table.splitlines()[1:]}
    assert len({window for window, _ in rows}) == 3

    Path("c.toml").write_text(pasted)
    run("replay log.csv -c c.toml --stats s")
    stats, chosen = json.loads(Path("s").read_text()), tomllib.loads(pasted)["input"]
    peak, a_day, *_ = rows[chosen["window"], str(chosen["min_count"])]
    assert int(peak) == stats["peak_largest"] <= 12
    days = np.ptp(log.times) / 86_400_000
    assert float(a_day.replace(",", "")) == pytest.approx(stats["alerts"] / days, rel=0.05) != 0


def test_tune_takes_given_windows_and_counts_and_draws_them(run):
    done = run("tune pay.csv --window 1s,1m --min-count 2 --min-count 9 --plot t.png")
    rows = [row.split()[:2] for row in done.stdout.splitlines()[1:5]]
    assert rows == [["1s", "2"], ["1s", "9"], ["1m", "2"], ["1m", "9"]]
    assert "No trial gave a group" in done.stdout and done.stderr.count("Tried") == 4
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")
    Path("untimed.csv").write_text("src,dst\na,b\n")
    for line, cause in [
        ("untimed.csv", "needs a time"),
        ("pay.csv --min-count 0", "counts from 1"),
    ]:
        with pytest.raises(InputError, match=cause):
            run(f"tune {line}")
