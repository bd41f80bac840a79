"""`replay` with `[rings]`, on real logs and on payments."""

import hashlib
import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from scc_consumer.errors import InputError
from tests.cli.test_strength import ALERT_SCHEMA, known_case, run  # noqa: F401
from tests.support.data import ROOT
from tests.support.processes import json_lines
from tests.support.selection import long_unless

# ruff: noqa: F811, as pytest takes the imported fixture by its name


def set_rings(monkeypatch, **settings):
    for key, value in settings.items():
        monkeypatch.setenv(f"SCC_RINGS__{key.upper()}", str(value))


@pytest.mark.large
@pytest.mark.parametrize(
    ("number", "size"),
    [
        long_unless(number == 8 or (size == 10_000 and number in (4, 6)), number, size)
        for number in range(4, 9)
        for size in (1, 7, 10_000)
    ],
)
def test_the_cases_with_known_answers(run, monkeypatch, number, size):
    case, arguments = known_case(number)
    set_rings(monkeypatch, **case["rings"])
    run(f"replay {arguments} --batch-size {size} --alerts rings")
    lines = [
        [alert["source"]["offset"], *(hop[key] for hop in alert["hops"] for key in ("src", "ts"))]
        for alert in json_lines(Path("rings").read_text())
    ]
    lines = [" ".join(map(str, line)) + "\n" for line in lines]
    assert (len(lines), lines[0]) == (case["alerts"], case["first"] + "\n")
    assert hashlib.sha256("".join(lines).encode()).hexdigest() == case["sha256"]


def test_the_settings_for_payments_name_the_transfers_of_a_round_trip(run):
    done = run(
        f"replay {ROOT}/examples/payments.jsonl -c {ROOT}/config/feeds/payments.toml --alerts a"
    )
    [alert] = json_lines(Path("a").read_text())
    Draft202012Validator(ALERT_SCHEMA).validate(alert)
    found = [(hop["src"], hop["amount"], hop["link"]) for hop in alert["hops"]]
    assert found == [("ana", 9800, ["tx-1"]), ("bo", 9500, ["tx-3"]), ("cy", 9250.5, ["tx-6"])]
    assert alert["ts"] == alert["hops"][-1]["ts"] and "1 alert(s)." in done.stderr


def test_a_records_rings_follow_all_its_updates_and_its_groups(run):
    rules = "[{src = 'from', dst = 'to[]'}]"
    settings = f"[input]\nwindow = '1d'\nrules = {rules}\n[groups]\nmax_size = 9\n"
    Path("c.toml").write_text(f"{settings}[rings]\nmax_length = 4")
    posts = [("a", ["b"]), ("b", ["c"]), ("d", ["c"]), ("c", ["a", "d"])]
    Path("posts").write_text("\n".join(json.dumps({"from": a, "to": b, "ts": 1}) for a, b in posts))
    run("replay posts -c c.toml --alerts a")
    found = [(alert["type"], alert["event_seq"]) for alert in json_lines(Path("a").read_text())]
    assert found == [("group", 1), ("group", 2), ("ring", 2)]


def test_the_summary_tells_of_disorder_and_of_searches_that_gave_up(run, monkeypatch):
    Path("log").write_text("src,dst,ts\na,b,1\nb,c,2\nc,a,3\nx,y,2\n")
    set_rings(monkeypatch, max_length=3, max_visits=1)
    said = run("replay log --window 1d --alerts a").stderr
    assert "1 edge(s) came out of time order" in said and "1 search(es) for a ring gave up" in said
    [alert] = json_lines(Path("a").read_text())
    Draft202012Validator(ALERT_SCHEMA).validate(alert)
    hop = {"src": "c", "dst": "a", "ts": 3000, "amount": None, "link": None}
    assert (alert["type"], alert["hops"]) == ("unfinished", [hop])
    assert alert["id"] == hashlib.sha256(b'["a","c"]').hexdigest()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("max_length = 6", "needs input.window. Set a window, or rings.ordered = false"),
        ("max_length = 6\nordered = false\ntolerance = 0.2", "tolerance needs input.amount"),
        ("max_length = 17", "rings.max_length cannot be 17"),
        ("max_length = 2", "Set min_length = 2"),
        ("max_length = 6\nmin_length = 4", "rings.min_length cannot be 4"),
        ("max_length = 6\ntolerance = -1", "rings.tolerance cannot be -1"),
        ("max_length = 6\ntolerance = nan", "rings.tolerance cannot be nan"),
        ("max_length = 6\nmax_visits = 0", "rings.max_visits cannot be 0"),
        ("tolerance = 0.2", "tolerance needs max_length"),
    ],
)
def test_bad_settings_get_a_clear_error(run, settings, cause):
    Path("c.toml").write_text(f"[rings]\n{settings}\n")
    with pytest.raises(InputError, match=cause):
        run("replay pay.csv -c c.toml")
