"""What a condition asks of a field: one of some listed values, or a number in a range."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias
from unicodedata import normalize

from scc_consumer.errors import excerpt

MAX_BOUND_DIGITS = 38
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_COMPARISON = re.compile(rf"\s*(?:[<>]=?|=[<>]|[≤≥])\s*{_NUMBER.pattern}\s*", re.ASCII)
_HEART = "<3"  # a common reaction in social feeds


@dataclass(frozen=True, slots=True)
class Range:
    """Both bounds are inclusive."""

    min: Decimal | None = None
    max: Decimal | None = None

    def __post_init__(self) -> None:
        if self.min is None and self.max is None:
            raise ValueError("a range needs min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"no number is at least {self.min} and at most {self.max}")

    def __repr__(self) -> str:
        bounds = {">=": self.min, "<=": self.max}
        return " and ".join(f"{sign}{bound}" for sign, bound in bounds.items() if bound is not None)


Wanted: TypeAlias = Sequence[str | int | bool] | Range
Accepted: TypeAlias = Mapping[str, Wanted]
Spelled: TypeAlias = list[bytes] | Range
"""As readers compare it."""


def read_bound(value: object) -> Decimal:
    """From a number, or text that spells one. Raises ValueError."""
    text = str(value).strip()
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{excerpt(value)} is no number; write one such as 1000 or -0.5")
    if len("".join(map(str, Decimal(text).as_tuple().digits)).rstrip("0")) > MAX_BOUND_DIGITS:
        raise ValueError(f"a bound has at most {MAX_BOUND_DIGITS} digits; round it")
    return Decimal(text)


def find_comparison(values: Iterable[object]) -> str | None:
    """A listed value such as `>=1000`. It was meant as a range, and would match nothing."""
    texts = (value for value in values if isinstance(value, str) and value != _HEART)
    return next(filter(_COMPARISON.fullmatch, texts), None)


def spell_wanted(wanted: Wanted) -> Spelled:
    if isinstance(wanted, Range):
        return wanted
    return list(dict.fromkeys(one for value in wanted for one in _spellings(value)))


def spell_values(accepted: Accepted) -> dict[str, Spelled]:
    return {path: spell_wanted(wanted) for path, wanted in accepted.items()}


def _spellings(value: str | int | bool) -> list[bytes]:
    """A terminal and a file may compose an accent differently."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    forms = text, normalize("NFC", text), normalize("NFD", text)
    return [form.encode(errors="surrogateescape") for form in forms]
