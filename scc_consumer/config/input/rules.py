"""[[input.rules]]: each says which records it is for, and where they hold an edge or a removal."""

import json
import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_settings import NoDecode

from scc_consumer.errors import excerpt
from scc_consumer.formats.fields import RECORD_TIME, Part, Rule, RuleAction

MOST_RULES = 64
MOST_LISTS = 8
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


def _check_flat(value: object) -> object:
    if isinstance(value, dict):
        raise ValueError('put quotes around a path that has dots, as in { "a.b" = ["c"] }')
    return _listed(value)


FieldPath = Annotated[str, Field(min_length=1, max_length=1000)]
FieldPaths = Annotated[list[FieldPath], NoDecode, BeforeValidator(_listed_paths)]
Accepted = Annotated[list[str | int | bool], BeforeValidator(_check_flat), Field(min_length=1)]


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
_Paths = Annotated[list[FieldPath], BeforeValidator(_listed), Field(max_length=64)]


class RuleSettings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    action: RuleAction = "add"
    when: dict[FieldPath, Accepted] = Field(default={}, max_length=64)
    has: _Paths = Field(default=[])
    lacks: _Paths = Field(default=[])
    differs: dict[FieldPath, FieldPath] = Field(default={}, max_length=64)
    nullable: bool = False
    src: _GivenPart = PartSettings(path="src")
    dst: _GivenPart = PartSettings(path="dst")
    ts: FieldPath | None = None
    link: Annotated[list[_GivenPart], BeforeValidator(_listed), Field(max_length=16)] | None = None

    def resolved(self, ts: str, link: Sequence[str]) -> Rule:
        """With those defaults. Raises ValueError."""
        ends = [self.src.resolved(), self.dst.resolved()]
        parts = list(map(Part, link)) if self.link is None else [p.resolved() for p in self.link]
        if self.action in ("remove_vertex", "remove_outgoing"):
            if "dst" in self.model_fields_set or self.link:
                raise ValueError(f"{self.action} takes the vertex from src; leave out dst and link")
            ends, parts = ends[:1], []
        elif self.action == "remove" and parts:
            ends = []
        elif ends[0] == ends[1]:
            raise ValueError("src and dst name one field; give each its own")
        ts = self.ts or ts
        conditions = self.when, self.has, self.lacks
        rule = Rule(self.action, *conditions, ends, parts, ts, self.differs, self.nullable)
        _check_paths(rule)
        return rule


def _check_paths(rule: Rule) -> None:
    for path in rule.paths:
        if not _PATH.fullmatch(path) or _MISTYPED_ROOT.match(path) or path.count("[]") > MOST_LISTS:
            raise ValueError(
                f"{excerpt(path)} is no path; write one such as a.b, a[].b, @key.b or @header.b"
            )
    if RECORD_TIME in rule.paths[:-1]:
        raise ValueError(f"{RECORD_TIME} can only be ts")
    if not _is_in_the_rules_lists(rule.ts, rule):
        raise ValueError("ts goes through a list that src, dst and link do not; give it one time")
    for path in (*rule.differs, *rule.differs.values()):
        if not _is_in_the_rules_lists(path, rule):
            raise ValueError(
                f"in differs, {excerpt(path)} goes through a list that src, dst and link do not; "
                "give it one value"
            )


def _is_in_the_rules_lists(path: str, rule: Rule) -> bool:
    """Whether the path has one value for each update that the rule gives."""
    within, found, _ = path.rpartition("[]")
    return not found or any(p.path.startswith(within + found) for p in [*rule.ends, *rule.link])
