"""Ranges, `unless`, `ignore`, joined ends and amounts: all readers and `publish` agree."""

import csv
import io
import json
import random
from fractions import Fraction

import msgpack
import pytest

from scc_consumer.config import InputSettings
from scc_consumer.engine.batch import NO_TIME, Action
from scc_consumer.engine.store.ids.packed import id_values, link_values
from scc_consumer.engine.strength.amounts import millionths_of
from scc_consumer.errors import InputError
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.files.interface import ReadOptions
from scc_consumer.formats.ignore_file import read_ignore_file
from scc_consumer.formats.records.edge_writer import encode_edges
from scc_consumer.formats.records.reader import BareValues, RecordReader

START = 1_700_000_000_000
VALUES = [5, 10, 10.5, "20", "1e3", 1000.0000001, -3, "9.9999999999999999999", "many"]


def updates_in(batch):
    """(action, src, dst, time, link, millionths), with None for what the action does not use."""
    ids, count = list(map(str, id_values(batch.ids))), len(batch)
    actions = [Action.ADD] * count if batch.actions is None else map(Action, batch.actions)
    links = [None] * count if batch.links is None else [one[0] for one in link_values(batch.links)]
    amounts = [None] * count if batch.amounts is None else millionths_of(batch.amounts)
    found = []
    for at, action in enumerate(actions):
        adds = action in (Action.ADD, Action.ADD_MORE)
        has_ends = adds or (action is Action.REMOVE and not links[at])
        ends = ids[2 * at : 2 * at + 2] if has_ends else ()
        time = None if batch.times[at] == NO_TIME else int(batch.times[at])
        link = None if action is Action.TICK else links[at]
        found.append((action.name, *ends, time, link, amounts[at] if adds else None))
    return found


def decode(records, encode=msgpack.packb, **settings):
    values = [one if isinstance(one, bytes) else encode(one) for one in records]
    return RecordReader(InputSettings(**settings).fields).read(BareValues(values))


def read_file(tmp_path, text, columns=(), **settings):
    (tmp_path / "edges").write_text(text)
    options = ReadOptions(InputSettings(**settings).fields, columns)
    return EdgeFile(tmp_path / "edges", options).read_all()


def random_settings(rng, tmp_path):
    (tmp_path / "hubs").write_text("hub\nt%2F1/hub\n7\n")
    is_joined = rng.random() < 0.5
    choices = {
        "only": {"op": ["add"], "value": {"min": 10, "max": "1000"}},
        "unless": {"kind": ["RE"], "score": {"max": -1}},
        "ignore": tmp_path / "hubs",
        "remove": {"op": ["drop"]},
        "link": ["id"],
        "window": "1d",
    }
    settings = {key: value for key, value in choices.items() if rng.random() < 0.55}
    if "only" in settings and rng.random() < 0.5:
        settings["amount"] = "value"
    return settings | ({"src": ["token", "src"], "dst": ["token", "dst"]} if is_joined else {})


def expected_update(record, settings):
    """The rules as the manual gives them. None if the record gives nothing."""
    token = record["token"].replace("%", "%25").replace("/", "%2F") + "/"
    ends = [token * ("src" in settings) + str(record[end]) for end in ("src", "dst")]
    time, link = record["ts"], record["id"] if "link" in settings else None
    tick = ("TICK", time, None, None) if "window" in settings else None
    if "remove" in settings and record["op"] == "drop":
        return "REMOVE", *([] if link else ends), time, link, None
    if "only" in settings and record["op"] != "add":
        return tick
    value = None if record["value"] == "many" else Fraction(str(record["value"]))
    if (
        ("only" in settings and not (value and 10 <= value <= 1000))
        or ("unless" in settings and (record["kind"] == "RE" or record["score"] <= -1))
        or ("ignore" in settings and {"hub", "t%2F1/hub", "7"}.intersection(ends))
    ):
        return ("EMPTY_LINK", time, link, None) if link else tick
    return "ADD", *ends, time, link, round(value * 10**6) if "amount" in settings else None


