"""Turns a rule into nested loops, which the compiled decoder runs.

Each list that a rule's ends or link go through is one loop, so `a[].x` and `a[].y` take turns
together, and `a[].x` and `b[].y` meet in every pair. A condition on such a list chooses among its
elements. One on any other list holds if it holds for some element.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from scc_consumer.engine.batch import Action
from scc_consumer.formats.conditions.ranges import Range, Spelled, spell_values, spell_wanted
from scc_consumer.formats.fields import HEADER, KEY, RECORD_TIME, VALUE, Part, Rule


class Origin(IntEnum):
    VALUE_FIELDS = 0
    KEY_FIELDS = 1
    COLUMN = 2
    """The bytes of the value, the key or a header."""
    ELEMENT = 3


class Route(NamedTuple):
    """A path, from the innermost loop that it goes through."""

    name: str
    origin: Origin
    number: int
    """Of the column or the loop."""
    legs: list[str]
    """Dotted paths, with a list between each two."""
    split: bytes = b""
    take: int = 0


class Demand(NamedTuple):
    route: Route
    values: Spelled | None
    """None takes anything but a null."""
    is_negated: bool = False
    other: Route | None = None
    """If given, the two routes must lead to different ids."""

    @property
    def is_limit(self) -> bool:
        """Whether it is a range, or is from `unless`."""
        return isinstance(self.values, Range) or (self.is_negated and self.values is not None)

    @property
    def is_on_element(self) -> bool:
        return any(route and route.origin is Origin.ELEMENT for route in (self.route, self.other))


class RulePlan(NamedTuple):
    action: Action
    record_demands: list[Demand]
    loops: list[Route]
    element_demands: list[Demand]
    record_limits: list[Demand]
    """The ranges and `unless` of a rule that adds. An addition that fails one empties its link."""
    element_limits: list[Demand]
    ends: list[list[Route]]
    """The fields of each end."""
    link: list[Route]
    time: Route | None
    """None for the record's timestamp."""
    amount: Route | None
    takes_tombstones: bool
    nullable: bool


def columns_of(rules: Sequence[Rule], time: str) -> list[str]:
    paths = [time, *(path for rule in rules for path in rule.paths)]
    return [VALUE, KEY, *sorted({path for path in paths if path.startswith(HEADER)})]


def plan_rule(rule: Rule, columns: list[str]) -> RulePlan:
    lists = list(
        dict.fromkeys(
            "[]".join(legs[:depth])
            for legs in (_full(part.path).split("[]") for part in rule.parts)
            for depth in range(1, len(legs))
        )
    )

    def route(part: Part) -> Route:
        found = route_to(part.path, columns, lists)
        return found._replace(split=part.split.encode(), take=part.take)

    demands = [
        *(Demand(route(Part(path)), values) for path, values in spell_values(rule.when).items()),
        *(Demand(route(Part(path)), None) for path in rule.has),
        *(Demand(route(Part(path)), None, is_negated=True) for path in rule.lacks),
        *(Demand(route(Part(a)), None, other=route(Part(b))) for a, b in rule.differs.items()),
        *(Demand(route(Part(path)), spell_wanted(one), True) for path, one in rule.unless),
    ]
    limits = [demand for demand in demands if demand.is_limit and rule.action == "add"]
    demands = [demand for demand in demands if demand not in limits]
    # A value that a header or the key rules out is never scanned, so it may be in any format.
    for some in (demands, limits):
        some.sort(key=lambda demand: -demand.route.origin)
    ends = zip(rule.prefixes, rule.ends, strict=False)
    return RulePlan(
        Action[rule.action.upper()],
        [demand for demand in demands if not demand.is_on_element],
        [route_to(f"{path}[]", columns, lists[:at], to_list=True) for at, path in enumerate(lists)],
        [demand for demand in demands if demand.is_on_element],
        [limit for limit in limits if not limit.is_on_element],
        [limit for limit in limits if limit.is_on_element],
        [list(map(route, [*prefix, last])) for prefix, last in ends],
        list(map(route, rule.link)),
        None if rule.ts == RECORD_TIME else route(Part(rule.ts)),
        None if rule.amount is None else route(Part(rule.amount)),
        rule.takes_tombstones,
        rule.nullable,
    )


def route_to(
    path: str, columns: list[str], lists: Sequence[str] = (), *, to_list: bool = False
) -> Route:
    if path in columns:
        return Route(path, Origin.COLUMN, columns.index(path), [""])
    full = _full(path).removesuffix("[]") if to_list else _full(path)
    within = [at for at, start in enumerate(lists) if full.startswith(f"{start}[]")]
    if within:
        origin, number, start = Origin.ELEMENT, within[-1], f"{lists[within[-1]]}[]"
    elif full.startswith(KEY):
        origin, number, start = Origin.KEY_FIELDS, 0, KEY
    else:
        origin, number, start = Origin.VALUE_FIELDS, 0, VALUE
    legs = [leg.removeprefix(".") for leg in full.removeprefix(start).split("[]")]
    return Route(path.removeprefix(f"{VALUE}."), origin, number, legs)


def _full(path: str) -> str:
    """So that `a[]` and `@value.a[]` are one list."""
    if path.startswith(HEADER):
        return ""
    is_rooted = path.partition(".")[0].partition("[")[0] in (KEY, VALUE)
    return path if is_rooted else f"{VALUE}.{path}"
