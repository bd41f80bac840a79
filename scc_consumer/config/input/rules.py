"""[[input.rules]]: each says which records it is for, and where they hold an edge or a removal."""

import json
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WrapSerializer, WrapValidator
from pydantic_settings import NoDecode

from scc_consumer.config.input.conditions import Accepted
from scc_consumer.errors import excerpt
from scc_consumer.formats.fields import RECORD_TIME, Part, Rule, RuleAction

MOST_RULES = 64
MOST_LISTS = 8
MAX_END_FIELDS = 16
_NAME = r"[^.\[\]]+"
_PATH = re.compile(rf"@header\..+|{_NAME}(\[\])*(\.{_NAME}(\[\])*)*", re.DOTALL)
_MISTYPED_ROOT = re.compile(r"@headers\.|@headers?$")


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _listed_paths(value: object) -> object:
    """The environment has only text: JSON, or names and commas."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith("["):
        return json.loads(value)
    return [path.strip() for path in value.split(",")] if value else []


def _read_end(value: object, read_one: Callable[[object], Any]) -> Any:
    """One field, or a list of them. The environment gives a list as JSON."""
    if isinstance(value, str) and value.startswith('["'):
        value = json.loads(value)
    if not isinstance(value, list):
        return read_one(value)
    if not 1 <= len(value) <= MAX_END_FIELDS:
        raise ValueError(f"an end is made of 1 to {MAX_END_FIELDS} fields")
    return list(map(read_one, value))


def _dump_end(value: object, dump_one: Callable[[object], Any]) -> Any:
    return list(map(dump_one, value)) if isinstance(value, list) else dump_one(value)


Item = TypeVar("Item")


def fields_of_end(end: Item | list[Item]) -> list[Item]:
    return end if isinstance(end, list) else [end]


FieldPath = Annotated[str, Field(min_length=1, max_length=1000)]
FieldPaths = Annotated[list[FieldPath], NoDecode, BeforeValidator(_listed_paths)]


class PartSettings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    path: FieldPath
    split: str | None = Field(default=None, min_length=1)
    take: int | None = Field(default=None, ge=1, le=1_000_000, strict=True)

    def resolved(self) -> Part:
        if (self.split is None) != (self.take is None):
            raise ValueError("split and take go together; give both")
        return Part(self.path, self.split or "", self.take or 0)


_GivenPart = Annotated[
    PartSettings,
    BeforeValidator(lambda value: {"path": value} if isinstance(value, str) else value),
]
if TYPE_CHECKING:
    EndPaths = str | list[str]
    _GivenEnd = PartSettings | list[PartSettings]
else:
    # Unlike a union, these keep each error message about one field.
    EndPaths = Annotated[FieldPath, WrapValidator(_read_end), WrapSerializer(_dump_end)]
    _GivenEnd = Annotated[_GivenPart, WrapValidator(_read_end), WrapSerializer(_dump_end)]
_Paths = Annotated[list[FieldPath], BeforeValidator(_listed), Field(max_length=64)]


class RuleSettings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    action: RuleAction = "add"
    when: dict[FieldPath, Accepted] = Field(default={}, max_length=64)
    unless: dict[FieldPath, Accepted] = Field(default={}, max_length=64)
    has: _Paths = Field(default=[])
    lacks: _Paths = Field(default=[])
    differs: dict[FieldPath, FieldPath] = Field(default={}, max_length=64)
    nullable: bool = False
    src: _GivenEnd = PartSettings(path="src")
    dst: _GivenEnd = PartSettings(path="dst")
    ts: FieldPath | None = None
    amount: FieldPath | None = None
    link: Annotated[list[_GivenPart], BeforeValidator(_listed), Field(max_length=16)] | None = None

    def resolved(self, ts: str, link: Sequence[str]) -> Rule:
        """With those defaults. Raises ValueError."""
        src, dst = ([one.resolved() for one in fields_of_end(end)] for end in (self.src, self.dst))
        if self.amount is not None and self.action != "add":
            raise ValueError(f"{self.action} has no amount; leave it out")
        parts = list(map(Part, link)) if self.link is None else [p.resolved() for p in self.link]
        if self.action in ("remove_vertex", "remove_outgoing"):
            if "dst" in self.model_fields_set or self.link:
                raise ValueError(f"{self.action} takes the vertex from src; leave out dst and link")
            dst, parts = [], []
        elif self.action == "remove" and parts:
            src, dst = [], []
        elif src == dst:
            raise ValueError("src and dst name one field; give each its own")
        rule = Rule(
            self.action,
            self.when,
            self.has,
            self.lacks,
            ends=[*src[-1:], *dst[-1:]],
            link=parts,
            ts=self.ts or ts,
            differs=self.differs,
            nullable=self.nullable,
            unless=tuple(self.unless.items()),
            amount=self.amount,
            prefixes=(tuple(src[:-1]), tuple(dst[:-1])),
        )
        check_paths(rule)
        return rule


def check_paths(rule: Rule) -> None:
    """Raises ValueError."""
    for path in rule.paths:
        if not _PATH.fullmatch(path) or _MISTYPED_ROOT.match(path) or path.count("[]") > MOST_LISTS:
            raise ValueError(
                f"{excerpt(path)} is no path; write one such as a.b, a[].b, @key.b or @header.b"
            )
    if RECORD_TIME in rule.paths[:-1]:
        raise ValueError(f"{RECORD_TIME} can only be ts")
    if not _is_in_the_rules_lists(rule.ts, rule):
        raise ValueError("ts goes through a list that src, dst and link do not; give it one time")
    if rule.amount is not None and not _is_in_the_rules_lists(rule.amount, rule):
        raise ValueError(
            "amount goes through a list that src, dst and link do not; give it one amount"
        )
    for path in (*rule.differs, *rule.differs.values()):
        if not _is_in_the_rules_lists(path, rule):
            raise ValueError(
                f"in differs, {excerpt(path)} goes through a list that src, dst and link do not; "
                "give it one value"
            )


def _is_in_the_rules_lists(path: str, rule: Rule) -> bool:
    """Whether the path has one value for each update that the rule gives."""
    within, found, _ = path.rpartition("[]")
    return not found or any(p.path.startswith(within + found) for p in rule.parts)
