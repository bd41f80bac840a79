"""Where a reader looks for an edge in a record or a row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias

from scc_consumer.formats.conditions.matching import IgnoreList
from scc_consumer.formats.conditions.ranges import Accepted, Range, Spelled, Wanted, spell_values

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
    unless: Sequence[tuple[str, Wanted]] = ()
    """The rule does not apply if any of these paths matches."""
    amount: str | None = None
    prefixes: tuple[Sequence[Part], Sequence[Part]] = (), ()
    """For an end that is made of several fields: those before its last, which is in `ends`."""

    @property
    def parts(self) -> list[Part]:
        """All that make up its ends and its link."""
        return [*self.prefixes[0], *self.prefixes[1], *self.ends, *self.link]

    @property
    def paths(self) -> list[str]:
        """The last is that of its time."""
        tested = [*self.when, *dict(self.unless), *self.has, *self.lacks]
        compared = [*self.differs, *self.differs.values()]
        values = [*(part.path for part in self.parts), *filter(None, [self.amount])]
        return [*tested, *compared, *values, self.ts]

    @property
    def takes_tombstones(self) -> bool:
        """One that would only find a tombstone invalid is not meant for it."""
        return VALUE in self.lacks or all(is_outside_value(part.path) for part in self.parts)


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
    unless: Accepted = field(default_factory=dict)
    """An addition is left out if any of these paths matches."""
    ignored: IgnoreList | None = None
    """An addition is left out if one of its ends is among these."""
    amount: str | None = None
    counts: bool = False
    """Whether a threshold or an alert makes the graph count interactions. An amount does too."""
    src_prefix: Sequence[str] = ()
    """For a source that is made of several fields: those before its last, which is `src`."""
    dst_prefix: Sequence[str] = ()
    has_rings: bool = False
    """If so, batches say which updates come from one record."""

    @property
    def complete_rules(self) -> list[Rule]:
        """The rules, with `unless` and `amount` handed down to those that add."""
        unless = list(self.unless.items())
        return [
            replace(rule, unless=[*rule.unless, *unless], amount=rule.amount or self.amount)
            if rule.action == "add"
            else rule
            for rule in self.rules
        ]

    @property
    def amount_paths(self) -> list[str]:
        paths = [rule.amount for rule in self.complete_rules] or [self.amount]
        return sorted(set(filter(None, paths)))

    @property
    def is_counting(self) -> bool:
        return self.counts or bool(self.amount_paths)

    @property
    def empties_links(self) -> bool:
        """Whether a range, `unless` or `ignored` can leave out an addition that has no rule."""
        has_range = any(isinstance(wanted, Range) for wanted in self.only.values())
        return has_range or bool(self.unless) or self.ignored is not None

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
            return [self.ts, *(path for rule in self.complete_rules for path in rule.paths)]
        ends = [*self.src_prefix, self.src, *self.dst_prefix, self.dst]
        tested = [*self.only, *self.unless, *self.remove]
        return [*ends, self.ts, *tested, *self.link, *self.amount_paths]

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
        can_lose_edges = self.window or self.remove or has_removals or self.has_links
        return bool(can_lose_edges or self.is_counting)

    def accepted_values(self) -> dict[str, Spelled]:
        """The listed values of `only`. A record that fails these is no addition at all."""
        return {path: one for path, one in spell_values(self.only).items() if isinstance(one, list)}

    def accepted_ranges(self) -> dict[str, Spelled]:
        """The ranges of `only`. An addition that fails these still empties its link."""
        return {path: one for path, one in self.only.items() if isinstance(one, Range)}

    def removing_values(self) -> dict[str, Spelled]:
        return spell_values(self.remove)


def is_outside_value(path: str) -> bool:
    return path == KEY or path.startswith((f"{KEY}.", f"{KEY}[", HEADER))
