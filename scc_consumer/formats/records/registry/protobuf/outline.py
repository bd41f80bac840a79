"""Reads from a `.proto` text what protoc does not report, and blanks what protoc would refuse.

Registries parse schemas more leniently than protoc does. Their texts have `map_entry` options,
defaults in proto3, and custom options whose definitions are not imported. Very few options change
how a record is read, so all the others are replaced by spaces.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from scc_consumer.formats.records.registry.connect_times import CONNECT_TIMES

# The names of a message and of those around it, from the outermost in. The file itself is ().
Scope: TypeAlias = tuple[str, ...]
_Token: TypeAlias = re.Match[str]

_MOST_DEPTH = 64
# An open comment or string runs to the end, so that no text takes quadratic time.
_TOKENS = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?(?:\*/|\Z))|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?|\w+|\S""",
    re.DOTALL,
)
_NESTING = {"[": 1, "{": 1, "]": -1, "}": -1}
_KEPT_OPTIONS = (
    "allow_alias",
    "deprecated_legacy_json_field_conflicts",
    "features",
    "json_name",
    "message_set_wire_format",
)


@dataclass(slots=True)
class Outline:
    text: str = ""
    """For protoc. Everything that is left keeps its line and column."""
    imports: list[str] = field(default_factory=list)
    messages: dict[Scope, list[str]] = field(default_factory=dict)
    """The messages that are written in each scope, in order. A `map<K, V>` field writes none."""
    map_entries: set[Scope] = field(default_factory=set)
    """The messages that had `option map_entry = true`."""
    connect_times: dict[Scope, str] = field(default_factory=dict)
    """The fields whose `connect.name` is one of Kafka Connect's time types, and that type."""


def outline_of(text: str) -> Outline:
    """Raises ValueError only for deep nesting. Other mistakes are left for protoc to report."""
    outline, scope, characters = Outline(), list[str](), list(text)
    for statement in _statements(text):
        words, here = [token[0] for token in statement], tuple(filter(None, scope))
        if words[0] == "import" and len(words) > 2:
            outline.imports.append(words[-2][1:-1])
        elif words[0] == "option" and len(words) > 1 and words[1] not in _KEPT_OPTIONS:
            if words[1:] == ["map_entry", "=", "true", ";"]:
                outline.map_entries.add(here)
            _blank(characters, statement)
        elif words[0] != "option" and "[" in words:
            start = words.index("[")
            _blank(characters, _unwanted_options(statement[start:-1]))
            if start >= 3 and (kind := _connect_time(words[start:])):
                outline.connect_times[*here, words[start - 3]] = kind
        if words[-1] == "}":
            del scope[-1:]
        elif words[-1] == "{":
            if words[-3:-2] == ["message"]:
                outline.messages.setdefault(here, []).append(words[-2])
            scope.append(_block_name(words))
            if len(scope) > _MOST_DEPTH:
                raise ValueError(f"it is nested more than {_MOST_DEPTH} deep")
    outline.text = "".join(characters)
    return outline


def _block_name(words: list[str]) -> str:
    """Of a message or a group. Other blocks, such as a `oneof`, get an empty one."""
    if words[-3:-2] == ["message"]:
        return words[-2]
    return words[words.index("=") - 1] if "group" in words[:2] and "=" in words else ""


def _statements(text: str) -> Iterator[list[_Token]]:
    """Each ends with a semicolon, or with a brace that opens or closes a block."""
    statement, depth = list[_Token](), 0
    for token in _TOKENS.finditer(text):
        if token["comment"]:
            continue
        statement.append(token)
        word = token[0]
        if depth or word == "[" or (word == "{" and statement[0][0] == "option"):
            depth += _NESTING.get(word, 0)
        elif word in (";", "{", "}"):
            yield statement
            statement = []


def _unwanted_options(bracketed: list[_Token]) -> list[_Token]:
    """The tokens to take out of a field's `[a = 1, b = 2]`, so that a sound list or none stays."""
    options, depth = [bracketed[:1]], 0  # each with the bracket or comma before it
    for token in bracketed[1:-1]:
        if token[0] == "," and not depth:
            options.append([])
        options[-1].append(token)
        depth += _NESTING.get(token[0], 0)
    unwanted, has_kept = list[_Token](), False
    for option in options:
        if len(option) < 2 or option[1][0] not in _KEPT_OPTIONS:
            unwanted += option
        elif not has_kept:
            unwanted, has_kept = [*unwanted, option[0]][1:], True
    return unwanted if has_kept else bracketed


def _connect_time(words: list[str]) -> str | None:
    strings = [word[1:-1] for word in words if word[0] in "\"'"]
    if "connect.name" not in strings:
        return None
    return next((string for string in strings if string in CONNECT_TIMES), None)


def _blank(characters: list[str], tokens: list[_Token]) -> None:
    for token in tokens:
        characters[token.start() : token.end()] = re.sub(".", " ", token[0])
