"""Protobuf messages to plain values, with Google's library and, for a schema in text, protoc."""

import base64
import binascii
import importlib
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgpack
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.descriptor import FieldDescriptor

from scc_consumer.formats.records.registry.client import Schema
from scc_consumer.formats.records.registry.limits import Allowance
from scc_consumer.formats.records.registry.protobuf.sizes import MessageGuard
from scc_consumer.formats.records.registry.varints import read_zigzag

_OWN_NAME = "scc-consumer-record.proto"
_STANDARD = "google/protobuf/"
# Registries supply these themselves, so no reference names them. No id is of their types.
_IMPLIED_FILES, _IMPLIED_TYPES = ("confluent/", "google/type/"), ("confluent.", "google.type.")
_COMPILE_SECONDS = 30
_MOST_PATH = 64


class ProtobufReader:
    def __init__(self, schema: Schema) -> None:
        texts = {**schema.references, _OWN_NAME: schema.text}
        try:
            files = [_deserialize(name, text) for name, text in texts.items()]
        except binascii.Error:
            files = _compile(texts)
        self._pool = descriptor_pool.DescriptorPool()
        self._added: set[str] = set()
        for file in files:
            self._add(file)
        self._file = files[-1]
        self._classes: dict[tuple[int, ...], tuple[Any, MessageGuard]] = {}

    def read(self, payload: bytes, path: bytes | None) -> object:
        """`path` says which of the file's messages it is. Without one, that leads the payload."""
        places, size = _read_path(payload if path is None else path)
        if places not in self._classes:
            kind = self._class_at(places)
            self._classes[places] = kind, MessageGuard(kind.DESCRIPTOR)
        (kind, guard), body = self._classes[places], payload[size if path is None else 0 :]
        guard.check(body)
        return _Conversion().as_plain(kind.FromString(body))

    def _add(self, file: Any) -> None:
        for name in list(file.dependency):
            if name in self._added:
                continue
            if name.startswith(_STANDARD):
                stem = name.removeprefix(_STANDARD).removesuffix(".proto")
                library = importlib.import_module(f"google.protobuf.{stem}_pb2").DESCRIPTOR
                self._add(descriptor_pb2.FileDescriptorProto.FromString(library.serialized_pb))
            elif name.startswith(_IMPLIED_FILES):
                file.dependency.remove(name)
                _blank_implied_types(file.message_type)
        self._pool.Add(file)
        self._added.add(file.name)

    def _class_at(self, places: tuple[int, ...]) -> Any:
        names, messages = [self._file.package], self._file.message_type
        for place in places:
            if not 0 <= place < len(messages):
                raise ValueError(f"its schema has no message at {list(places)}")
            names, messages = [*names, messages[place].name], messages[place].nested_type
        found = self._pool.FindMessageTypeByName(".".join(filter(None, names)))
        return message_factory.GetMessageClass(found)


def _deserialize(name: str, text: str) -> Any:
    file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    file.name = name
    return file


def _compile(texts: dict[str, str]) -> list[Any]:
    """The files and their imports, each after those that it needs."""
    with tempfile.TemporaryDirectory() as name:
        sources, compiled = Path(name).resolve() / "sources", Path(name) / "compiled"
        for file, text in texts.items():
            if not (path := (sources / file).resolve()).is_relative_to(sources):
                raise ValueError(f"a reference has the name {file!r}, which is no relative path")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        options = [f"--proto_path={sources}", f"--descriptor_set_out={compiled}"]
        done = subprocess.run(
            [sys.executable, "-m", "grpc_tools.protoc", *options, "--include_imports", _OWN_NAME],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_COMPILE_SECONDS,
        )
        if done.returncode:
            raise ValueError(done.stderr.decode(errors="replace"))
        return list(descriptor_pb2.FileDescriptorSet.FromString(compiled.read_bytes()).file)


def _blank_implied_types(messages: Any) -> None:
    for message in messages:
        _blank_implied_types(message.nested_type)
        for field in message.field:
            if field.type_name.lstrip(".").startswith(_IMPLIED_TYPES):
                field.type = field.TYPE_INT32 if field.type == field.TYPE_ENUM else field.TYPE_BYTES
                field.ClearField("type_name")


def _read_path(data: bytes) -> tuple[tuple[int, ...], int]:
    """A count and that many places, as zigzag varints. Also returns how many bytes they took."""
    if data[:1] in (b"\0", b""):
        return (0,), 1
    with suppress(ValueError):
        count, end = read_zigzag(data, 0)
        if 0 <= count <= _MOST_PATH:
            places = []
            for _ in range(count):
                place, end = read_zigzag(data, end)
                places.append(place)
            return tuple(places), end
    raise ValueError("it does not say which of its schema's messages it is")


class _Conversion:
    """Of one record. It counts the values, since those that were not sent take no bytes."""

    def __init__(self) -> None:
        self._allowance = Allowance()

    def as_plain(self, message: Any) -> object:
        """A number or an enum that is 0 is not sent, yet is there. Empty text is not."""
        kind = message.DESCRIPTOR
        if kind.full_name == "google.protobuf.Timestamp":
            more, nanos = divmod(message.nanos, 10**9)
            return msgpack.Timestamp(message.seconds + more, nanos)
        if kind.file.name == f"{_STANDARD}wrappers.proto":
            return message.value
        self._allowance.spend(1 + len(kind.fields))
        plain: dict[str, object] = {}
        for field in kind.fields:
            value = getattr(message, field.name)
            if field.message_type and field.message_type.GetOptions().map_entry:
                inner = field.message_type.fields_by_name["value"]
                plain[field.name] = {str(key): self._as_value(inner, value[key]) for key in value}
            elif field.is_repeated:
                plain[field.name] = [self._as_value(field, item) for item in value]
            elif message.HasField(field.name) if field.has_presence else value not in ("", b""):
                plain[field.name] = self._as_value(field, value)
        return plain

    def _as_value(self, field: FieldDescriptor, value: Any) -> object:
        if field.message_type:
            return self.as_plain(value)
        if field.enum_type:
            with suppress(KeyError):
                return field.enum_type.values_by_number[value].name
        return value
