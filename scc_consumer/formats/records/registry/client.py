"""The look-ups of a Schema Registry's API that a reader needs."""

import json
import re
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode
from uuid import UUID

from scc_consumer.errors import InputError, clause
from scc_consumer.formats.records.registry.connection import (
    RegistryConnection,
    RegistryDownError,
    RegistryOptions,
)

__all__ = ["RegistryClient", "RegistryDownError", "Schema", "UnknownSchemaError"]

MOST_SCHEMA_BYTES = 1 << 20
MOST_REFERENCES = 100
_PASSING_STATUSES = (408, 425, 429, 502, 503, 504)
_SCHEMA_NOT_FOUND = 40403
_CONTEXT = re.compile(r":\.[^:]*:")  # which may lead a subject
_RIGHTS = "that our login has the right to read the schema's subject"


class UnknownSchemaError(InputError):
    """The registry works, and has no such schema or hides it from us."""


class _ServerError(RegistryDownError):
    """A 5xx that may be this request's own doing, and not an outage."""


class Schema(NamedTuple):
    kind: str
    text: str
    references: dict[str, str]
    """The texts of all that it needs, by name, each after those that it needs itself."""


class RegistryClient:
    """Calls raise RegistryDownError, or InputError for what no retry mends."""

    def __init__(self, options: RegistryOptions) -> None:
        self._connection = RegistryConnection(options)
        self._context = f":{options.context}:" if options.context else ""

    def schema(self, identifier: int | UUID) -> Schema:
        return self._fetch(identifier, {})

    def serialized_schema(self, identifier: int | UUID) -> Schema | None:
        """A Protobuf schema as the registry compiled it, or None if the registry will not.

        Karapace answers 500 for a schema with references, however often it is asked.
        """
        try:
            return self._fetch(identifier, {"format": "serialized"})
        except (_ServerError, InputError):
            return None

    def probe(self) -> None:
        """No schema has the id 0, so a registry that takes our login says just that."""
        with suppress(UnknownSchemaError):
            self.schema(0)

    def _fetch(self, identifier: int | UUID, query: dict[str, str]) -> Schema:
        # An id is unique within its context, and a GUID in the whole registry.
        if isinstance(identifier, UUID):
            answer = self._get(f"/schemas/guids/{identifier}", query, identifier)
        else:
            scope = {"subject": self._context} if self._context else {}
            answer = self._get(f"/schemas/ids/{identifier}", query | scope, identifier)
        kind = str(answer.get("schemaType") or "AVRO")
        references: dict[str, str] = {}
        if kind != "JSON":
            context = _context_of(str(answer.get("subject"))) or self._context
            self._add_references(answer, context, query, references, set())
        return Schema(kind, answer["schema"], references)

    def _add_references(
        self,
        answer: dict[str, Any],
        context: str,
        query: dict[str, str],
        found: dict[str, str],
        seen: set[str],
    ) -> None:
        """A subject that names no context is in the context of the schema that refers to it."""
        for reference in answer.get("references") or ():
            try:
                name, subject = str(reference["name"]), reference["subject"]
                subject = subject if _context_of(subject) else context + subject
                path = f"/subjects/{quote(subject, safe='')}/versions/{int(reference['version'])}"
            except (KeyError, TypeError, ValueError):
                raise _no_registry("a reference is malformed") from None
            if name in seen:
                continue
            seen.add(name)
            if len(seen) > MOST_REFERENCES:
                raise InputError(f"a schema has over {MOST_REFERENCES} references. Use fewer.")
            # Records outlive a soft deletion of their subject.
            referenced = self._get(path, query | {"deleted": "true"})
            self._add_references(referenced, _context_of(subject), query, found, seen)
            found[name] = referenced["schema"]

    def _get(
        self, path: str, query: dict[str, str], identifier: int | UUID | None = None
    ) -> dict[str, Any]:
        """`identifier` is that of a record's schema. A reference has none."""
        target = f"{path}?{urlencode(query)}" if query else path
        status, body = self._connection.get(target, MOST_SCHEMA_BYTES)
        if len(body) > MOST_SCHEMA_BYTES:
            raise InputError(f"the schema at {path} is over {MOST_SCHEMA_BYTES:,} bytes. Split it.")
        answer: dict[str, Any] = {}
        with suppress(ValueError, RecursionError, TypeError):
            answer = dict(json.loads(body))
        if status == 200 and isinstance(answer.get("schema"), str):
            return answer
        reason = clause(f"{status} {answer.get('message') or ''}")
        if status >= 500 or status in _PASSING_STATUSES:
            kind = RegistryDownError if status in _PASSING_STATUSES else _ServerError
            raise kind(f"the registry failed ({reason}). If this lasts, check on it.")
        if status in (401, 403):
            raise InputError(
                f"the registry refused us ({reason}). Check registry.username, registry.password "
                "and registry.token, and that they may read the schemas. A token must not have "
                "expired, and on Confluent Cloud needs registry.logical_cluster and "
                "registry.identity_pool_id."
            )
        if identifier is not None and answer.get("error_code") == _SCHEMA_NOT_FOUND:
            raise UnknownSchemaError(
                f"the registry has no schema {identifier}, or hides it from us. Check that "
                f"registry.url and registry.context are the producer's, and {_RIGHTS}"
            )
        if status == 404:
            raise InputError(
                f"the registry has nothing at {path} ({reason}), or hides it from us. Check "
                f"registry.url and registry.context, and {_RIGHTS}."
            )
        raise _no_registry(f"{path} gave {reason}, and no schema")


def _context_of(subject: str) -> str:
    return found[0] if (found := _CONTEXT.match(subject)) else ""


def _no_registry(problem: str) -> InputError:
    return InputError(f"the registry's answer makes no sense: {problem}. Check registry.url.")
