"""Avro records to plain values, with fastavro."""

import json
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from io import BytesIO
from typing import Any

import fastavro

from scc_consumer.formats.records.registry.avro.sizes import SizeGuard, parts_of
from scc_consumer.formats.records.registry.client import Schema

# The library's table of logical types is global, so ours go under other names.
_OURS = "scc-consumer-"
_MOST_DECIMAL_BYTES = 100
_MOST_SCALE = 250


class AvroReader:
    def __init__(self, schema: Schema) -> None:
        named: dict[str, Any] = {}
        for text in schema.references.values():
            fastavro.parse_schema(json.loads(text), named)
        self._schema = fastavro.parse_schema(json.loads(schema.text), named)
        self._guard = SizeGuard(self._schema, named)
        for part in parts_of(self._schema, named, set()):
            ours = f"{_OURS}{part.get('logicalType')}"
            if f"{part['type']}-{ours}" in fastavro.read.LOGICAL_READERS:
                part["logicalType"] = ours
        if isinstance(self._schema, dict):
            self._schema["__named_schemas"] = named

    def read(self, payload: bytes, path: bytes | None) -> object:
        self._guard.check(payload)
        stream = BytesIO(payload)
        value = fastavro.schemaless_reader(stream, self._schema)
        if stream.read(1):
            raise ValueError("more bytes follow its value")
        return value


def _read_decimal(data: bytes, schema: Any, _: object) -> Decimal | None:
    """One that is too long for an id would take minutes to convert, so it counts as missing."""
    scale = schema.get("scale", 0)
    if len(data) > _MOST_DECIMAL_BYTES or scale > _MOST_SCALE:
        return None
    return Decimal(f"{int.from_bytes(data, signed=True)}e-{scale}")


def _read_or_spell(read: Callable[..., object], data: object, schema: Any, other: object) -> object:
    """A time of "never" must not cost a record its edge, nor pass for a number of seconds."""
    try:
        return read(data, schema, other)
    except (OverflowError, ValueError):
        return data if isinstance(data, str) else f"{data!r} (out of range)"


def _our_readers() -> Iterator[tuple[str, Callable[..., object]]]:
    for name, read in fastavro.read.LOGICAL_READERS.items():
        kind, _, logical = name.partition("-")
        ours = _read_decimal if logical == "decimal" else partial(_read_or_spell, read)
        yield f"{kind}-{_OURS}{logical}", ours


fastavro.read.LOGICAL_READERS.update(dict(_our_readers()))
