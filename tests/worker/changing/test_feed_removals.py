"""The ready settings, on the records by which a feed takes an edge away."""

import json
from contextlib import closing

import pytest

from scc_consumer.config import InputSettings
from scc_consumer.errors import SccError
from tests.support import feeds
from tests.support.framing import proto3, protobuf, protobuf_payload
from tests.support.processes import command
from tests.support.registry import StandInRegistry
from tests.support.sites import step_until

DEBEZIUM = ["debezium-id", "debezium-full", "debezium-pair", "debezium-unwrapped"]
MERGE_THEN_SPLIT = ["merge", "split"]


def run(site, name, records, **settings):
    """The types of the events. Each record has a value, and perhaps a key and headers."""

    def as_bytes(part):
        return None if part is None else json.dumps(part).encode()

    site.produce([as_bytes(record["value"]) for record in records])
    stored = site.log.partition(site.input, 0).records
    for at, record in enumerate(records, len(stored) - len(records)):
        headers = [(key, text.encode()) for key, text in record.get("headers", {}).items()]
        stored[at] = stored[at]._replace(key=as_bytes(record.get("key")), headers=headers)
    site.run_to_end(**feeds.settings_of(name) | settings)
    assert not site.letters()
    return [event["type"] for event in site.events()]


def row(number, src, dst):
    return {"id": number, "src": src, "dst": dst}


def change(name, op, before, after):
    known = after or before
    key = {"id": known["id"]}
    if name == "debezium-pair":
        key = {end: (before or after)[end] for end in ("src", "dst")}
    if name == "debezium-unwrapped":
        return {"key": key, "value": known | {"__deleted": json.dumps(op == "d")}}
    before = None if name == "debezium-id" else before
    value = {"op": op, "before": before, "after": after, "source": {"ts_ms": 1_767_603_600_000}}
    return {"key": key, "value": value}


def cycle(name):
    return [change(name, "c", None, row(1, 1, 2)), change(name, "c", None, row(2, 2, 1))]


def wrapped(records):
    """As Kafka Connect's JsonConverter writes them by default."""
    return [
        {part: inside and {"schema": {"type": "struct"}, "payload": inside} for part, inside in one}
        for one in map(dict.items, records)
    ]


@pytest.mark.parametrize("dress", [list, wrapped])
@pytest.mark.parametrize("ends", [(None, 1), (2, None), (None, None)])
@pytest.mark.parametrize("name", DEBEZIUM)
def test_an_update_to_a_null_end_removes_the_rows_edge(memory, name, ends, dress):
    nulled = row(2, *ends)
    records = [*cycle(name), change(name, "u", row(2, 2, 1), nulled)]
    assert run(memory, name, dress(records)) == MERGE_THEN_SPLIT
    records = [change(name, "u", nulled, row(2, 2, 1))]
    assert run(memory, name, dress(records)) == [*MERGE_THEN_SPLIT, "merge"]


@pytest.mark.parametrize("name", DEBEZIUM)
def test_a_snapshot_of_rows_with_null_ends_and_their_deletion_stop_nothing(memory, name):
    rows = [row(number, number, None) for number in range(3, 1_200)]
    records = [change(name, "r", None, one) for one in rows]
    records += [change(name, "d", rows[0], None), {"key": records[0]["key"], "value": None}]
    assert run(memory, name, [*records, *cycle(name)]) == ["merge"]


@pytest.mark.parametrize("value", [None, {"schema": None, "payload": None}])
@pytest.mark.parametrize("name", DEBEZIUM)
def test_a_tombstone_whose_deletion_was_compacted_away_removes_the_edge(memory, name, value):
    records = cycle(name)
    records.append({"key": records[1]["key"], "value": value})
    assert run(memory, name, records, input__window="3650d") == MERGE_THEN_SPLIT


@pytest.mark.parametrize("name", DEBEZIUM)
def test_columns_with_other_names_are_not_taken_for_nulls(memory, name):
    text = json.dumps(cycle(name)).replace('"dst"', '"followee"')
    with pytest.raises(SccError, match=r"a setting is likely wrong.*dst'"):
        run(memory, name, json.loads(text), input__max_invalid_run=2)


