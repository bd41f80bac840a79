"""Lengths of time as users write them, such as `30d`, to and from milliseconds."""

import re
from fractions import Fraction

UNITS = {"d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1_000, "ms": 1}
LONGEST = 36_500 * UNITS["d"]
_SPELLING = re.compile(rf"(\d{{1,15}}(?:\.\d{{1,9}})?) ?({'|'.join(UNITS)})", re.ASCII)
_ZERO = re.compile(rf"0 ?({'|'.join(UNITS)})?")


def parse_duration(text: str) -> int:
    """Raises ValueError."""
    match = _SPELLING.fullmatch(text.strip())
    if match is None:
        raise ValueError("write a number and one of the units ms, s, m, h and d, such as 30d")
    return check_duration(Fraction(match[1]) * UNITS[match[2]])


def parse_wait(text: str) -> int:
    """Like `parse_duration`, but it may be 0, with or without a unit."""
    return 0 if _ZERO.fullmatch(text.strip()) else parse_duration(text)


def check_duration(milliseconds: Fraction) -> int:
    """Raises ValueError."""
    if milliseconds.denominator != 1 or not 1 <= milliseconds <= LONGEST:
        raise ValueError(f"give whole milliseconds, from 1ms to {spell_duration(LONGEST)}")
    return int(milliseconds)


def spell_duration(milliseconds: int) -> str:
    unit = next(unit for unit, size in UNITS.items() if milliseconds % size == 0)
    return f"{milliseconds // UNITS[unit]}{unit}"
