"""The message indexes of a record, which say which of its schema's messages it is.

`[1, 0]` is the first message that is nested in the second one. Producers count differently where
a message has a map, since a descriptor holds a nested message for the map's entries.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto

from scc_consumer.formats.records.registry.protobuf.outline import Outline, Scope
from scc_consumer.formats.records.registry.varints import read_zigzag

_MOST_INDEXES = 64


def read_indexes(data: bytes) -> tuple[tuple[int, ...], int]:
    """A count and that many indexes, as zigzag varints. Also returns how many bytes they took."""
    if data[:1] in (b"\0", b""):
        return (0,), 1
    with suppress(ValueError):
        count, end = read_zigzag(data, 0)
        if 0 < count <= _MOST_INDEXES:
            indexes = []
            for _ in range(count):
                index, end = read_zigzag(data, end)
                indexes.append(index)
            return tuple(indexes), end
    raise ValueError("it does not say which of its schema's messages it is")


def messages_at(indexes: tuple[int, ...], file: Any, outline: Outline | None) -> list[Any]:
    """The descriptors that the indexes can mean, with Java's first. Raises ValueError if none.

    Java counts the messages that are written in the schema's text. Confluent's Python library
    counts those of the descriptor. Java with `normalize.schemas` counts no map's entry.
    """
    top = FileDescriptorProto.FromString(file.serialized_pb).message_type

    def follow(counted: Callable[[Scope, Any], list[str]]) -> Scope | None:
        scope: Scope = ()
        messages = top
        for index in indexes:
            names = counted(scope, messages)
            if not 0 <= index < len(names):
                return None
            found = next((one for one in messages if one.name == names[index]), None)
            if found is None or found.options.map_entry:
                return None
            scope, messages = (*scope, found.name), found.nested_type
        return scope

    scopes = [
        follow(lambda scope, _: outline.messages.get(scope, [])) if outline else None,
        follow(lambda _, messages: [one.name for one in messages]),
        follow(lambda _, messages: [one.name for one in messages if not one.options.map_entry]),
    ]
    names = [".".join([file.package, *scope]).lstrip(".") for scope in scopes if scope]
    if not names:
        raise ValueError(f"its schema has no message at {list(indexes)}")
    return [file.pool.FindMessageTypeByName(name) for name in dict.fromkeys(names)]
