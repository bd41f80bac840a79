"""Records for a Schema Registry. The first byte chooses a schema, and the rest is the payload.

Any payload gives a plain record or a reason. A JSON one changes in its dates and nowhere else.
"""

import json
from datetime import date, timedelta
from functools import cache
from types import SimpleNamespace

import msgpack

from scc_consumer.formats.records.decoded import NO_LIMIT
from scc_consumer.formats.records.registry.client import Schema
from scc_consumer.formats.records.registry.connection import RegistryOptions
from scc_consumer.formats.records.registry.paths import ReadPaths
from scc_consumer.formats.records.registry.unframing import Unframer
from scc_consumer.formats.records.scanning.tape import DEEPEST
from scc_consumer.formats.spans import Spans
from tests.support.framing import array_of, protobuf_payload, record_type

WORDS = [b'"day":', b'"row":', b"\\u0064", b"\\", b'"', b"-", b"{", b"}", b"[", b"]", b"\xff"]
_DATE, _PATH = "io.debezium.time.Date", ("row", "day")
_AVRO = record_type(
    row=record_type("Row", day=["null", {"type": "int", "connect.name": _DATE}]),
    rows=array_of({"type": "Row"}),
    kind={"type": "enum", "name": "Kind", "symbols": ["A", "B" * 40]},
    next=["null", "Follow"],
)
_PROTOBUF = """syntax = "proto3"; import "confluent/type/decimal.proto";
    import "google/type/date.proto"; import "google/type/datetime.proto";
    message Event { map<string, int32> tags = 1;
      message A { google.type.Date day = 1; google.type.DateTime moment = 2; }
      message B { confluent.type.Decimal id = 1; Event event = 2; } }"""
_JSON = {"properties": {"row": {"properties": {"day": {"title": _DATE}}}}}
_SCHEMAS = [
    Schema("AVRO", json.dumps(_AVRO), {}),
    Schema("PROTOBUF", _PROTOBUF, {}),
    Schema("JSON", json.dumps(_JSON), {}),
]


def seeds():
    yield b"\0\2\x80\1\4\0\2\6\0\2\2\0\0\0\0"
    yield b"\1\0" + protobuf_payload(protobuf_payload(b"key", 5))
    moment = protobuf_payload(2026, 1, 5, 9, 0, 0, 0, None, protobuf_payload(b"UTC"))
    yield b"\1\4\0\0" + protobuf_payload(protobuf_payload(2026, 1, 5), moment)
    yield b"\1\4\0\2" + protobuf_payload(protobuf_payload(b"\1\2", 5, 1), b"")
    yield b'\2{"day": 1, "row": {"text": "\\"day\\": 2", "day": 20458, "in": {"day": 3}}}'
    yield b'\2[{"row": [{"d\\u0061y" : [-1, 2.5, 99999999]}, {"day": null}], "n": 1e3}]'


@cache
def _unframer():
    unframer = Unframer(RegistryOptions("http://127.0.0.1"))
    unframer.client = SimpleNamespace(schema=_SCHEMAS.__getitem__, serialized_schema=lambda _: None)
    return unframer


def _with_dates(value, path=()):
    """Objects are tuples of pairs, which keeps repeated keys."""
    if len(path) > DEEPEST:
        raise RecursionError
    if isinstance(value, tuple):
        return tuple((key, _with_dates(item, (*path, key))) for key, item in value)
    if isinstance(value, list):
        return [_with_dates(item, path) for item in value]
    if path != _PATH or type(value) is not int or abs(value) >= 10**20:
        return value
    try:
        return str(date(1970, 1, 1) + timedelta(value))
    except OverflowError:
        return f"{value} (out of range)"


def _parse(payload):
    return json.loads(payload.decode(), object_pairs_hook=tuple, parse_constant=str)


def check(data):
    if not data:
        return False
    number, payload = data[0] % len(_SCHEMAS), data[1:]
    framed = Spans.of([b"\0" + number.to_bytes(4) + payload])
    paths = frozenset([_PATH])
    read = ReadPaths(paths, frozenset({"day", "id", "moment"}))
    plain, problems = _unframer().unframe(framed, Spans.of([None]), NO_LIMIT, read)
    if problems:
        assert plain.tolist() == framed.tolist() and problems[0].isprintable()
        return False
    [record] = plain.tolist()
    if _SCHEMAS[number].kind != "JSON":
        assert isinstance(msgpack.unpackb(record), dict)
        return True
    try:
        wanted = _with_dates(_parse(payload))
    except (ValueError, RecursionError):
        return False
    assert _parse(record) == wanted
    return True
