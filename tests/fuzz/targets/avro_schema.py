"""Avro schemas. One that fastavro takes as it stands must read the same once it is respelled."""

import json
import random
from io import BytesIO

import fastavro

from scc_consumer.formats.malformed import MalformedError
from scc_consumer.formats.records.registry.avro.reader import AvroReader
from scc_consumer.formats.records.registry.avro.sizes import parts_of
from scc_consumer.formats.records.registry.client import Schema
from scc_consumer.formats.records.registry.paths import ReadPaths

_NAMES = ["A", "B", "x.A", "x.B", "y.A"]
_PAYLOAD = b"\2\0\2\2\0\0" * 20


def seeds():
    rng = random.Random(0)
    return [rng.randbytes(24) for _ in range(12)]


def _schemas(choices, depth=0):
    """A schema that the bytes choose, and the same with `{"type": NAME}` for each name."""
    kind, name = next(choices, 0) % 7 if depth < 5 else 0, _NAMES[next(choices, 0) % len(_NAMES)]
    if kind == 0:
        return "int", {"type": "int"}
    if kind == 1:
        return name, {"type": name}
    if kind == 2:
        return [{"type": "enum", "name": name, "symbols": ["P", "Q"]}] * 2
    first = _schemas(choices, depth + 1)
    if kind == 3:
        return [{"type": "array", "items": one} for one in first]
    if kind == 4:
        return [one if isinstance(one, list) else ["null", one] for one in first]
    spaced = [{}, {"namespace": "x"}, {"namespace": ""}][next(choices, 0) % 3]
    both = zip(first, _schemas(choices, depth + 1), strict=True)
    fields = [[{"name": "a", "type": a}, {"name": "b", "type": b}] for a, b in both]
    return [{"type": "record", "name": name, "fields": one} | spaced for one in fields]


def check(data):
    plain, in_objects = _schemas(iter(data))
    named = {}
    try:
        fastavro.parse_schema(plain, named)
    except (fastavro.schema.SchemaParseException, fastavro.schema.UnknownType):
        return False
    names = [part["name"] for part in parts_of(plain, {}, set()) if "name" in part]
    if len(names) > len(named):
        return False  # fastavro lets the branches of a union define one name twice
    readers = [AvroReader(Schema("AVRO", json.dumps(one), {})) for one in (plain, in_objects)]
    try:
        # A type that always holds itself would overflow the library's stack.
        readers[0]._guard.check(_PAYLOAD)
        wanted = fastavro.schemaless_reader(stream := BytesIO(_PAYLOAD), plain)
    except (MalformedError, ValueError, IndexError, EOFError):
        return False
    for reader in readers:
        assert reader.read(_PAYLOAD[: stream.tell()], None, ReadPaths()) == wanted
    return True
