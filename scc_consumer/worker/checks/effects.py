"""For `scc-consumer check`: what changed settings would do to a shard's stored graphs.

It works on a copy that was restored for the purpose, and changes that copy.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from scc_consumer.engine.arrays import Ids
from scc_consumer.engine.batch import Action, EdgeBatch
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.figures import Totals
from scc_consumer.engine.interface import Engine
from scc_consumer.engine.options import GroupOptions
from scc_consumer.formats.conditions.matching import IgnoreList
from scc_consumer.formats.durations import spell_duration
from scc_consumer.formats.stored.state_records import Identity

_MAX_IDS_TO_LOOK_UP = 5_000_000


def describe_effects(
    engines: Sequence[Engine],
    stored: Identity,
    current: Identity,
    groups: GroupOptions | None,
    ignored: IgnoreList | None,
) -> Iterator[str]:
    """Yields a sentence for each effect."""
    if ignored is not None and len(ignored.ids) * len(engines) <= _MAX_IDS_TO_LOOK_UP:
        yield from _of_ignored(engines, ignored)
    changing = [engine for engine in engines if isinstance(engine, ChangingEngine)]
    if current.groups != stored.groups:
        yield from _of_groups(changing, groups)
    if current.window and current.window < (stored.window or current.window + 1):
        yield _of_shorter_window(changing)
    elif stored.window and current.window != stored.window:
        yield (
            f"The window was {spell_duration(stored.window)}. Edges would stay longer from now on, "
            "and those that have expired would not come back."
        )


def _of_ignored(engines: Sequence[Engine], ignored: IgnoreList) -> Iterator[str]:
    names = ignored.ids.names(np.arange(len(ignored.ids), dtype=np.uint32))
    views = [engine.refresh_view() for engine in engines]
    if found := sum(view.same_component(name, name) for view in views for name in names):
        yield (
            f"{found:,} stored vertices are in input.ignore. It leaves out only new edges, so they "
            "would keep those that they have."
        )


def _of_groups(engines: Sequence[ChangingEngine], groups: GroupOptions | None) -> Iterator[str]:
    pending = _totals(engines).pending_groups
    if groups is None:
        yield f"Group alerts would stop, and {pending:,} pending group(s) would be dropped."
        return
    limit = _totals(engines).components
    within = sum(
        len(engine.refresh_view().largest(limit, groups.min_size, groups.max_size))
        for engine in engines
    )
    yield (
        f"{within:,} stored component(s) have {groups.min_size:,} to {groups.max_size:,} members. "
        f"Unless it is among the {pending:,} pending, each would be reported only after it changes."
    )


def _of_shorter_window(engines: Sequence[ChangingEngine]) -> str:
    before, events = _totals(engines), 0
    for engine in engines:
        clock = engine.figures().clock
        time = engine.latest_time if clock is None else clock
        if time is not None:
            for some in engine.apply_in_steps(engine.intern(_tick(time))):
                events += len(some)
                engine.discard_alerts()
    after = _totals(engines)
    expired = after.expiries - before.expiries
    said = f"This window would expire {expired:,} of {before.stored_edges:,} edges"
    if before.interactions:
        lost = before.interactions - after.interactions
        said += f" and {lost:,} of {before.interactions:,} interactions"
    return f"{said}, and publish {events:,} event(s) for that."


def _tick(time: int) -> EdgeBatch:
    no_edge, actions = Ids(np.zeros((1, 2), np.uint64)), np.array([Action.TICK], np.uint8)
    return EdgeBatch(no_edge, np.array([time]), np.arange(1), actions)


def _totals(engines: Sequence[Engine]) -> Totals:
    return Totals.sum([engine.figures().totals for engine in engines])