def test_an_invalid_record_before_an_applied_tombstone_is_a_dead_letter_at_once(memory):
    settings = feeds.settings_of("debezium-unwrapped")
    memory.produce([row(1, 1, 2), b"junk", None], key=b'{"id": 1}')
    with closing(memory.worker(**settings)) as worker:
        step_until(memory.committed, worker)
    memory.run_to_end(**settings)
    assert [headers["scc.offset"] for _, _, headers in memory.letters()] == ["1"]


def test_a_stop_at_a_wrong_setting_loses_no_record_around_a_tombstone(memory):
    settings = feeds.settings_of("debezium-unwrapped") | {"input__max_invalid_run": 3}
    wrong = [{"id": number, "src": 1, "to": 2} for number in range(3)]
    memory.produce([wrong[0], wrong[1], None, wrong[2]], key=b'{"id": 9}')
    with pytest.raises(SccError, match="Nothing from offset 3 on was committed"):
        memory.run_to_end(**settings)
    assert [headers["scc.offset"] for _, _, headers in memory.letters()] == ["0", "1"]


@pytest.mark.parametrize("kind", ["optional int64", "google.protobuf.Int64Value", "string"])
def test_an_unset_protobuf_field_is_a_null_end(memory, kind):
    registry = memory.closing(StandInRegistry())
    schema = proto3(
        registry,
        'import "google/protobuf/wrappers.proto"; message Change { string op = 1; Row after = 2; }'
        f"message Row {{ {kind} src = 1; {kind} dst = 2; }}",
    )
    spell = {"optional int64": int, "string": b"%d".__mod__}.get(kind, protobuf_payload)
    for op, key, ends in [(b"c", 1, (1, 2)), (b"c", 2, (2, 1)), (b"u", 1, (1, None))]:
        after = protobuf_payload(*(end and spell(end) for end in ends))
        memory.produce([protobuf(schema, op, after)], key=b'{"id": %d}' % key)
    memory.run_to_end(registry__url=registry.url, **feeds.settings_of("debezium-id"))
    assert [event["type"] for event in memory.events()] == MERGE_THEN_SPLIT


@pytest.mark.parametrize("kind", ["io.debezium.time.Date", "org.apache.kafka.connect.data.Date"])
@pytest.mark.parametrize("shape", [{}, {"input__rules": [{"src": "src", "dst": "dst"}]}])
def test_a_wrapper_whose_schema_calls_the_time_a_date_counts_days(memory, kind, shape):
    schema = {"fields": [{"field": "src"}, {"type": "int32", "name": kind, "field": "ts"}]}
    edges = [{"src": 1, "dst": 2, "ts": 20_000}, {"src": 2, "dst": 1, "ts": 20_001}]
    memory.produce([{"schema": schema, "payload": edge} for edge in edges])
    memory.run_to_end(**shape)
    assert [event["ts"] for event in memory.events()] == [20_001 * 86_400_000]


@pytest.mark.parametrize(
    "paths",
    [
        {"input__src": "payload.a", "input__dst": "payload.b"},
        {"input__rules": [{"src": "payload.a", "dst": "payload.b"}]},
    ],
)
def test_settings_that_go_through_the_wrapper_themselves_still_work(memory, paths):
    memory.produce([{"schema": {}, "payload": {"a": a, "b": b}} for a, b in [(1, 2), (2, 1)]])
    memory.run_to_end(**paths)
    assert len(memory.events()) == 1


@pytest.mark.parametrize("name", ["debezium-null-update.jsonl", "debezium-null-snapshot.jsonl"])
def test_the_reported_debezium_files_are_right(name, tmp_path):
    file = feeds.shared("reported", name)
    right = json.loads(file.with_name("expected.json").read_text())[name]
    settings = feeds.ROOT / "config" / "feeds" / right.pop("feed")
    command("replay", file, *right.pop("flags"), "-c", settings, "--stats", tmp_path / "stats")
    assert json.loads((tmp_path / "stats").read_text()).items() >= right.items()


