"""Chooses the roster that fits an engine."""

from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.interface import Engine
from scc_consumer.engine.changing.views.rows import ChangingRoster
from scc_consumer.engine.growing.rows import GrowingRoster
from scc_consumer.engine.table.tracker import Roster


def create_roster(engine: Engine) -> Roster:
    """The engine must have finished any restore."""
    if isinstance(engine, ChangingEngine):
        return ChangingRoster(engine.graph)
    assert isinstance(engine, GrowingEngine)
    return GrowingRoster(engine.graph)
