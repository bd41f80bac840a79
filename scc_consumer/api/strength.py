"""The arguments of a graph that counts interactions: thresholds, amounts, groups and rings."""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import Any, Literal, TypeAlias

import numpy as np

from scc_consumer.api.times import Duration, read_duration
from scc_consumer.engine.options import (
    DEFAULT_MAX_VISITS,
    DEFAULT_MIN_GROUP_SIZE,
    MAX_COUNT,
    MAX_GROUP_SIZE,
    MAX_RING_LENGTH,
    Counting,
    GroupOptions,
    RingOptions,
)
from scc_consumer.engine.strength.amounts import Amounts
from scc_consumer.errors import InputError, excerpt
from scc_consumer.formats.conditions.numbers import pack_amounts, read_millionths

AmountValue: TypeAlias = int | float | str | Decimal | np.integer[Any] | np.floating[Any]


@dataclass(frozen=True, slots=True)
class Groups:
    """Asks for an alert about each component of `min_size` to `max_size` members.

    It comes once the members have not changed for `stable_for`, by the graph's clock.

    >>> graph = DynamicSCC(groups=Groups(max_size=50))
    >>> _ = graph.add_edges([(1, 2), (2, 3), (3, 1)])
    >>> [alert.members for alert in graph.take_alerts()]
    [['1', '2', '3']]
    """

    max_size: int
    min_size: int = DEFAULT_MIN_GROUP_SIZE
    stable_for: Duration | Literal[0] = 0

    def __post_init__(self) -> None:
        _read_groups(self)


@dataclass(frozen=True, slots=True)
class Rings:
    """Asks for an alert about the shortest cycle that each new interaction closes.

    The cycle has `min_length` to `max_length` hops. With `ordered`, they are in time order. With
    `tolerance`, each amount differs from the one before by at most that share of it. No vertex of
    it has more than `max_degree` interactions. A search gives up after `max_visits` interactions.

    >>> graph = DynamicSCC(window="5d", rings=Rings(max_length=6))
    >>> _ = graph.add_edges([(1, 2), (2, 3), (3, 1)], ts=[10, 20, 30], amount=[90, 85, 80])
    >>> [len(ring.hops) for ring in graph.take_alerts()]
    [3]
    """

    max_length: int
    min_length: int = 3
    ordered: bool = True
    tolerance: float | None = None
    max_degree: int | None = None
    max_visits: int = DEFAULT_MAX_VISITS

    def __post_init__(self) -> None:
        _read_rings(self)


def read_counting(
    min_count: int | None,
    min_total: AmountValue | None,
    groups: GroupOptions | None,
    rings: RingOptions | None,
) -> Counting | None:
    """None for a graph that does not count. Raises InputError."""
    if min_count is None and min_total is None and groups is None and rings is None:
        return None
    return Counting(
        1 if min_count is None else read_count("min_count", min_count, 1, MAX_COUNT),
        None if min_total is None else read_millionths(min_total),
        has_amounts=min_total is not None or (rings is not None and rings.tolerance is not None),
    )


def read_group_options(groups: Groups | None, window: int | None) -> GroupOptions | None:
    if groups is None:
        return None
    if not isinstance(groups, Groups):
        raise InputError(f"groups cannot be {excerpt(groups)}. Give Groups(max_size=50).")
    options = _read_groups(groups)
    if options.stable_for and window is None:
        raise InputError("stable_for goes by a window's clock. Give window too, or leave it out.")
    return options


def read_ring_options(rings: Rings | None, window: int | None) -> RingOptions | None:
    if rings is None:
        return None
    if not isinstance(rings, Rings):
        raise InputError(f"rings cannot be {excerpt(rings)}. Give Rings(max_length=6).")
    if rings.ordered and window is None:
        raise InputError("rings in time order need a window. Give window too, or ordered=False.")
    return _read_rings(rings)


def read_amounts(given: AmountValue | Iterable[AmountValue], count: int) -> Amounts:
    """One amount for all edges, or one for each."""
    if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
        return np.repeat(pack_amounts([given]), count, axis=0)
    values: Any = np.asanyarray(given) if hasattr(given, "__array__") else list(given)
    if getattr(values, "ndim", 1) != 1 or len(values) != count:
        raise InputError(
            f"amount is one number, or a flat list with one for each of {count:,} edges."
        )
    return pack_amounts(values)


def read_count(name: str, value: object, least: int, most: int) -> int:
    is_switch = isinstance(value, bool)
    if is_switch or not (isinstance(value, int | np.integer) and least <= value <= most):
        raise InputError(
            f"{name} is a whole number from {least:,} to {most:,}, not {excerpt(value)}."
        )
    return int(value)


def _read_groups(groups: Groups) -> GroupOptions:
    max_size = read_count("max_size", groups.max_size, 2, MAX_GROUP_SIZE)
    min_size = read_count("min_size", groups.min_size, 2, max_size)
    if groups.stable_for in (0, "0", "0s", timedelta(0)):
        return GroupOptions(min_size, max_size)
    wait = read_duration("stable_for", groups.stable_for)
    return GroupOptions(min_size, max_size, wait)


def _read_rings(rings: Rings) -> RingOptions:
    max_length = read_count("max_length", rings.max_length, 2, MAX_RING_LENGTH)
    share, degree = rings.tolerance, rings.max_degree
    is_number = isinstance(share, int | float | Decimal | np.number) and not isinstance(share, bool)
    if share is not None and not (is_number and 0 <= float(share) < math.inf):
        raise InputError(f"tolerance is a share from 0 up, such as 0.2, not {excerpt(share)}.")
    if not isinstance(rings.ordered, bool | np.bool_):
        raise InputError(f"ordered is True or False, not {excerpt(rings.ordered)}.")
    return RingOptions(
        max_length,
        read_count("min_length", rings.min_length, 2, min(max_length, 3)),
        bool(rings.ordered),
        None if share is None else float(share),
        None if degree is None else read_count("max_degree", degree, 1, MAX_COUNT),
        read_count("max_visits", rings.max_visits, 1, MAX_COUNT),
    )