def as_rules(settings):
    moved = {key: settings.pop(key) for key in ("src", "dst") if key in settings}
    rules = [moved | {"when": settings.pop("only", {})}]
    if removing := settings.pop("remove", None):
        # `unless` would leave a removal out as an addition, and empty its link a second time.
        rules[0]["when"] = {"op": ["add", "like"]} | rules[0]["when"]
        rules.append(moved | {"action": "remove", "when": removing})
    return settings | {"rules": rules}


@pytest.mark.parametrize("seed", range(60))
def test_records_rules_files_and_published_records_all_follow_the_rules(seed, tmp_path):
    rng = random.Random(seed)
    settings = random_settings(rng, tmp_path)
    records = [
        {"src": rng.choice(["a", "hub", 7, 8]), "dst": rng.choice(["b", "b", "hub", 9])}
        | {"ts": START + at, "token": rng.choice(["t/1", "5%"]), "id": f"p{rng.randrange(5)}"}
        | {
            "op": rng.choice(["add"] * 4 + ["drop", "like"]),
            "kind": rng.choice(["RT"] * 4 + ["RE"]),
        }
        | {"value": rng.choice(VALUES), "score": rng.choice([0, 0, 0.5, -0.5, -1])}
        for at in range(40)
    ]
    expected = list(filter(None, (expected_update(record, settings) for record in records)))
    table = io.StringIO()
    writer = csv.DictWriter(table, records[0])
    writer.writeheader(), writer.writerows(records)
    from_table = read_file(tmp_path, table.getvalue(), **settings)
    published = encode_edges(from_table, InputSettings(**settings).fields, as_json=seed % 2)
    batches = [
        decode(records, **settings).edges,
        decode(records, lambda one: json.dumps(one).encode(), **as_rules(dict(settings))).edges,
        read_file(tmp_path, "\n".join(map(json.dumps, records)), **settings),
        from_table,
        decode(list(published), **settings).edges,
    ]
    for reader, batch in enumerate(batches):
        assert updates_in(batch) == expected, (reader, settings)


@pytest.mark.parametrize("rules", [False, True])
def test_a_link_keeps_the_edges_of_its_record_that_are_not_left_out(rules):
    settings = {"only": {"value": {"min": 5}}, "link": ["id"], "amount": "value"}
    edges = [("p", 1, 1), ("p", 2, 6), ("q", 3, 1), ("p", 4, 2), ("p", 5, 7.5)]
    record = [{"id": link, "src": 0, "dst": dst, "value": value} for link, dst, value in edges]
    found = decode([record], **(as_rules(settings) if rules else settings)).edges
    assert [update for update in updates_in(found) if update[0] != "TICK"] == [
        ("ADD", "0", "2", None, "p", 6_000_000),
        ("ADD_MORE", "0", "5", None, "p", 7_500_000),
        ("EMPTY_LINK", None, "q", None),
    ]


def test_rules_test_and_take_each_element_of_a_list():
    rule = {"src": "from", "dst": ["legs[].bank", "legs[].to"], "amount": "legs[].sum"}
    rule |= {
        "when": {"legs[].sum": {"min": 1}},
        "unless": {"legs[].bank": "own"},
        "ts": "legs[].at",
    }
    legs = [("x", "b", 2, 1), ("own", "c", 3, 2), ("y", "d", 0.5, 3)]
    legs = [dict(zip(("bank", "to", "sum", "at"), leg, strict=True)) for leg in legs]
    found = decode([{"from": "a", "legs": legs}], rules=[rule], window="1d")
    assert updates_in(found.edges) == [
        ("ADD", "a", "x/b", 1000, None, 2_000_000),
        ("TICK", 2000, None, None),
        ("TICK", 3000, None, None),
    ]


def test_a_rules_own_unless_stops_its_removal_and_the_inputs_does_not():
    rules = [{"action": "remove", "unless": {"keep": True}}]
    records = [{"src": 1, "dst": 2, "keep": keep, "kind": "RE"} for keep in (True, False)]
    assert decode(records, rules=rules, unless={"kind": "RE"}).edges.rows.tolist() == [1]


