"""Refuses an Avro record that holds too many values, before the library builds them.

Records and nulls take no bytes, so a short payload can hold any number. The schema gives a length
up to which none can hold too many. A longer payload is walked, and its values are counted.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from scc_consumer.formats.records.registry.limits import MOST_VALUES, NAME_BYTES, Allowance
from scc_consumer.formats.records.registry.varints import read_zigzag

_FIXED_BYTES = {"null": 0, "boolean": 1, "float": 4, "double": 8}


class _Yield(NamedTuple):
    """Of one value of a type, without the items of its arrays and maps."""

    free_values: int
    """The most records, nulls and long names in it: they take no byte of their own."""
    least_bytes: int


class SizeGuard:
    def __init__(self, schema: Any, named: dict[str, Any]) -> None:
        self._schema, self._named = schema, named
        known: dict[str, _Yield] = {}
        room = MOST_VALUES - _yield_of(schema, named, known).free_values
        if room < 0:
            raise ValueError(f"it makes over {MOST_VALUES:,} values of every record")
        items = [_yield_of(one, named, known) for one in _items_in(schema, named)]
        # A deep enough record would overflow the compiled reader's stack, and the walk sees depth.
        if any(_refers_to(name, named) for name in named) or not all(i.least_bytes for i in items):
            self._safe_bytes = -1.0
        else:
            per_byte = 1 + max((one.free_values / one.least_bytes for one in items), default=0)
            self._safe_bytes = room / per_byte

    def check(self, payload: bytes) -> None:
        """Raises MalformedError, or whatever bad bytes cause."""
        if len(payload) > self._safe_bytes:
            _Walk(payload, self._named).count(self._schema, 0)


class _Walk:
    def __init__(self, payload: bytes, named: dict[str, Any]) -> None:
        self._payload, self._named, self._at = payload, named, 0
        self._allowance = Allowance()

    def count(self, schema: Any, depth: int) -> None:
        if isinstance(schema, list):
            schema = schema[self._number()]
        if isinstance(schema, str):
            schema = self._named.get(schema) or {"type": schema}
        self._allowance.spend(1, depth)
        kind = schema["type"]
        if "fields" in schema:
            for field in schema["fields"]:
                self._allowance.spend(len(field["name"]) // NAME_BYTES)
                self.count(field["type"], depth + 1)
        elif kind in ("array", "map"):
            self._count_items(schema, depth + 1)
        elif kind in ("string", "bytes"):
            self._skip(self._number())
        elif kind == "enum":
            self._allowance.spend(len(schema["symbols"][self._number()]) // NAME_BYTES)
        elif kind in ("int", "long"):
            self._number()
        else:
            self._skip(schema["size"] if kind == "fixed" else _FIXED_BYTES[kind])

    def _count_items(self, schema: Any, depth: int) -> None:
        has_keys = schema["type"] == "map"
        while count := self._number():
            if count < 0:
                self._number()  # the block's bytes
            for _ in range(abs(count)):
                if has_keys:
                    self._skip(self._number())
                self.count(schema["values" if has_keys else "items"], depth)

    def _number(self) -> int:
        number, self._at = read_zigzag(self._payload, self._at)
        return number

    def _skip(self, size: int) -> None:
        if not 0 <= size <= len(self._payload) - self._at:
            raise ValueError("a value is cut short")
        self._at += size


def parts_of(schema: Any, named: dict[str, Any], seen: set[str]) -> Iterator[dict[str, Any]]:
    """The schema and all within it. The names that it refers to go into `seen`."""
    if isinstance(schema, list):
        for choice in schema:
            yield from parts_of(choice, named, seen)
    elif isinstance(schema, dict):
        yield schema
        inner = [field["type"] for field in schema.get("fields", ())]
        yield from parts_of([*inner, schema.get("items"), schema.get("values")], named, seen)
    elif schema in named and schema not in seen:
        seen.add(schema)
        yield from parts_of(named[schema], named, seen)


def _items_in(schema: Any, named: dict[str, Any]) -> Iterator[Any]:
    for part in parts_of(schema, named, set()):
        if part["type"] == "array":
            yield part["items"]
        elif part["type"] == "map":
            yield [part["values"]]  # as a union does, its key adds a byte


def _refers_to(name: str, named: dict[str, Any]) -> bool:
    """Whether that type can hold itself."""
    seen: set[str] = set()
    inner = list(parts_of(named[name], named, seen))[1:]
    return name in seen or any(part.get("name") == name for part in inner)


def _yield_of(schema: Any, named: dict[str, Any], known: dict[str, _Yield]) -> _Yield:
    """Too low for a type that can hold itself."""
    if isinstance(schema, list):
        choices = (_yield_of(choice, named, known).free_values for choice in schema)
        return _Yield(max(choices, default=0), 1)
    if isinstance(schema, str) and schema in named:
        if schema not in known:
            known[schema] = _Yield(0, 0)
            known[schema] = _yield_of(named[schema], named, known)
        return known[schema]
    details = schema if isinstance(schema, dict) else {"type": schema}
    if "fields" in details:
        fields = [_yield_of(field["type"], named, known) for field in details["fields"]]
        names = sum(len(field["name"]) // NAME_BYTES for field in details["fields"])
        free_values = 1 + names + sum(field.free_values for field in fields)
        return _Yield(free_values, sum(field.least_bytes for field in fields))
    if details["type"] == "enum":
        return _Yield(max(map(len, details["symbols"]), default=0) // NAME_BYTES, 1)
    return _Yield(1, 0) if details["type"] == "null" or details.get("size") == 0 else _Yield(0, 1)
