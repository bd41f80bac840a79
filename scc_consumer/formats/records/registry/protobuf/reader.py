"""Protobuf records to plain values, with Google's library."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import structlog
from google.protobuf import message_factory
from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet

from scc_consumer.errors import clause
from scc_consumer.formats.records.registry.client import Schema
from scc_consumer.formats.records.registry.connect_times import TimeFields
from scc_consumer.formats.records.registry.paths import ReadPaths, Steps
from scc_consumer.formats.records.registry.protobuf.descriptors import (
    OWN_NAME,
    load_pool,
    outlines_of,
)
from scc_consumer.formats.records.registry.protobuf.indexes import messages_at, read_indexes
from scc_consumer.formats.records.registry.protobuf.sizes import MessageGuard
from scc_consumer.formats.records.registry.protobuf.values import MessageValues

log = structlog.get_logger()


class _MessageType(NamedTuple):
    parse: Callable[[bytes], Any]
    guard: MessageGuard
    times: TimeFields

    def read(self, body: bytes) -> Any:
        self.guard.check(body)
        return self.parse(body)


class ProtobufReader:
    def __init__(self, schema: Schema, fetch_serialized: Callable[[], Schema | None]) -> None:
        """`fetch_serialized` is called only if the schema cannot be used as it is."""
        self._outlines = outlines_of(schema)
        self._file = _load(schema, fetch_serialized).FindFileByName(OWN_NAME)
        self._types: dict[tuple[int, ...], list[_MessageType]] = {}

    def read(self, payload: bytes, indexes: bytes | None, paths: ReadPaths) -> object:
        """Without `indexes` from a header, they lead the payload."""
        position, size = read_indexes(payload if indexes is None else indexes)
        if position not in self._types:
            found = messages_at(position, self._file, self._outlines.get(OWN_NAME))
            self._types[position] = list(map(self._message_type, found))
        kind, message = _parse(self._types[position], payload[size if indexes is None else 0 :])
        return kind.times.rewrite(MessageValues(paths.last_names).as_plain(message), paths.times)

    def _message_type(self, descriptor: Any) -> _MessageType:
        parse = message_factory.GetMessageClass(descriptor).FromString
        times = TimeFields(partial(self._connect_time, descriptor))
        return _MessageType(parse, MessageGuard(descriptor), times)

    def _connect_time(self, message: Any, steps: Steps) -> str | None:
        for step in steps[:-1]:
            field = message.fields_by_name.get(step)
            if field is None or field.message_type is None:
                return None
            message = field.message_type
        outline = self._outlines.get(message.file.name)
        scope = message.full_name.removeprefix(message.file.package).lstrip(".").split(".")
        return outline.connect_times.get((*scope, steps[-1])) if outline else None


def _load(schema: Schema, fetch_serialized: Callable[[], Schema | None]) -> Any:
    """The text comes first, since some registries' descriptors are wrong or incomplete."""
    try:
        return load_pool(schema)
    except Exception as error:
        failure = error
    serialized = fetch_serialized()
    if serialized is not None and serialized != schema:
        # If this fails too, the first failure is the one that the user can act on.
        with suppress(Exception):
            pool = load_pool(serialized)
            log.warning(
                "using the registry's descriptor of a Protobuf schema: its text did not compile",
                cause=clause(failure),
            )
            return pool
    raise failure


def _parse(candidates: list[_MessageType], body: bytes) -> tuple[_MessageType, Any]:
    """Of several, the first that has every field in the payload; or if none does, the first."""
    if len(candidates) > 1:
        for kind in candidates:
            with suppress(DecodeError):
                message = kind.read(body)
                if not len(UnknownFieldSet(message)):
                    return kind, message
    return candidates[0], candidates[0].read(body)
