"""A parsed Protobuf message to plain values."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import msgpack
from google.protobuf.descriptor import FieldDescriptor

from scc_consumer.formats.records.registry.decimals import read_decimal
from scc_consumer.formats.records.registry.limits import NAME_BYTES, Allowance


class MessageValues:
    """Of one record. It counts the values, since those that were not sent take no bytes."""

    def __init__(self, last_names: frozenset[str]) -> None:
        """In the fields where paths end, a date or a decimal is one value, and unset is null."""
        self._last_names = last_names
        self._allowance = Allowance()

    def as_plain(self, message: Any, field_name: str = "") -> object:
        """A number or an enum that is 0 is not sent, yet is there. Empty text is not."""
        kind = message.DESCRIPTOR
        convert = _SINGLE_VALUES.get(kind.full_name)
        if convert and (convert is _timestamp or field_name in self._last_names):
            try:
                return convert(message)
            # A date may lack its year or day, and a time its zone's rules. The edge still counts.
            except (ValueError, OverflowError, LookupError, OSError):
                return f"a {kind.full_name} that is incomplete or out of range"
        if kind.file.name == "google/protobuf/wrappers.proto":
            return message.value
        self._allowance.spend(1 + len(kind.fields))
        plain: dict[str, object] = {}
        for field in kind.fields:
            name = field.name
            if len(name) >= NAME_BYTES:
                self._allowance.spend(len(name) // NAME_BYTES)
            value = getattr(message, name)
            if field.message_type and field.message_type.GetOptions().map_entry:
                inner = field.message_type.fields_by_name["value"]
                plain[name] = {str(key): self._as_value(inner, value[key]) for key in value}
            elif field.is_repeated:
                plain[name] = [self._as_value(field, item) for item in value]
            elif message.HasField(name) if field.has_presence else value not in ("", b""):
                plain[name] = self._as_value(field, value)
            elif name in self._last_names:
                plain[name] = None
        return plain

    def _as_value(self, field: FieldDescriptor, value: Any) -> object:
        if field.message_type:
            return self.as_plain(value, field.name)
        if field.enum_type:
            with suppress(KeyError):
                name = field.enum_type.values_by_number[value].name
                self._allowance.spend(len(name) // NAME_BYTES)
                return name
        return value


def _timestamp(message: Any) -> msgpack.Timestamp:
    more, nanos = divmod(message.nanos, 10**9)
    return msgpack.Timestamp(message.seconds + more, nanos)


def _date_time(message: Any) -> datetime:
    zone: tzinfo = UTC
    if message.HasField("utc_offset"):
        zone = timezone(timedelta(seconds=message.utc_offset.seconds))
    elif message.HasField("time_zone"):
        zone = ZoneInfo(message.time_zone.id)
    clock = message.hours, message.minutes, message.seconds, message.nanos // 1000
    return datetime(message.year, message.month, message.day, *clock, tzinfo=zone)


# The messages that stand for one value.
_SINGLE_VALUES: dict[str, Callable[[Any], object]] = {
    "google.protobuf.Timestamp": _timestamp,
    "google.type.Date": lambda message: date(message.year, message.month, message.day),
    "google.type.DateTime": _date_time,
    "confluent.type.Decimal": lambda message: read_decimal(message.value, message.scale),
}
