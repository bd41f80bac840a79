"""Avro records to plain values, with fastavro."""

import json
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from io import BytesIO
from typing import Any

import fastavro

from scc_consumer.formats.records.registry.avro.sizes import SizeGuard, parts_of
from scc_consumer.formats.records.registry.avro.spelling import respell
from scc_consumer.formats.records.registry.client import Schema
from scc_consumer.formats.records.registry.connect_times import CONNECT_TIMES, TimeFields
from scc_consumer.formats.records.registry.decimals import read_decimal
from scc_consumer.formats.records.registry.paths import ReadPaths, Steps

# The library's table of logical types is global, so ours go under other names.
_OURS = "scc-consumer-"


class AvroReader:
    def __init__(self, schema: Schema) -> None:
        named: dict[str, Any] = {}
        defined: set[str] = set()
        for text in schema.references.values():
            fastavro.parse_schema(respell(json.loads(text), defined), named)
        # Only a record can carry the types of its references, and a record adds no bytes.
        field = {"name": "value", "type": respell(json.loads(schema.text), defined)}
        wrapper = {"type": "record", "name": "scc_consumer_.Wrapper", "fields": [field]}
        parsed: Any = fastavro.parse_schema(wrapper, named)
        self._wrapper, self._named = parsed | {"__named_schemas": named}, named
        self._schema = parsed["fields"][0]["type"]
        self._guard = SizeGuard(self._schema, named)
        self._times = TimeFields(self._connect_time)
        for part in parts_of(self._schema, named, set()):
            ours = f"{_OURS}{part.get('logicalType')}"
            if f"{part['type']}-{ours}" in fastavro.read.LOGICAL_READERS:
                part["logicalType"] = ours

    def read(self, payload: bytes, indexes: bytes | None, paths: ReadPaths) -> object:
        self._guard.check(payload)
        stream = BytesIO(payload)
        wrapped: Any = fastavro.schemaless_reader(stream, self._wrapper)
        if stream.read(1):
            raise ValueError("more bytes follow its value")
        return self._times.rewrite(wrapped["value"], paths.times)

    def _connect_time(self, steps: Steps) -> str | None:
        parts = self._alternatives([self._schema])
        for step in steps:
            fields = (field for part in parts for field in part.get("fields", ()))
            inner = [field["type"] for field in fields if field["name"] == step]
            parts = self._alternatives(inner + [part.get("values") for part in parts])
        names = (part.get("connect.name") for part in parts)
        return next((one for one in names if isinstance(one, str) and one in CONNECT_TIMES), None)

    def _alternatives(self, waiting: list[Any]) -> list[dict[str, Any]]:
        """These types, with unions, names and arrays replaced by what they hold."""
        found: dict[int, dict[str, Any]] = {}
        while waiting:
            part = waiting.pop()
            if isinstance(part, list):
                waiting += part
            elif isinstance(part, str):
                waiting.append(self._named.get(part))
            elif part is not None and part["type"] == "array":
                waiting.append(part["items"])
            elif part is not None:
                found[id(part)] = part
        return list(found.values())


def _read_decimal(data: bytes, schema: Any, _: object) -> Decimal | None:
    return read_decimal(data, schema.get("scale", 0))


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
