"""Records under a JSON Schema. They are JSON already, and only Connect's times need the schema."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from scc_consumer.formats.records.registry.client import Schema
from scc_consumer.formats.records.registry.connect_times import (
    CONNECT_TIMES,
    TimeFields,
    as_time,
)
from scc_consumer.formats.records.registry.paths import ReadPaths, Steps
from scc_consumer.formats.records.scanning.tape import DEEPEST

_INTEGER = rb"-?(?:0|[1-9]\d{0,19})(?![\d.eE])"
# An open string runs to the end, so that no payload takes quadratic time.
_TOKENS = re.compile(
    rb'(?P<string>"(?:[^"\\]|\\.)*+"?)(?P<colon>\s*:)?|(?P<integer>%b)|[-+.\w]+|[{}]' % _INTEGER,
    re.DOTALL,
)


class JsonSchemaReader:
    def __init__(self, schema: Schema) -> None:
        # A record needs no schema to be read, so one that is not JSON is no obstacle.
        self._root: object = None
        with suppress(ValueError, RecursionError):
            self._root = json.loads(schema.text)
        identified = (one for one in _objects(self._root) if isinstance(one.get("$id"), str))
        self._by_id = {one["$id"]: one for one in identified}
        self._times = TimeFields(self._connect_time)

    def read(self, payload: bytes, paths: ReadPaths) -> bytes:
        """The payload with those times rewritten. All its other bytes stay as they are."""
        kinds = self._times.among(paths.times)
        if not any(_may_change(payload, steps[-1], kind) for steps, kind in kinds.items()):
            return payload
        pieces, copied = [], 0
        for steps, number in _integers_in(payload):
            if steps in kinds:
                time = json.dumps(as_time(kinds[steps], int(number[0]))).encode()
                pieces += [payload[copied : number.start()], time]
                copied = number.end()
        return b"".join([*pieces, payload[copied:]])

    def _connect_time(self, steps: Steps) -> str | None:
        """Confluent's converter writes a Connect type's name as the `title`."""
        parts = self._alternatives([self._root])
        for step in steps:
            parts = self._alternatives([_property(part, step) for part in parts])
        names = (part.get(key) for part in parts for key in ("title", "connect.name"))
        return next((one for one in names if isinstance(one, str) and one in CONNECT_TIMES), None)

    def _alternatives(self, waiting: list[Any]) -> list[dict[str, Any]]:
        """These schemas, and all that they are made of or are lists of."""
        found: dict[int, dict[str, Any]] = {}
        while waiting:
            part = waiting.pop()
            if isinstance(part, list):
                waiting += part
            elif isinstance(part, dict) and id(part) not in found:
                found[id(part)] = part
                waiting += [part.get(key) for key in ("oneOf", "anyOf", "allOf", "items")]
                if isinstance(reference := part.get("$ref"), str):
                    waiting.append(self._referred_to(reference))
        return list(found.values())

    def _referred_to(self, reference: str) -> object:
        """By a JSON Pointer or by `$id`, within this schema."""
        if reference.split("/")[0] != "#":
            return self._by_id.get(reference)
        part: Any = self._root
        try:
            for step in unquote(reference).split("/")[1:]:
                key = step.replace("~1", "/").replace("~0", "~")
                part = part[int(key) if isinstance(part, list) else key]
        except (LookupError, TypeError, ValueError):
            return None
        return part


def _property(schema: dict[str, Any], name: str) -> object:
    properties = schema.get("properties")
    if isinstance(properties, dict) and name in properties:
        return properties[name]
    return schema.get("additionalProperties")


def _objects(root: object) -> Iterator[dict[str, Any]]:
    waiting = [root]
    while waiting:
        part = waiting.pop()
        if isinstance(part, dict):
            yield part
            waiting += part.values()
        elif isinstance(part, list):
            waiting += part


def _may_change(payload: bytes, name: str, kind: str) -> bool:
    """A quick look, which spares most records with a timestamp the walk through their tokens."""
    if b"\\" in payload and (b"\\u" in payload or not name.isidentifier()):
        return True  # the name may be escaped
    numbers = re.findall(rb'"%b"\s*:\s*(%b|\[)' % (re.escape(name.encode()), _INTEGER), payload)
    return any(one == b"[" or isinstance(as_time(kind, int(one)), str) for one in numbers)


def _integers_in(payload: bytes) -> Iterator[tuple[Steps, re.Match[bytes]]]:
    """Each with its path. It stops where the payload is clearly bad, which the scanner reports."""
    keys: list[str] = []
    for token in _TOKENS.finditer(payload):
        if token["integer"]:
            yield tuple(keys), token
        elif token["colon"] and keys:
            try:
                keys[-1] = json.loads(token["string"].decode(errors="replace"), strict=False)
            except ValueError:
                return
        elif token[0] == b"{":
            keys.append("")
            if len(keys) > DEEPEST:
                return
        elif token[0] == b"}":
            del keys[-1:]
