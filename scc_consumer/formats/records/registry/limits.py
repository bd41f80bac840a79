"""A schema can make far more of a record than its bytes, so its reader must refuse in time."""

from scc_consumer.formats.malformed import MalformedError
from scc_consumer.formats.records.scanning.tape import DEEPEST

# Python objects take many times the bytes that they are read from.
MOST_PAYLOAD_BYTES = 2 << 20
MOST_VALUES = 2_000_000
# A field's or an enum's name is repeated in each plain value, so each time that it is this long
# it counts as one value more.
NAME_BYTES = 32


class Allowance:
    """The values that one record may still hold."""

    __slots__ = ("_left",)

    def __init__(self) -> None:
        self._left = MOST_VALUES

    def spend(self, values: int, depth: int = 0) -> None:
        self._left -= values
        if self._left < 0:
            raise MalformedError(
                f"its schema makes too much of it: the limit is {MOST_VALUES:,} values. "
                "Send smaller records"
            )
        if depth > DEEPEST:
            raise MalformedError(f"it is nested more than {DEEPEST} deep")
