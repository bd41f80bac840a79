"""Checks the kind and range of what msgpack has read. A valid checksum proves neither."""

from scc_consumer.errors import excerpt

# The kernels go on counting from a stored count, in 64 bits.
_COUNT_LIMIT = 2**62


def as_integer(value: object) -> int:
    """Raises ValueError unless it fits 64 bits with a sign."""
    if type(value) is not int or not -(2**63) <= value < 2**63:
        raise _misplaced(value, "an integer")
    return value


def as_count(value: object) -> int:
    """Raises ValueError."""
    if type(value) is not int or not 0 <= value < _COUNT_LIMIT:
        raise _misplaced(value, "a count")
    return value


def as_text(value: object) -> str:
    """Raises ValueError."""
    if not isinstance(value, str):
        raise _misplaced(value, "text")
    return value


def as_bytes(value: object) -> bytes:
    """Raises ValueError."""
    if not isinstance(value, bytes):
        raise _misplaced(value, "bytes")
    return value


def malformed_graph(error: TypeError) -> ValueError:
    return ValueError(f"a stored graph is malformed ({error!r})")


def _misplaced(value: object, wanted: str) -> ValueError:
    # Spelling a deep array or map would overflow the stack.
    is_plain = isinstance(value, int | float | str | bytes | None)
    shown = excerpt(value) if is_plain else f"a {type(value).__name__}"
    return ValueError(f"{shown} is stored in place of {wanted}")