@pytest.mark.parametrize("settings", [{"amount": "v"}, {"rules": [{"amount": "v"}]}])
@pytest.mark.parametrize(
    "value", [None, True, "", "1,5", "NaN", float("inf"), 1e30, "-1e30", [1], ...]
)
def test_an_addition_without_a_valid_amount_is_invalid(settings, value):
    record = {"src": 1, "dst": 2} | ({} if value is ... else {"v": value})
    found = decode([record, record | {"v": 2**64 - 1}, record | {"v": -(2**63)}], **settings)
    [(row, problem)] = found.invalid
    assert row == 0 and "amount in 'v'" in problem
    assert millionths_of(found.edges.amounts) == [(2**64 - 1) * 10**6, -(2**63) * 10**6]


def test_a_range_tells_apart_numbers_that_round_to_one_double():
    values = [-(2**60) - 1, -(2**60), 0.1, 0.1 + 2**-56, float("inf"), float("nan")]
    records = [{"src": 1, "dst": 2, "v": value} for value in values]
    for bounds, kept in [
        ({"min": -(2**60), "max": "0.1"}, [1, 2]),
        ({"min": "0.10000000000000000001"}, [3]),
    ]:
        assert decode(records, only={"v": bounds}).edges.rows.tolist() == kept


def test_a_float_of_32_bits_stands_for_its_own_shortest_spelling():
    record = msgpack.packb({"src": 1, "dst": 2, "v": 1234.56}, use_single_float=True)
    found = decode([record], amount="v", only={"v": {"min": 1234.56, "max": 1234.56}})
    assert millionths_of(found.edges.amounts) == [1_234_560_000]


def test_a_decimal_comma_is_read_only_where_it_cannot_separate_thousands(tmp_path):
    found = read_file(tmp_path, "src;dst;v\na;b;12,5\nb;a;0,125\n", amount="v")
    assert millionths_of(found.amounts) == [12_500_000, 125_000]
    for text in ("src;dst;v\na;b;12,500\n", "src;dst;v\na;b;12.500\n", "src\tdst\tv\na\tb\t12,5\n"):
        with pytest.raises(InputError, match=r"line 2: its amount in 'v'.*no thousands separator"):
            read_file(tmp_path, text, amount="v")


@pytest.mark.parametrize(
    ("text", "columns", "ends"),
    [
        ("t,a,b\nx/y,1,2%\n", "t+a,t+b", ["x%2Fy/1", "x%2Fy/2%25"]),
        ("t,a,t+a,b\nx,1,whole,2\n", "t+a,t+b", ["whole", "x/2"]),
        ("c++,a,b\nx,1,2\n", "c+++a,b", ["x/1", "2"]),
        ("# t a b\nx 1 2\n", "t+a,t+b", ["x/1", "x/2"]),
        ("5 1 2\n5 2 1\n", "1+2,1+3", ["5/1", "5/2"]),
        ('{"t": 5.0, "a": 1, "b": 2, "t+b": "whole"}\n', "t+a,t+b", ["5/1", "whole"]),
    ],
)
def test_columns_are_joined_by_plus_unless_a_heading_has_it(tmp_path, text, columns, ends):
    assert list(updates_in(read_file(tmp_path, text, columns.split(",")))[0][1:3]) == ends


def test_a_joined_id_has_the_limit_of_any_id():
    record = {"t": "/" * 85, "a": "x", "dst": 1}
    assert "257 bytes long" in decode([record], src=["t", "a"]).invalid[0][1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_ignore_file_is_read_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "hubs").write_bytes("é \r\n\r\n007\r\n#tag\r\n7\r\né".encode(encoding))
    assert read_ignore_file(tmp_path / "hubs").ids.names(range(4)) == ["é", "007", "#tag", "7"]


def test_a_large_ignore_list_leaves_out_exactly_its_ids(tmp_path):
    ids = [name for number in range(10_000) for name in (number, f"u{number}")]
    (tmp_path / "hubs").write_text("\n".join(map(str, ids[::3])))
    found = decode([[one, "x"] for one in ids], ignore=tmp_path / "hubs")
    assert found.edges.rows.tolist() == [row for row in range(len(ids)) if row % 3]
