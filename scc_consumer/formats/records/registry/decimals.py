"""The decimals of Avro and of Confluent's Protobuf: a big-endian integer and a scale."""

from decimal import Decimal

_MOST_BYTES = 100
_MOST_SCALE = 250


def read_decimal(data: bytes, scale: int) -> Decimal | None:
    """One that is too long for an id would take minutes to convert, so it counts as missing."""
    if len(data) > _MOST_BYTES or abs(scale) > _MOST_SCALE:
        return None
    return Decimal(f"{int.from_bytes(data, signed=True)}e{-scale}")
