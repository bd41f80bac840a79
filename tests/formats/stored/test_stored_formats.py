"""What users have stored must open in every later release. Never change the fixtures."""

import base64
import errno
import hashlib
import json
import math
import os
from pathlib import Path

import msgpack
import pytest

from scc_consumer.engine.create import create_engine
from scc_consumer.engine.interface import restore_at_once, take_snapshot
from scc_consumer.engine.options import EngineOptions
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids, id_values
from scc_consumer.errors import InputError
from scc_consumer.formats.stored.prediction_file import read_prediction, write_prediction
from scc_consumer.formats.stored.state_records import (
    Chunk,
    Entry,
    EntryKind,
    Identity,
    decode_chunk,
    decode_entry,
    encode_entry,
)
from scc_consumer.worker.state.topics import STATE_CONFIG
from tests.support.data import merges_in
from tests.support.sites import metric

FIXTURES = Path(__file__).parents[2] / "fixtures"


def test_a_prediction_file_of_format_1():
    prediction = read_prediction(FIXTURES / "format-1.prediction")
    assert id_values(prediction.edges) == [7, "ana", "ana", str(2**64), "é", 7]
    assert id_values(prediction.order) == ["é", 7, "ana"]
    assert (prediction.history, prediction.graph) == (12, "team")
    assert prediction.details == {"method": "replies", "horizon": 3}


def test_a_state_topic_of_format_1(memory):
    """A snapshot and two later entries, of the graphs `a` and `b`, after 9 input records."""
    stored = json.loads((FIXTURES / "format-1-state.json").read_text())
    names = {"kafka__group_id": "fixture", "input__topic": "edges", "input__graph_per": "key"}
    memory.input = "edges"
    memory.produce([None] * 9, b"long gone")
    memory.log.topics["edges"].id = stored["input_topic_id"]
    memory.broker.create(memory.output, 1, {})
    memory.broker.create("fixture-state", 1, STATE_CONFIG)
    memory.produce(list(map(base64.b64decode, stored["records"])), topic="fixture-state")
    memory.produce([["é", 1]], b"a")
    memory.produce([[8, 7]], b"b")
    worker = memory.run_to_end(**names)
    in_a, in_b = memory.events()
    assert (in_a["seq"], in_a["component"], in_a["size"]) == (3, "1", 6)
    assert in_a["absorbed"] == ["é", "ana", str(2**64)]
    assert merges_in([in_b]) == [(10, "7", 2, ["8"])]
    assert metric(worker, "scc_records_total") == 2


def test_any_damage_to_a_prediction_file_is_noticed(tmp_path):
    path = tmp_path / "p"
    write_prediction(path, Prediction(edge_ids([(1, "a")]), 5))
    whole = path.read_bytes()
    assert read_prediction(path).history == 5
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole))]
    for damaged in flipped + [whole[:cut] for cut in range(len(whole))]:
        path.write_bytes(damaged)
        with pytest.raises(InputError):
            read_prediction(path)


def test_a_newer_prediction_format_asks_for_an_upgrade(tmp_path):
    whole = (FIXTURES / "format-1.prediction").read_bytes()
    (tmp_path / "p").write_bytes(whole[:9] + b"\0\x63" + whole[11:])
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        read_prediction(tmp_path / "p")


def test_a_prediction_that_passes_its_checksum_but_lacks_a_part_is_damaged(tmp_path):
    head, body = (FIXTURES / "format-1.prediction").read_bytes()[:11], msgpack.packb({"history": 1})
    (tmp_path / "p").write_bytes(head + hashlib.sha256(body).digest() + body)
    with pytest.raises(InputError, match="cut short or damaged"):
        read_prediction(tmp_path / "p")


@pytest.mark.parametrize(
    "damage",
    [{"history": math.inf}, {"history": -1}, {"graph": ["team"]}, {"edges": [bytes(16), None]}],
)
def test_a_prediction_with_a_part_of_the_wrong_kind_is_damaged(tmp_path, damage):
    whole = (FIXTURES / "format-1.prediction").read_bytes()
    body = msgpack.packb(msgpack.unpackb(whole[43:]) | damage)
    (tmp_path / "p").write_bytes(whole[:11] + hashlib.sha256(body).digest() + body)
    with pytest.raises(InputError, match="cut short or damaged"):
        read_prediction(tmp_path / "p")


def test_a_failed_write_leaves_the_old_prediction_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_prediction(tmp_path / "p", Prediction(edge_ids([(1, 2)]), 5))
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_prediction(tmp_path / "p", Prediction(edge_ids([(1, 2)]), 6))
    assert [read_prediction(path).history for path in tmp_path.iterdir()] == [5]


def test_a_state_entry_that_passes_its_checksum_but_lacks_a_part_is_malformed():
    with pytest.raises(ValueError, match="malformed"):
        decode_entry([Chunk(EntryKind.WHOLE_SNAPSHOT, 1, 0, 1, msgpack.packb({"topic": "edges"}))])


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["partitions"], "1", "'1' is stored in place of a count"),
        (["topic"], [[]], "a list is stored in place of text"),
        (["mapping"], {"src": 1}, "1 is stored in place of text"),
        (["offsets"], [[0, None]], "None is stored in place of a count"),
        (["epochs"], [[0, 0.5, 1]], "0.5 is stored in place of an integer"),
        (["changing", "window"], -1, "-1 is stored in place of a count"),
        (["changing", "ahead"], [["a", 0, "7", 1]], "'7' is stored in place of a count"),
        (["graphs", 0, 0], 7, "7 is stored in place of text"),
        (["graphs", 0, 1, 1], None, "None is stored in place of bytes"),
        (["graphs", 0, 2], [7], "7 is stored in place of bytes"),
        (["graphs", 0, 3], "rows", "'rows' is stored in place of bytes"),
        (["graphs", 0, -4], 2**63, "in place of an integer"),
        (["graphs", 0, -1], -1, "-1 is stored in place of a count"),
    ],
)
def test_a_state_entry_with_a_part_of_the_wrong_kind_is_refused(path, value, cause):
    options = EngineOptions(is_changing=True)
    journal = create_engine(options).take_changes()
    entry = Entry(
        1, EntryKind.CHANGES, Identity("g", "t", None, "key", 1, True), {}, {"a": journal}
    )
    [chunk] = map(decode_chunk, encode_entry(entry))
    place = content = msgpack.unpackb(chunk.data)
    for step in path[:-1]:
        place = place[step]
    place[path[-1]] = value
    with pytest.raises(ValueError, match=cause):
        entry = decode_entry([chunk._replace(data=msgpack.packb(content))])
        restore_at_once(create_engine(options), entry.graphs.values())


@pytest.mark.parametrize("is_changing", [False, True])
def test_an_engine_refuses_the_state_of_the_other_kind_of_graph(is_changing):
    other = take_snapshot(create_engine(EngineOptions(is_changing=not is_changing)))
    with pytest.raises(ValueError, match=r"values to unpack|is malformed"):
        restore_at_once(create_engine(EngineOptions(is_changing=is_changing)), other)