@pytest.mark.parametrize("name", ["debezium-id", "debezium-full"])
def test_the_reported_file_with_wrappers_needs_no_editing(name):
    file = feeds.shared("reported", "debezium-wrapped.jsonl")
    said = command("replay", file, "-c", feeds.ROOT / "config" / "feeds" / f"{name}.toml").stderr
    assert "2 edges came" in said and "1 merges" in said


def post(history, author, *mentioned):
    data = {"id": history[-1], "author_id": author, "edit_history_tweet_ids": history}
    mentions = {"entities": {"mentions": [{"id": one} for one in mentioned]}}
    return {"value": {"data": data | (mentions if mentioned else {})}}


def edit_notice(*history):
    edit = {"tweet": {"id": history[-1]}, "edit_tweet_ids": history}
    return {"value": {"data": {"tweet_edit": edit}}}


@pytest.mark.parametrize(
    ("edits", "events"),
    [
        ([post(["2", "3"], "bo")], MERGE_THEN_SPLIT),
        ([post(["2", "3"], "bo", "cy")], MERGE_THEN_SPLIT),
        ([post(["2", "3"], "bo", "ana"), edit_notice("2", "3")], ["merge"]),
        ([post(["2", "3"], "bo", "ana"), post(["2", "3", "4"], "bo")], MERGE_THEN_SPLIT),
        ([edit_notice("2", "3")], MERGE_THEN_SPLIT),
    ],
)
def test_an_edit_on_x_replaces_the_earlier_versions(memory, edits, events):
    assert run(memory, "x", [post(["1"], "ana", "bo"), post(["2"], "bo", "ana"), *edits]) == events


def test_a_jetstream_sync_removes_an_accounts_edges_but_not_those_to_it(memory):
    def message(kind, did, **rest):
        payload = {"$type": f"network.bsky.jetstream.subscribeEvents#{kind}", "did": did} | rest
        return {"value": {"$type": "message", "payload": payload}}

    def follow(did, subject):
        commit = {"operation": "create", "collection": "app.bsky.graph.follow", "rkey": subject}
        return message("commit", did, record={"subject": subject}, **commit)

    records = [follow("ana", "bo"), follow("bo", "ana"), follow("bo", "cy"), message("sync", "bo")]
    assert run(memory, "jetstream-2", records) == MERGE_THEN_SPLIT
    # After a restore, bo -> cy is still gone, and ana -> bo is still there.
    events = run(memory, "jetstream-2", [follow("cy", "bo"), follow("bo", "ana")])
    assert events == [*MERGE_THEN_SPLIT, "merge"] and memory.events()[-1]["size"] == 2


def test_cloudevents_are_read_in_both_modes(memory, tmp_path):
    def structured(kind, src, dst):
        return {"value": {"type": f"org.example.{kind}", "data": {"src": src, "dst": dst}}}

    binary = {"headers": {"ce_type": "org.example.followed"}, "value": {"src": 1, "dst": 2}}
    records = [structured("followed", 2, 1), structured("unfollowed", 1, 2)]
    assert run(memory, "cloudevents", [binary, *records]) == MERGE_THEN_SPLIT
    lines = [json.dumps(one["value"]) for one in [structured("followed", 1, 2), *records]]
    (tmp_path / "events").write_text("\n".join(lines))
    settings = feeds.ROOT / "config" / "feeds" / "cloudevents.toml"
    assert "1 merges, 1 splits" in command("replay", tmp_path / "events", "-c", settings).stderr


@pytest.mark.parametrize(
    ("rule", "problem"),
    [
        ({"action": "remove_outgoing", "dst": "b"}, "remove_outgoing takes the vertex from src"),
        ({"differs": {"a[]": "b"}}, "goes through a list that src, dst and link do not"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(rule, problem):
    with pytest.raises(ValueError, match=problem):
        InputSettings(rules=[rule])
