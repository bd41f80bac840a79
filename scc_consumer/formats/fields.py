"""Where a reader looks for an edge in a record or a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

Accepted: TypeAlias = Mapping[str, Sequence[str | int | bool]]
# In place of a field for the time: the timestamp that Kafka keeps with the record.
RECORD_TIME = "@time"
MAX_FUTURE = 3_600_000


@dataclass(frozen=True, slots=True)
class Fields:
    """Dotted paths to an edge's parts, and the values that a record must have to count."""

    src: str = "src"
    dst: str = "dst"
    ts: str = "ts"
    only: Accepted = field(default_factory=dict)
    remove: Accepted = field(default_factory=dict)
    """A record with these values removes its edge, or its link."""
    link: Sequence[str] = ()
    window: int | None = None
    """Milliseconds. With one, every addition needs a time, and every time must be plausible."""
    max_future: int = MAX_FUTURE

    @property
    def is_changing(self) -> bool:
        """A link is a way to remove too, as adding under it replaces what it held."""
        return bool(self.window or self.remove or self.link)

    def accepted_values(self) -> dict[str, list[bytes]]:
        """`only`, spelled as readers compare it."""
        return _spelled(self.only)

    def removing_values(self) -> dict[str, list[bytes]]:
        return _spelled(self.remove)


def _spelled(accepted: Accepted) -> dict[str, list[bytes]]:
    return {
        path: [(str(v).lower() if isinstance(v, bool) else str(v)).encode() for v in values]
        for path, values in accepted.items()
    }
