"""Field values that meet a worker's conditions, or fail them, for the records that we publish.

A batch has only the edges that its file's conditions kept, and not the fields that those tested.
"""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any

from scc_consumer.formats.conditions.matching import Matcher
from scc_consumer.formats.conditions.ranges import Range, Wanted, spell_wanted
from scc_consumer.formats.fields import Fields


def adding_values(fields: Fields) -> dict[str, Any]:
    """Values that pass `only`, and if it can be helped match neither `remove` nor `unless`."""
    return {
        path: _choose(wanted, [one[path] for one in (fields.remove, fields.unless) if path in one])
        for path, wanted in fields.only.items()
    }


def removing_values(fields: Fields) -> dict[str, Any]:
    return {path: _choose(wanted, []) for path, wanted in fields.remove.items()}


def left_out_values(fields: Fields) -> dict[str, Any] | None:
    """Those of an addition that a range or `unless` leaves out. None without such a setting."""
    adding, ranges = adding_values(fields), fields.accepted_ranges()
    if ranges:
        return {path: value for path, value in adding.items() if path not in ranges}
    for path, wanted in fields.unless.items():
        return adding | {path: _choose(wanted, [fields.remove.get(path, ())])}
    return None


def as_plain_number(number: Decimal) -> int | float | str:
    """The simplest value that is read back as exactly this number."""
    if -(2**63) < number < 2**63 and number == int(number):
        return int(number)
    return float(number) if Decimal(repr(float(number))) == number else str(number)


def _choose(wanted: Wanted, avoided: list[Wanted]) -> Any:
    candidates = list(_numbers_in(wanted, avoided) if isinstance(wanted, Range) else wanted)
    allowed = (one for one in candidates if not any(_matches(other, one) for other in avoided))
    return next(allowed, candidates[0])


def _numbers_in(wanted: Range, avoided: list[Wanted]) -> Iterator[Any]:
    """The bounds of all the ranges, and a number between and beyond them."""
    ranges = [wanted, *(one for one in avoided if isinstance(one, Range))]
    bounds = sorted({bound for one in ranges for bound in (one.min, one.max) if bound is not None})
    between = [(low + high) / 2 for low, high in pairwise(bounds)]
    numbers = map(as_plain_number, [*bounds, *between, bounds[0] - 1, bounds[-1] + 1])
    return (number for number in numbers if _matches(wanted, number))


def _matches(wanted: Wanted, value: Any) -> bool:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return Matcher(spell_wanted(wanted)).matches(text.encode(errors="surrogateescape"))
