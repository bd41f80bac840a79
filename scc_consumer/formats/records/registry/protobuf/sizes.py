"""Refuses a Protobuf record that holds too many values, before the library makes room for them.

Two bytes can be a whole message, for which the parser sets aside up to 16 bytes a field. The schema
gives a length up to which none can hold too many. In a longer payload, they are counted first.
"""

from typing import Any

from google.protobuf.empty_pb2 import Empty
from google.protobuf.unknown_fields import UnknownFieldSet

from scc_consumer.formats.records.registry.limits import MOST_VALUES, Allowance

_LEAST_MESSAGE_BYTES = 2


class MessageGuard:
    def __init__(self, outer: Any) -> None:
        self._outer = outer
        self._inner: dict[str, dict[int, Any]] = {}  # of each kind that it can hold
        waiting, widest = [outer], 0
        while waiting:
            kind = waiting.pop()
            if kind.full_name not in self._inner:
                inner = self._inner[kind.full_name] = _inner_messages(kind)
                widest = max([widest, *(len(one.fields) for one in inner.values())])
                waiting += inner.values()
        self._safe_bytes = _LEAST_MESSAGE_BYTES * MOST_VALUES // (1 + widest)

    def check(self, payload: bytes) -> None:
        """Raises MalformedError, or whatever bad bytes cause."""
        if len(payload) <= self._safe_bytes:
            return
        allowance = Allowance()
        waiting: list[tuple[Any, bytes | UnknownFieldSet, int]] = [(self._outer, payload, 0)]
        while waiting:
            kind, data, depth = waiting.pop()
            # Read as a message with no fields, none is built. A group comes split already.
            fields = UnknownFieldSet(Empty.FromString(data)) if isinstance(data, bytes) else data
            for field in fields:
                inner = self._inner[kind.full_name].get(field.field_number)
                if inner and not isinstance(field.data, int):
                    allowance.spend(1 + len(inner.fields), depth + 1)
                    waiting.append((inner, field.data, depth + 1))


def _inner_messages(kind: Any) -> dict[int, Any]:
    """By the number of their field."""
    fields = [*kind.fields, *kind.file.pool.FindAllExtensions(kind)]
    return {field.number: field.message_type for field in fields if field.message_type}
