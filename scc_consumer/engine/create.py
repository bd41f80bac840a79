"""Creates the engine that the options ask for."""

from typing import TYPE_CHECKING

from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.options import EngineOptions
from scc_consumer.engine.store.graph import Graph

if TYPE_CHECKING:
    from scc_consumer.engine.changing.engine import ChangingEngine

_DEFAULTS = EngineOptions()


def create_engine(options: EngineOptions = _DEFAULTS) -> "GrowingEngine | ChangingEngine":
    """For an empty graph of either kind. Raises InputError."""
    create = create_changing_engine if options.is_changing else create_growing_engine
    return create(options)


def create_growing_engine(options: EngineOptions = _DEFAULTS) -> GrowingEngine:
    return GrowingEngine(
        Graph(paths=options.paths, max_cycle=options.max_cycle),
        mode=options.mode,
        budget_factor=options.budget_factor,
        lookahead=options.lookahead,
    )


def create_changing_engine(options: EngineOptions) -> "ChangingEngine":
    # Loading its kernels would add a tenth to the start of every command.
    from scc_consumer.engine.changing.engine import ChangingEngine

    return ChangingEngine(
        options.window,
        max_cycle=options.max_cycle,
        keeps_times=options.keeps_times,
        counting=options.counting,
        groups=options.groups,
        rings=options.rings,
        forgets=options.forgets,
    )
