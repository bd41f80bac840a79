"""Rules: the same as the short form where it can say the same, and always a sound batch."""

import json

import msgpack

from scc_consumer.config import InputSettings
from scc_consumer.engine.create import create_engine
from scc_consumer.engine.options import EngineOptions
from scc_consumer.formats.batches.headers import values_named
from scc_consumer.formats.records.reader import BareValues, RecordReader
from scc_consumer.formats.spans import Spans
from tests.fuzz.records import KEYS
from tests.support.feeds import updates_in

WORDS = [b'"%s":' % key for key in [*KEYS, b"to"]]
SHORT = InputSettings(only={"op": "add"}, remove={"op": "cut"}, link=["id"]).fields
SAME = InputSettings(
    rules=[{"when": {"op": "add"}}, {"action": "remove", "when": {"op": "cut"}}], link=["id"]
).fields
INTRICATE = InputSettings(
    rules=[
        {"src": "to[].id", "dst": "a[][]", "lacks": ["to[].op"], "link": ["to[].id", "@key"]},
        {"dst": {"path": "dst", "split": "//", "take": 2}, "when": {"to[].id": [1]}, "link": []},
        {"action": "remove", "lacks": ["@value"], "link": ["@key.id"]},
        {"action": "remove_vertex", "has": ["@header.op"], "src": "@header.op"},
        {"action": "remove_outgoing", "src": "to[].id", "differs": {"to[].id": "id"}},
        {"src": "a.id", "has": ["a.id"], "nullable": True, "link": ["@key.id"]},
    ]
).fields


def seeds():
    edge = {"op": "add", "id": 7, "src": 1.0, "dst": "at://b", "ts": 5}
    listed = edge | {"to": [{"id": 1}, {"id": "x", "op": 0}], "a": [[2, 3], []]}
    wrapped = [{"schema": {}, "payload": inside} for inside in (listed, [edge], None)]
    for value in (edge, edge | {"op": "cut"}, listed, [listed, edge], *wrapped):
        for record in (json.dumps(value).encode(), msgpack.packb(value)):
            yield b"\0" + record
            yield b'\x08{"id":7}' + record
    yield b'\x08{"id":7}'
    yield b'\x22{"schema":null,"payload":{"id":7}}{"src":1,"dst":null,"a":{"id":2}}'


def check(data):
    if not data:
        return False
    key, value = data[1 : 1 + data[0]] or None, data[1 + data[0] :] or None
    [header] = values_named(Spans.of([key]), b"op").tolist()
    records = BareValues([value], [key], [{"op": header}])
    reader = RecordReader(INTRICATE)
    decoded, engine = reader.read(records), create_engine(EngineOptions(is_changing=True))
    assert reader.explain(records, 0) and not (decoded.invalid and len(decoded.edges))
    engine.apply(engine.intern(decoded.edges))
    engine.check_invariants()
    short, same = (RecordReader(fields).read(records) for fields in (SHORT, SAME))
    if not (short.invalid or same.invalid) and len(same.edges):
        assert updates_in(same.edges) == updates_in(short.edges)
    return not decoded.invalid
