"""[input]: the topic of edges, and where its records hold them."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from scc_consumer.config.input.rules import (
    MOST_RULES,
    Accepted,
    FieldPath,
    FieldPaths,
    RuleSettings,
)
from scc_consumer.config.section import Name, Section
from scc_consumer.formats.durations import parse_duration
from scc_consumer.formats.fields import Fields

_SHORT_FORM = ("src", "dst", "only", "remove")


def _check_duration(text: str) -> str:
    parse_duration(text)
    return text


# A bare number becomes text, so that its error asks for the unit.
Duration = Annotated[str, BeforeValidator(str), AfterValidator(_check_duration)]
# An empty value unsets it, which is the only way to say so in the environment.
_OptionalDuration = Annotated[Duration | None, BeforeValidator(lambda v: None if v == "" else v)]


class InputSettings(Section):
    topic: Name = "edges"
    """The topic of edge records."""
    graph_per: Literal["topic", "key"] = "topic"
    """topic: all partitions form one graph. key: each record key names a graph."""
    graph_name: Annotated[Name | None, BeforeValidator(lambda value: value or None)] = None
    """The name that a new graph gets, and then keeps. Unset, that of the input topic."""
    src: FieldPath = "src"
    """The field that holds an edge's source; a dotted path reaches into maps."""
    dst: FieldPath = "dst"
    """The field that holds its target."""
    ts: FieldPath = "ts"
    """The field that holds its time; or `@time`, for the timestamp of its Kafka record."""
    only: dict[FieldPath, Accepted] = {}  # noqa: RUF012, as pydantic copies it
    """Keep only edges whose fields have one of the listed values."""
    window: _OptionalDuration = None
    """Edges expire this long after their latest time, such as `30d`. Units: ms, s, m, h, d."""
    remove: dict[FieldPath, Accepted] = {}  # noqa: RUF012
    """A record whose fields have one of these values removes its edge. Tested before `only`."""
    link: FieldPaths = Field(default=[], max_length=16)
    """The fields that identify what made an edge. A removal then needs only these."""
    rules: list[RuleSettings] = Field(default=[], max_length=MOST_RULES)
    """Rules that turn records of any shape into edges and removals, in place of the above."""
    max_future: _OptionalDuration = None
    """How far a time may be ahead, with a window. Unset, a tenth of the window, from 1m to 1h."""
    allow_compacted: bool = False
    """Whether the topic may be compacted: only if each key's latest record says all about it."""
    max_invalid_run: int = Field(default=1000, ge=1)
    """Stop at this many invalid records in a row, which means a wrong setting."""

    @property
    def fields(self) -> Fields:
        return Fields(
            self.src,
            self.dst,
            self.ts,
            self.only,
            self.remove,
            tuple(self.link),
            None if self.window is None else parse_duration(self.window),
            None if self.max_future is None else parse_duration(self.max_future),
            tuple(rule.resolved(self.ts, self.link) for rule in self.rules),
        )

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.src == self.dst:
            raise ValueError("src and dst name one field; give each its own")
        if self.graph_name is not None and self.graph_per == "key":
            raise ValueError('with graph_per = "key", the keys name the graphs; remove graph_name')
        if self.rules and (short := [key for key in _SHORT_FORM if key in self.model_fields_set]):
            raise ValueError(f"{short[0]} cannot stand beside rules; move it into a rule")
        for number, rule in enumerate(self.rules, 1):
            try:
                rule.resolved(self.ts, self.link)
            except ValueError as error:
                raise ValueError(f"in rule {number}, {error}") from None
        return self
