"""Dead letters: an invalid record's own key and value, with its origin and reason as headers."""

from typing import NamedTuple

# With its key and headers, a letter fits the 1 MB that a broker takes by default.
MAX_VALUE_BYTES = 900_000
MAX_KEY_BYTES = 10_000
_SHORT_KEY_BYTES = 256


class DeadLetter(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]]

    @property
    def reason(self) -> str:
        return dict(self.headers)["scc.reason"].decode()

    @property
    def size(self) -> int:
        headers = sum(len(name) + len(text) for name, text in self.headers)
        return len(self.key or b"") + len(self.value or b"") + headers


def dead_letter(
    key: bytes | None,
    value: bytes | None,
    topic: str,
    partition: int,
    offset: int,
    reason: str,
    most_bytes: int = MAX_VALUE_BYTES,
) -> DeadLetter:
    """`most_bytes` is for the value. A lower one cuts the key in proportion."""
    key_bytes = max(MAX_KEY_BYTES * most_bytes // MAX_VALUE_BYTES, _SHORT_KEY_BYTES)
    headers = {"reason": reason, "topic": topic, "partition": partition, "offset": offset}
    if value is not None and len(value) > most_bytes:
        headers["truncated_from"], value = len(value), value[:most_bytes]
    if key is not None and len(key) > key_bytes:
        headers["key_truncated_from"], key = len(key), key[:key_bytes]
    return DeadLetter(key, value, [(f"scc.{name}", str(v).encode()) for name, v in headers.items()])
