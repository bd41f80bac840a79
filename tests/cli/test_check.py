"""`scc-consumer check`: its status is that of the real thing, and it changes nothing."""

import json
import socket

import pytest

from tests.support.processes import command, wait_for
from tests.support.registry import StandInRegistry

on_kafka = pytest.mark.parametrize("site", ["kafka-python"], indirect=True)
RULES = [{"when": {"op": "follow"}}, {"action": "remove", "when": {"op": "unfollow"}}]
FOLLOW = {"op": "follow", "src": "a", "dst": "b\x1b"}


def test_a_file_is_described_and_read_to_its_end(tmp_path):
    path = tmp_path / "edges"
    path.write_text("to;from;time\n" + "1;2;2026-01-05\n" * 100_000)
    said = command("check", path, "--show", 1).stdout.splitlines()
    assert "semicolon-separated, a header; source = 'from'" in said[0]
    assert said[1:3] == [
        "row 1: adds '2' -> '1' at 2026-01-05T00:00:00Z",
        "In all: 100,000 edge(s).",
    ]
    with path.open("a") as file:
        file.write("3\n")
    assert "line 100002" in command("check", path, status=2).stderr


LIKES_IN_JSON = '{"op": "like", "src": 1, "dst": 2, "ts": 5}\n' * 9
LIKES_IN_CSV = "op,src,dst,ts\n" + "like,1,2,5\n" * 9


@pytest.mark.parametrize("window", [[], ["--window", "1d"]])
@pytest.mark.parametrize(
    ("text", "setting", "reason"),
    [
        (LIKES_IN_JSON, {"RULES": json.dumps(RULES)}, "op is 'like' (rule 1, 2). Its fields: 'op'"),
        (LIKES_IN_JSON, {"ONLY__OP": "follow"}, "op is 'like' (input.only)"),
        (LIKES_IN_CSV, {"ONLY__OP": "follow"}, "'op' is 'like'"),
    ],
    ids=["rules", "json", "csv"],
)
def test_a_file_whose_rows_are_all_left_out_fails_with_reasons(text, setting, reason, window):
    env = {f"SCC_INPUT__{key}": value for key, value in setting.items()}
    done = command("check", "-", *window, input=text, env=env, status=2)
    assert f"row 1 left out: {reason}" in done.stdout and "would work" not in done.stdout
    assert "no row of standard input gives an edge or a removal" in done.stderr


def test_a_file_passes_if_some_row_counts_and_fails_if_it_has_none():
    said = command(
        "check", "-", "--only", "op=follow", input=f"{LIKES_IN_CSV}follow,1,2,5\n"
    ).stdout
    assert said.count("left out: 'op' is 'like'") == 3 and "would work" in said
    assert "Check the file" in command("check", "-", input="src,dst\n", status=2).stderr


@on_kafka
def test_it_warns_if_all_the_records_of_a_topic_are_left_out(site):
    site.produce([{"op": "like"}])
    assert "Warning: none of these" in command("check", env=site.env(input__rules=RULES)).stdout


@on_kafka
def test_it_shows_what_records_become_and_makes_no_topic(site):
    site.produce([FOLLOW, FOLLOW | {"op": "unfollow"}, {"op": "like"}, {"op": "follow"}, None])
    said = command("check", env=site.env(input__rules=RULES)).stdout.splitlines()
    assert [line.partition(". ")[0] for line in said if line.startswith(("0:", "In all"))] == [
        r"0:0 adds 'a' -> 'b\x1b'",
        r"0:1 removes 'a' -> 'b\x1b'",
        "0:2 left out: op is 'like' (rule 1, 2)",
        "0:3 invalid: expected 'src', but saw 'op'",
        "0:4 left out: its value is null",
        "In all: 1 edge(s), 1 removal(s), 1 invalid, 2 left out.",
    ]
    assert f"{site.state}: will be created." in said
    assert list(site.broker.describe(site.settings().topics)) == [site.input]


@on_kafka
def test_it_leaves_a_running_worker_alone_and_holds_settings_to_the_state(site):
    site.produce([FOLLOW])
    worker = site.spawn()
    wait_for(lambda: worker.metric("scc_edges_total") == 1)
    site.wait_for_markers()
    ends = [site.end(topic) for topic in site.settings().topics]
    assert "Shard 0 restores" in command("check", env=site.env()).stdout
    assert "growing graph" in command("check", env=site.env(input__window="1d"), status=1).stderr
    assert ends == [site.end(topic) for topic in site.settings().topics]
    site.produce([FOLLOW])
    wait_for(lambda: worker.metric("scc_edges_total") == 2)
    assert not (worker.logs("will retry") or worker.logs("restored a shard"))


@on_kafka
def test_what_would_stop_a_worker_fails_it(site):
    registry, taken = (
        site.closing(StandInRegistry()),
        site.closing(socket.create_server(("127.0.0.1", 0))),
    )
    registry.login = "Bearer right"
    site.produce([FOLLOW])
    site.broker.create(f"{site.name}-compacted", 1, {"cleanup.policy": "compact"})
    for change, problem in [
        ({"input__src": "who"}, "in a row are invalid"),
        ({"state__topic": f"{site.name}-compacted"}, "cleanup.policy"),
        ({"kafka__replication_factor": 3}, "would not create"),
        ({"registry__url": registry.url}, "the registry refused us"),
        ({"http__listen": f"127.0.0.1:{taken.getsockname()[1]}"}, "cannot listen"),
    ]:
        assert problem in command("check", env=site.env(**change), status=2).stderr
