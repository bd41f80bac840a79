"""Rewrites an Avro schema that Java accepts as the same schema that fastavro accepts.

- `{"type": "Who"}` for a named type becomes `"Who"`.
- Every name becomes a full name. Java also finds a name with no namespace from within one, which
  fastavro cannot, so such names get a namespace.
- Defaults are dropped. Registries store ones that do not fit their type, and a record that is
  read with its writer's schema needs none.
"""

from typing import Any

_NO_NAMESPACE = "no_namespace_"
_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_NAMED = ("record", "error", "enum", "fixed")
_HOLDERS = {"array": "items", "map": "values"}


def respell(schema: Any, defined: set[str], namespace: str = _NO_NAMESPACE) -> Any:
    """`defined` has the full names that were defined before, and gains this schema's."""
    if isinstance(schema, list):
        return [respell(choice, defined, namespace) for choice in schema]
    if isinstance(schema, str):
        if schema in _PRIMITIVES:
            return schema
        names = (_full_name(schema, namespace), _full_name(schema, _NO_NAMESPACE))
        return next((name for name in names if name in defined), schema)
    kind = schema["type"]
    if kind in _PRIMITIVES:
        return schema
    if kind in _NAMED:
        return _definition(schema, defined, namespace)
    if isinstance(kind, str) and (inner := _HOLDERS.get(kind)):
        return schema | {inner: respell(schema[inner], defined, namespace)}
    return respell(kind, defined, namespace)


def _definition(schema: dict[str, Any], defined: set[str], namespace: str) -> dict[str, Any]:
    if schema.get("namespace") is not None:
        namespace = schema["namespace"] or _NO_NAMESPACE
    name = _full_name(schema["name"], namespace)
    defined.add(name)
    spelled = {key: value for key, value in schema.items() if key not in ("default", "namespace")}
    if schema["type"] in ("record", "error"):
        inside = name.rpartition(".")[0]
        spelled["fields"] = [
            {"name": field["name"], "type": respell(field["type"], defined, inside)}
            for field in schema.get("fields", ())
        ]
    return spelled | {"name": name}


def _full_name(name: str, namespace: str) -> str:
    if name.startswith("."):
        return _NO_NAMESPACE + name
    return name if "." in name else f"{namespace}.{name}"
