"""Amounts and ranges, as text and as floats, against Python's exact fractions."""

import math
import re
import struct
from decimal import Decimal
from fractions import Fraction

from scc_consumer.errors import InputError
from scc_consumer.formats.conditions.matching import Matcher
from scc_consumer.formats.conditions.numbers import read_millionths
from scc_consumer.formats.conditions.ranges import Range

WORDS = [b"9" * 15, b"0" * 15, b".0000005", b"e-7", b"E+29", b"-", b"+"]
NUMBER = re.compile(rb"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eE]([+-]?\d+))?")
BOUNDS = [Decimal(text) for text in ("0", "-1.5", "1000", "1e-9", "9" * 38, "1e40")]


def seeds():
    yield from b"0 -0.0 +5 .5 5. 1e3 1E-3 0.0000005 0.0000015 0.00000050001 1000.000 -1.5".split()
    yield from (b"9" * 30, b"1" + b"0" * 30, b"9" * 30 + b".9999995", b"1000." + b"0" * 40 + b"1")
    yield from b"e5 1e 1.2.3 1,5 nan inf 0x10 1_000 - .".split()
    yield from (struct.pack("d", value) for value in (0.1, 2.5e-6, 1e30, -1234567890.1234567))


def check(data):
    if len(data) == 8 and math.isfinite(value := struct.unpack("d", data)[0]):
        assert millionths(value) == rounded(Fraction(repr(value)))
    match = NUMBER.fullmatch(data[:2000])
    if len(data) > 2000 or (match and abs(int(match[2] or 0)) > 5000):
        return False
    number = match and Fraction(Decimal(data.decode()))
    assert millionths(data.decode("latin-1")) == (match and rounded(number))
    for bound in BOUNDS:
        assert Matcher(Range(min=bound)).matches(data) == bool(match and number >= Fraction(bound))
        assert Matcher(Range(max=bound)).matches(data) == bool(match and number <= Fraction(bound))
    return bool(match)


def rounded(number):
    return round(number * 10**6) if abs(number) < 10**30 else None


def millionths(value):
    try:
        return read_millionths(value)
    except InputError:
        return None
