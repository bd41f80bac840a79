"""Finds each record's schema, and writes the record again as the scanners read it.

A schema is named by a zero and four bytes, or by a one and the 16 bytes of a GUID. That stands in
a header, or, in the first form, before the payload. A record with neither is left as it is.
"""

import json
from collections import OrderedDict
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import partial
from typing import Any, Protocol, TypeAlias
from uuid import UUID

import msgpack

from scc_consumer.errors import CapacityError, InputError, clause
from scc_consumer.formats.malformed import MalformedError
from scc_consumer.formats.records.registry.client import (
    RegistryClient,
    RegistryDownError,
    Schema,
    UnknownSchemaError,
)
from scc_consumer.formats.records.registry.connection import RegistryOptions
from scc_consumer.formats.records.registry.json_schema import JsonSchemaReader
from scc_consumer.formats.records.registry.limits import MOST_PAYLOAD_BYTES
from scc_consumer.formats.records.registry.paths import ReadPaths
from scc_consumer.formats.spans import Spans

MOST_SCHEMAS = 1_000
MOST_CACHED_BYTES = 32 << 20
_MOST_PLAIN_BYTES = 16 << 20  # of one record
_ID_ENDS = {b"\0": 5, b"\1": 17}


class SchemaReader(Protocol):
    def read(self, payload: bytes, indexes: bytes | None, paths: ReadPaths) -> object:
        """`indexes` is what follows the schema's id in a header, if the id was in one."""


_Reader: TypeAlias = SchemaReader | JsonSchemaReader
_Cached: TypeAlias = tuple[_Reader, int]


class Unframer:
    """Raises what `RegistryClient` does, so that the registry's faults never blame a record."""

    def __init__(self, options: RegistryOptions) -> None:
        try:
            from scc_consumer.formats.records.registry.avro.reader import AvroReader
            from scc_consumer.formats.records.registry.protobuf.reader import ProtobufReader
        except ImportError:
            raise InputError.missing_extra("registry.url", "registry") from None
        self.client = RegistryClient(options)
        self._avro_reader, self._protobuf_reader = AvroReader, ProtobufReader
        self._cache: OrderedDict[bytes, _Cached] = OrderedDict()  # the least recently used first
        self._cached_bytes = 0
        self._unknown: dict[bytes, str] = {}  # for one poll, as a schema may yet be registered

    def unframe(
        self,
        framed: Spans,
        headers: Spans,
        max_bytes: int,
        paths: ReadPaths,
        *,
        are_keys: bool = False,
    ) -> tuple[Spans, dict[int, str]]:
        """The plain records, and by row why some cannot be read. Those are left as they were.

        Stops after the record with which the plain records reach `max_bytes`.
        """
        records, problems, size = framed.tolist(), dict[int, str](), 0
        self._unknown.clear()
        for row, (record, header) in enumerate(zip(records, headers.tolist(), strict=False)):
            if size >= max_bytes:
                return Spans.of(records[:row]), problems
            if record is None or not (header or record[:1] == b"\0"):
                continue
            try:
                plain = self._read(record, header, are_keys, paths)
                size += len(plain)
                if len(plain) > max(_MOST_PLAIN_BYTES, len(record)):
                    raise MalformedError(
                        f"its schema makes {len(plain):,} bytes of it; the limit is "
                        f"{_MOST_PLAIN_BYTES:,}. Send smaller records"
                    )
                records[row] = plain
            except MalformedError as error:
                problems[row] = str(error)
        return Spans.of(records), problems

    def _read(self, record: bytes, header: bytes | None, is_key: bool, paths: ReadPaths) -> bytes:
        frame = header or record
        end = _ID_ENDS.get(frame[:1], len(frame) + 1)
        if len(frame) < end:
            raise MalformedError("the id of its schema is cut short, or in an unknown form")
        payload, indexes = (record, frame[end:]) if header else (record[end:], None)
        reader = self._reader_for(frame[:end])
        if isinstance(reader, JsonSchemaReader) and not (is_key and payload[:1] == b'"'):
            return reader.read(payload, paths)
        if len(payload) > MOST_PAYLOAD_BYTES:
            raise MalformedError(
                f"it has {len(payload):,} bytes; the limit with a schema is {MOST_PAYLOAD_BYTES:,}"
            )
        try:
            if isinstance(reader, JsonSchemaReader):
                return _write(json.loads(payload), is_key)
            return _write(reader.read(payload, indexes, paths), is_key)
        except MalformedError:
            raise
        except MemoryError:
            raise CapacityError.out_of_memory() from None
        # The libraries raise whatever bad bytes happen to cause.
        except Exception as error:
            cause = clause(str(error) or type(error).__name__, 200)
            raise MalformedError(f"it does not fit schema {_id_in(frame)} ({cause})") from None

    def _reader_for(self, frame: bytes) -> _Reader:
        if frame in self._cache:
            self._cache.move_to_end(frame)
            return self._cache[frame][0]
        if frame in self._unknown:
            raise MalformedError(self._unknown[frame])
        try:
            schema = self.client.schema(_id_in(frame))
        except UnknownSchemaError as error:
            self._unknown[frame] = str(error)
            raise MalformedError(self._unknown[frame]) from None
        reader = self._compile(schema, _id_in(frame))
        size = len(schema.text) + sum(map(len, schema.references.values()))
        while self._cache and (
            len(self._cache) >= MOST_SCHEMAS or self._cached_bytes + size > MOST_CACHED_BYTES
        ):
            self._cached_bytes -= self._cache.popitem(last=False)[1][1]
        self._cache[frame], self._cached_bytes = (reader, size), self._cached_bytes + size
        return reader

    def _compile(self, schema: Schema, identifier: int | UUID) -> _Reader:
        try:
            if schema.kind == "AVRO":
                return self._avro_reader(schema)
            if schema.kind == "PROTOBUF":
                fetch_serialized = partial(self.client.serialized_schema, identifier)
                return self._protobuf_reader(schema, fetch_serialized)
            if schema.kind == "JSON":
                return JsonSchemaReader(schema)
            raise ValueError("only Avro, Protobuf and JSON Schema are read")
        except RegistryDownError:
            raise
        except InputError as error:
            problem = f": {error}"
        except Exception as error:
            problem = (
                f" ({clause(error)}). Check that it has a reference for each import or outside "
                "type. Otherwise upgrade the registry extra, or convert the feed before it "
                "reaches input.topic."
            )
        raise InputError(f"cannot use the {clause(schema.kind, 20)} schema {identifier}{problem}")


def _id_in(frame: bytes) -> int | UUID:
    return UUID(bytes=frame[1:17]) if frame[0] else int.from_bytes(frame[1:5])


def _write(value: object, is_key: bool) -> bytes:
    """A key may name a graph or a link, so it becomes text."""
    if isinstance(value, bytes):
        return value
    if not isinstance(value, dict | list):
        return str(value if isinstance(value, str | int | float) else _as_text(value)).encode()
    if is_key:
        return json.dumps(value, separators=(",", ":"), default=_as_text).encode()
    packed: bytes = msgpack.packb(value, default=_as_packable)
    return packed


def _as_packable(value: object) -> object:
    if isinstance(value, datetime):
        return msgpack.Timestamp.from_datetime(value.replace(tzinfo=value.tzinfo or UTC))
    return _as_text(value)


def _as_text(value: Any) -> str:
    if isinstance(value, msgpack.Timestamp):
        value = value.to_datetime()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, Decimal):
        return str(int(value)) if value == value.to_integral_value() else format(value, "f")
    return value.isoformat() if isinstance(value, date | time) else str(value)
