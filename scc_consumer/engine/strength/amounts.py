"""Amounts in Python. They are kept as whole millionths, so that their sums are exact."""

from decimal import Decimal
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Amounts: TypeAlias = NDArray[np.uint64]
"""A row for each amount: the low and the high 64 bits of its millionths, in two's complement."""

AMOUNT_RULE = "An amount is a number, or text that spells one, of a magnitude below 10^30"


def millionths_of(amounts: Amounts) -> list[int]:
    lows, highs = amounts[:, 0].tolist(), amounts[:, 1].astype(np.int64).tolist()
    return [high << 64 | low for low, high in zip(lows, highs, strict=True)]


def spell_amount(millionths: int) -> str:
    """Exactly, with no exponent and no trailing zeros."""
    return format(Decimal(f"{millionths}e-6"), "f").rstrip("0").removesuffix(".")
