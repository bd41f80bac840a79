"""`input.rules`, from settings to updates."""

import json
import random
import re

import msgpack
import pytest

from scc_consumer.config import InputSettings, load_settings
from scc_consumer.engine.batch import NO_TIME
from scc_consumer.errors import InputError
from scc_consumer.formats.records.reader import BareValues, RecordReader
from tests.support.feeds import updates_in

NOW = 1_700_000_000_000


def as_json(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def read(rules, *values, key=None, headers=None, encode=as_json, is_keyed=False, **settings):
    reader = RecordReader(InputSettings(rules=rules, **settings).fields, is_keyed=is_keyed)
    count = len(values)
    return reader.read(
        BareValues(list(map(encode, values)), [as_json(key)] * count, [headers or {}] * count)
    )


def pairs(*arguments, **options):
    decoded = read(*arguments, **options)
    assert not decoded.invalid
    return [f"{src}>{dst}" for _, _, src, dst, _ in updates_in(decoded.edges)]


@pytest.mark.parametrize("encode", [as_json, msgpack.packb])
@pytest.mark.parametrize(
    ("rule", "edges"),
    [
        ({"src": "by", "dst": "to[].id"}, "1>2 1>3"),
        ({"src": "to[].id", "dst": "to[].twin"}, "2>4 3>5"),
        ({"src": "tags[]", "dst": "to[].id"}, "a>2 a>3 b>2 b>3"),
        ({"src": "to[].id", "dst": "to[].cc[]"}, "2>6 2>7"),
        ({"src": "by", "dst": "@value.grid[][]"}, "1>8 1>9"),
        ({"src": "by", "dst": "to[].id", "when": {"to[].twin": [5]}}, "1>3"),
        ({"src": "by", "dst": "to[].id", "lacks": ["to[].cc"]}, "1>3"),
        ({"src": "by", "dst": "to[].id", "when": {"tags[]": ["b"]}}, "1>2 1>3"),
        ({"src": "by", "dst": "to[].id", "when": {"tags[]": ["c"]}}, ""),
        ({"src": "by", "dst": "absent[].id"}, ""),
        ({"src": "by", "dst": "nothing", "has": ["nothing"]}, ""),
        ({"src": "by", "dst": {"path": "uri", "split": "/", "take": 3}}, "1>bo"),
        ({"src": "by", "dst": {"path": "uri", "split": "//", "take": 2}}, "1>bo/post"),
        ({"src": "@key.id", "dst": "@header.a.b"}, "7>h"),
        ({"src": "by", "dst": "@key"}, '1>{"id": 7}'),
        ({"src": "by", "dst": "flat.key", "when": {"ok": [True], "by": [1]}}, "1>f"),
    ],
)
def test_paths(rule, edges, encode):
    record = {"by": 1.0, "tags": ["a", "b"], "grid": [[8], [], [9]], "uri": "at://bo/post"}
    record |= {"to": [{"id": 2, "twin": 4, "cc": [6, 7]}, {"id": 3, "twin": 5}]}
    record |= {"nothing": None, "ok": True, "flat.key": "f"}
    found = pairs([rule], record, key={"id": 7}, headers={"a.b": b"h"}, encode=encode)
    assert " ".join(found) == edges


def test_every_rule_applies_in_order_and_a_links_edges_stay_together():
    rules = [
        {"dst": "reply"},
        {"action": "remove", "link": [], "src": "reply", "dst": "src"},
        {"dst": "to[]"},
        {"dst": "reply", "link": []},
        {"action": "remove", "link": ["old"]},
        {"action": "remove_vertex", "src": "reply"},
    ]
    decoded = read(rules, {"id": 9, "old": 8, "src": 1, "reply": 2, "to": [3]}, link=["id"])
    assert [update[1:] for update in updates_in(decoded.edges)] == [
        ("add", "1", "2", ("9",)),
        ("add", "1", "3", ("9",)),
        ("remove", "2", "1", None),
        ("add", "1", "2", None),
        ("remove", None, None, ("8",)),
        ("remove_vertex", "2", None, None),
    ]


@pytest.mark.parametrize(
    ("dst", "reason"),
    [
        ("absent", "expected 'absent', but saw 'src', 'text', 'none', 'list'"),
        ("none", "'none', but it is null. To leave such records out, list it in `has`"),
        ("list", "'list' is an array"),
        ("text[]", "'text[]' needs a list, but there is 'a/b'"),
        ("list[].id", "'list[].id', but saw 2, which has no fields"),
        ({"path": "text", "split": "/", "take": 3}, "'a/b', which has no part 3"),
        ({"path": "src", "split": "/", "take": 1}, "only text can be split"),
        ("@key.id", "the record has no key"),
        ("@header.to", "'@header.to', but it is missing"),
    ],
)
def test_a_record_that_a_rule_cannot_read_leaves_nothing_behind(dst, reason):
    record = {"src": 1, "text": "a/b", "none": None, "list": [{"id": 1}, 2]}
    decoded = read([{"dst": "text"}, {"dst": dst}], record)
    assert len(decoded.edges) == 0 and reason in decoded.invalid[0][1]


def test_a_record_that_no_rule_matches_is_never_invalid_and_may_move_the_clock():
    times = [{"ts": NOW}, {"ts": "soon"}, {"ts": 9 * NOW}, {}, b"\x08binary", [1, 2]]
    decoded = read([{"when": {"@header.type": ["follow"]}}], *times, window="1d")
    assert (decoded.invalid, decoded.filtered) == ([], 6)
    assert (updates_in(decoded.edges)[0][1], decoded.edges.times.tolist()) == ("tick", [NOW])


def test_a_tombstone_meets_only_the_rules_that_can_read_it():
    assert read([{"lacks": ["deleted"]}], None).nulls == 1
    rules = [{}, {"action": "remove", "lacks": ["@value"]}]
    decoded = read(rules, None, {"src": 1, "dst": 2}, key=b"\xff\0", link=["@key"])
    [removal, addition] = updates_in(decoded.edges)
    assert (removal[1], removal[4], decoded.nulls) == ("remove", addition[4], 0)


def test_a_record_without_a_key_is_not_taken_for_a_tombstone():
    rules = [{"action": "remove_vertex", "lacks": ["@value"], "src": "@header.who"}]
    decoded = read(rules, {}, None, headers={"who": b"a"}, is_keyed=True)
    assert (len(decoded.edges), [row for row, _ in decoded.invalid]) == (0, [0, 1])


def test_each_rule_and_each_element_may_have_its_own_time():
    rules = [{}, {"ts": "later"}, {"dst": "to[].id", "ts": "to[].at"}, {"ts": "absent"}]
    record = {"src": 1, "dst": 2, "at": NOW, "later": NOW + 1, "to": [{"id": 3, "at": NOW + 2}]}
    assert read(rules, record, ts="at").edges.times.tolist() == [NOW, NOW + 1, NOW + 2, NO_TIME]


def test_an_array_of_maps_is_many_records_unless_a_path_goes_through_it():
    packed = [{"src": 1, "dst": 2}, {"src": 3}, {"src": 4, "dst": 5}]
    assert pairs([{"has": ["dst"]}], packed) == ["1>2", "4>5"]
    assert pairs([{"src": "@key", "dst": "@value[].src"}], packed, key=b"k") == [
        "k>1",
        "k>3",
        "k>4",
    ]


@pytest.mark.parametrize(
    ("rule", "size", "reason"),
    [
        ({"src": "a[]", "dst": "b[]"}, 1_000, "too many edges"),
        ({"src": "b[]", "dst": "a[]", "when": {"a[]": [2]}}, 200_000, "too many combinations"),
        ({"dst": "a[]"}, 100_001, "up to 100,000"),
    ],
)
def test_a_record_cannot_give_edges_without_limit(rule, size, reason):
    decoded = read([rule], {"src": 1, "a": [1] * size, "b": [1] * size})
    assert len(decoded.edges) == 0 and reason in decoded.invalid[0][1]


@pytest.mark.parametrize("seed", range(20))
def test_the_short_form_and_its_rules_give_the_same(seed):
    rng = random.Random(seed)
    fields = {"op": ["add", "drop", "other"], "src": [1, "a", 2.0], "dst": [2, "b"], "id": [5, "x"]}
    records = [
        {name: rng.choice(values) for name, values in fields.items() if rng.random() < 0.9}
        | {"ts": NOW + at}
        for at in range(100)
    ]
    common = {"link": ["id"] * (seed % 2), "window": rng.choice([None, "1h"])}
    short = InputSettings(only={"op": "add"}, remove={"op": "drop"}, **common).fields
    wanted = RecordReader(short).read(BareValues(list(map(as_json, records))))
    rules = [{"when": {"op": "add"}}, {"action": "remove", "when": {"op": "drop"}}]
    found = read(rules, *records, **common)
    assert updates_in(found.edges) == updates_in(wanted.edges)
    assert found.edges.times.tolist() == wanted.edges.times.tolist()
    assert (dict(found.invalid).keys(), found.filtered) == (
        dict(wanted.invalid).keys(),
        wanted.filtered,
    )


def test_it_says_why_a_record_is_left_out():
    rules = [{"when": {"op": ["c"]}}, {"when": {"op": ["d"]}}, {"has": ["a.b"]}, {"dst": "to[]"}]
    record = BareValues([b'{"op": "x", "src": 1}'])
    assert RecordReader(InputSettings(rules=rules).fields).explain(record, 0) == (
        "op is 'x' (rule 1, 2); it has no a.b (rule 3); no list element fits (rule 4). "
        "Its fields: 'op', 'src'"
    )
    assert RecordReader(InputSettings(only={"op": "c"}).fields).explain(record, 0) == (
        "op is 'x' (input.only). Its fields: 'op', 'src'"
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('src = "a"\n[[input.rules]]', "src cannot be used with rules"),
        ('remove = { op = ["d"] }\n[[input.rules]]', "remove cannot be used with rules"),
        ('[[input.rules]]\n[[input.rules]]\nwen = "a"', "rule 2 has the unknown key 'wen'"),
        ('[[input.rules]]\naction = "drop"', "in rule 1, action: input should be 'add'"),
        ('[[input.rules]]\nwhen = { a.b = ["c"] }', "put quotes around a path that has dots"),
        ('[[input.rules]]\ndst = "a[0].b"', "'a[0].b' is no path"),
        ('[[input.rules]]\ndst = "@headers.a"', "is no path"),
        ('[[input.rules]]\ndst = { path = "a", split = "/" }', "split and take go together"),
        ('[[input.rules]]\ndst = { path = "a", split = "/", take = 0 }', "dst.take"),
        ('[[input.rules]]\ndst = "src"', "src and dst name one field"),
        ('[[input.rules]]\nts = "a[].at"', "ts goes through a list"),
        ('[[input.rules]]\naction = "remove_vertex"\ndst = "a"', "takes the vertex from src"),
        ("[[input.rules]]\n" * 65, "at most 64"),
    ],
)
def test_wrong_rules_are_refused_by_name(tmp_path, settings, message):
    (tmp_path / "c.toml").write_text(f"[input]\n{settings}")
    with pytest.raises(InputError, match=re.escape(message)):
        load_settings(tmp_path / "c.toml")
