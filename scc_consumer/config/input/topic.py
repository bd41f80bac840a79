"""[input]: the topic of edges, and where its records hold them."""

from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from scc_consumer.config.input.conditions import Accepted
from scc_consumer.config.input.rules import (
    MOST_RULES,
    EndPaths,
    FieldPath,
    FieldPaths,
    RuleSettings,
    check_paths,
    fields_of_end,
)
from scc_consumer.config.section import File, Name, OptionalDuration, Section, unset_if_empty
from scc_consumer.engine.options import MAX_COUNT
from scc_consumer.errors import InputError
from scc_consumer.formats.conditions.matching import IgnoreList
from scc_consumer.formats.conditions.numbers import read_millionths
from scc_consumer.formats.conditions.ranges import read_bound
from scc_consumer.formats.durations import parse_duration
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.ignore_file import read_ignore_file

_SHORT_FORM = ("src", "dst", "only", "remove")


def _read_total(value: object) -> Decimal:
    total = read_bound(value)
    try:
        read_millionths(total)
    except InputError:
        raise ValueError("its magnitude must be below 10^30") from None
    return total


# A bare number becomes text, so that its error asks for the unit.
_Count = Annotated[int, Field(ge=1, le=MAX_COUNT)]
_Total = Annotated[Decimal, BeforeValidator(_read_total)]


class InputSettings(Section):
    topic: Name = "edges"
    """The topic of edge records."""
    graph_per: Literal["topic", "key"] = "topic"
    """topic: all partitions form one graph. key: each record key names a graph."""
    graph_name: Annotated[Name | None, BeforeValidator(lambda value: value or None)] = None
    """The name that a new graph gets, and then keeps. Unset, that of the input topic."""
    src: EndPaths = "src"
    """The field that holds an edge's source, or a list of fields. Dots reach into maps."""
    dst: EndPaths = "dst"
    """The field that holds its target, or a list of fields."""
    ts: FieldPath = "ts"
    """The field that holds its time; or `@time`, for the timestamp of its Kafka record."""
    only: dict[FieldPath, Accepted] = {}  # noqa: RUF012, as pydantic copies it
    """Keep only edges whose fields have one of the listed values, or a number in a range."""
    unless: dict[FieldPath, Accepted] = {}  # noqa: RUF012
    """Leave out an addition if any of these fields matches. It can be used with rules."""
    ignore: File = None
    """A file with one id on each line. Edges to or from these vertices are left out."""
    window: OptionalDuration = None
    """Edges expire this long after their latest time, such as `30d`. Units: ms, s, m, h, d."""
    remove: dict[FieldPath, Accepted] = {}  # noqa: RUF012
    """A record whose fields have one of these values removes its edge. Tested before `only`."""
    link: FieldPaths = Field(default=[], max_length=16)
    """The fields that identify what made an edge. A removal then needs only these."""
    rules: list[RuleSettings] = Field(default=[], max_length=MOST_RULES)
    """Rules that turn records of any shape into edges and removals, in place of the above."""
    min_count: Annotated[_Count | None, unset_if_empty] = None
    """An edge is in the graph while it has at least this many live interactions."""
    amount: Annotated[FieldPath | None, unset_if_empty] = None
    """The field that holds an interaction's amount. A rule can have its own."""
    min_total: Annotated[_Total | None, unset_if_empty] = None
    """An edge is in the graph only while its amounts add up to at least this."""
    max_future: OptionalDuration = None
    """How far a time may be ahead, with a window. Unset, a tenth of the window, from 1m to 1h."""
    allow_compacted: bool = False
    """Whether the topic may be compacted: only if each key's latest record says all about it."""
    max_invalid_run: int = Field(default=1000, ge=1)
    """Stop at this many invalid records in a row, which means a wrong setting."""

    @property
    def fields(self) -> Fields:
        """Without what alerts add: see `Settings.fields`. Raises InputError."""
        return replace(self._plain_fields(), ignored=self._ignored)

    @cached_property
    def _ignored(self) -> IgnoreList | None:
        """Read when first needed, as a command such as `watch` can do without the file."""
        return None if self.ignore is None else read_ignore_file(self.ignore)

    def _plain_fields(self) -> Fields:
        src, dst = fields_of_end(self.src), fields_of_end(self.dst)
        return Fields(
            src[-1],
            dst[-1],
            self.ts,
            self.only,
            self.remove,
            tuple(self.link),
            None if self.window is None else parse_duration(self.window),
            None if self.max_future is None else parse_duration(self.max_future),
            tuple(rule.resolved(self.ts, self.link) for rule in self.rules),
            unless=self.unless,
            amount=self.amount,
            counts=self.min_count is not None or self.min_total is not None,
            src_prefix=tuple(src[:-1]),
            dst_prefix=tuple(dst[:-1]),
        )

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if fields_of_end(self.src) == fields_of_end(self.dst):
            raise ValueError("src and dst name one field; give each its own")
        if self.graph_name is not None and self.graph_per == "key":
            raise ValueError('with graph_per = "key", the keys name the graphs; remove graph_name')
        if self.rules and (short := [key for key in _SHORT_FORM if key in self.model_fields_set]):
            raise ValueError(f"{short[0]} cannot be used with rules; move it into a rule")
        for number, rule in enumerate(self.rules, 1):
            try:
                rule.resolved(self.ts, self.link)
            except ValueError as error:
                raise ValueError(f"in rule {number}, {error}") from None
        return self

    @model_validator(mode="after")
    def _check_amounts(self) -> Self:
        fields = self._plain_fields()
        if self.min_total is not None and not fields.amount_paths:
            raise ValueError("min_total needs amount, the field that holds the amounts. Add it")
        for number, rule in enumerate(fields.complete_rules, 1):
            if fields.amount_paths and rule.action == "add" and rule.amount is None:
                raise ValueError(
                    f"rule {number} adds edges without an amount, and another rule has one. Give "
                    "it an amount, or set input.amount for all rules"
                )
            try:
                check_paths(rule)
            except ValueError as error:
                raise ValueError(f"for rule {number}, {error}") from None
        return self
