"""Where a reader looks for an edge in a record or a row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias
from unicodedata import normalize

Accepted: TypeAlias = Mapping[str, Sequence[str | int | bool]]
RuleAction: TypeAlias = Literal["add", "remove", "remove_vertex", "remove_outgoing"]
# In place of a field for the time: the timestamp that Kafka keeps with the record.
RECORD_TIME = "@time"
# What a rule's path can start from, other than the value's fields.
KEY, VALUE, HEADER = "@key", "@value", "@header."
# The range of the default for `max_future`, in milliseconds.
_MINUTE, _HOUR = 60_000, 3_600_000


class Part(NamedTuple):
    """What a path names; or with `take`, that piece of it, counted from 1."""

    path: str
    split: str = ""
    take: int = 0


@dataclass(frozen=True, slots=True)
class Rule:
    action: RuleAction = "add"
    when: Accepted = field(default_factory=dict)
    has: Sequence[str] = ()
    lacks: Sequence[str] = ()
    ends: Sequence[Part] = ()
    """The source and the target. A vertex's removal has only the first, and a link's neither."""
    link: Sequence[Part] = ()
    ts: str = "ts"
    differs: Mapping[str, str] = field(default_factory=dict)
    """Pairs of paths that must not hold the same id."""
    nullable: bool = False
    """Whether a null end means that there is no edge. Otherwise it makes the record invalid."""

    @property
    def paths(self) -> list[str]:
        parts = (part.path for part in [*self.ends, *self.link])
        compared = [*self.differs, *self.differs.values()]
        return [*self.when, *self.has, *self.lacks, *compared, *parts, self.ts]

    @property
    def takes_tombstones(self) -> bool:
        """One that would only find a tombstone invalid is not meant for it."""
        return VALUE in self.lacks or all(
            is_outside_value(p.path) for p in [*self.ends, *self.link]
        )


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
    max_future: int | None = None
    """Milliseconds. None for the default: see `future_limit`."""
    rules: Sequence[Rule] = ()
    """With any, they take the place of `src`, `dst`, `only`, `remove` and `link`."""

    @property
    def future_limit(self) -> int:
        """How far ahead a time may be. A wrong time that is within it still expires edges early."""
        return self.max_future or min(max((self.window or 0) // 10, _MINUTE), _HOUR)

    @property
    def future_limit_warning(self) -> str | None:
        if self.window is None or self.max_future is None or self.max_future <= self.window:
            return None
        return (
            "input.max_future is longer than the window, so one record with a wrong time can "
            "expire every edge. Lower it, or leave it out for the default"
        )

    @property
    def paths(self) -> list[str]:
        """All that a reader looks for in a record."""
        if self.rules:
            return [self.ts, *(path for rule in self.rules for path in rule.paths)]
        return [self.src, self.dst, self.ts, *self.only, *self.remove, *self.link]

    def unwraps(self, root: str) -> bool:
        """Whether the value or the key is read inside Kafka Connect's `schema`/`payload` wrapper.

        It is, unless some path goes through the wrapper itself. `root` is VALUE or KEY.
        """
        paths = (path if path.startswith("@") else f"{VALUE}.{path}" for path in self.paths)
        wrapper = re.compile(rf"{root}\.(schema|payload)([.[]|$)")
        return not any(map(wrapper.match, paths))

    @property
    def has_links(self) -> bool:
        return any(rule.link for rule in self.rules) if self.rules else bool(self.link)

    @property
    def is_changing(self) -> bool:
        """A link is a way to remove too, as adding under it replaces what it held."""
        has_removals = any(rule.action != "add" for rule in self.rules)
        return bool(self.window or self.remove or has_removals or self.has_links)

    def accepted_values(self) -> dict[str, list[bytes]]:
        """`only`, spelled as readers compare it."""
        return spell_values(self.only)

    def removing_values(self) -> dict[str, list[bytes]]:
        return spell_values(self.remove)


def is_outside_value(path: str) -> bool:
    return path == KEY or path.startswith((f"{KEY}.", f"{KEY}[", HEADER))


def spell_values(accepted: Accepted) -> dict[str, list[bytes]]:
    return {
        path: list(dict.fromkeys(one for value in values for one in _spellings(value)))
        for path, values in accepted.items()
    }


def _spellings(value: str | int | bool) -> list[bytes]:
    """A terminal and a file may compose an accent differently."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    forms = text, normalize("NFC", text), normalize("NFD", text)
    return [form.encode(errors="surrogateescape") for form in forms]
