"""Reads the conditions that flags give, such as `--only kind=RT,MT` or `--only 'amount>=1000'`."""

import re
from dataclasses import replace

from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.conditions.ranges import Range, Wanted, find_comparison, read_bound

_BOUND = re.compile(r"([^=]*?)\s*([<>])=(.*)", re.DOTALL)
_STRICT_BOUND = re.compile(r"[^=]*[<>][^=]*", re.DOTALL)


def read_conditions(option: str, given: list[str] | None, example: str) -> dict[str, Wanted]:
    """Several flags for one field list more values, or give both bounds."""
    listed: dict[str, list[str]] = {}
    ranges: dict[str, Range] = {}
    for text in given or ():
        if (bound := _BOUND.fullmatch(text)) and bound[1]:
            ranges[bound[1]] = _with_bound(option, ranges.get(bound[1]), bound)
            continue
        field, _, rest = text.partition("=")
        values = [value.strip() for value in rest.split(",")]
        if _STRICT_BOUND.fullmatch(text) or find_comparison(values):
            raise InputError(
                f"{option} cannot be {excerpt(text)}. Write a range with >= or <=, such as "
                "'amount>=1000'; both bounds are inclusive."
            )
        if not (field and rest):
            raise InputError(f"{option} takes FIELD=A,B, such as {example}, not {excerpt(text)}.")
        listed.setdefault(field, []).extend(values)
    for field in listed.keys() & ranges.keys():
        raise InputError(
            f"{option} gives {excerpt(field)} both listed values and a range. Leave one out."
        )
    return {**listed, **ranges}


def _with_bound(option: str, known: Range | None, bound: re.Match[str]) -> Range:
    name = "min" if bound[2] == ">" else "max"
    try:
        if known is not None and getattr(known, name) is not None:
            raise ValueError("the field has that bound already; leave one out")
        given = {name: read_bound(bound[3])}
        return Range(**given) if known is None else replace(known, **given)
    except ValueError as error:
        raise InputError(f"{option} cannot be {excerpt(bound[0])}: {error}.") from None
