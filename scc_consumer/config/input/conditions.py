"""A condition in the settings: for each path, some listed values or a range."""

from typing import Annotated

from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter

from scc_consumer.errors import excerpt
from scc_consumer.formats.conditions.ranges import Range, find_comparison, read_bound

_Values = list[str | int | bool]
_LISTED: TypeAdapter[_Values] = TypeAdapter(Annotated[_Values, Field(min_length=1)])
_RANGE_EXAMPLE = "{ amount = { min = 1000 } }"


def _read_wanted(value: object) -> _Values | Range:
    if isinstance(value, Range):
        return value
    if isinstance(value, dict):
        if unknown := [key for key in value if key not in ("min", "max")]:
            raise ValueError(
                'a field takes a list of values, as in { kind = ["like", "reply"] }, but this one '
                f"has a table with the key {excerpt(unknown[0])}. "
                f"A range has only min and max, as in {_RANGE_EXAMPLE}. "
                "If that key is part of the field's name, put quotes around a path that has dots, "
                'as in { "a.b" = ["c"] }'
            )
        return Range(**{name: read_bound(bound) for name, bound in value.items()})
    values = _LISTED.validate_python(value if isinstance(value, list) else [value])
    if comparison := find_comparison(values):
        raise ValueError(
            f"{excerpt(comparison)} would be compared as text, and match no number. Write a range "
            f"with min, max or both, as in {_RANGE_EXAMPLE}"
        )
    return values


def dump_wanted(wanted: _Values | Range) -> _Values | dict[str, str]:
    if not isinstance(wanted, Range):
        return wanted
    bounds = {"min": wanted.min, "max": wanted.max}
    return {name: str(bound) for name, bound in bounds.items() if bound is not None}


Accepted = Annotated[_Values | Range, PlainValidator(_read_wanted), PlainSerializer(dump_wanted)]
