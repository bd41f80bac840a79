"""Interns and applies one batch for many graphs, in one call rather than one for each."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.events import AppliedUpdates, PooledEvents
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.growing.pooled import insert_pooled
from scc_consumer.engine.store.guard import UpdateGuard

if TYPE_CHECKING:
    from scc_consumer.engine.changing.engine import ChangingEngine


def apply_pooled(
    engines: list[GrowingEngine], batch: EdgeBatch, owners: NDArray[np.uint32]
) -> PooledEvents:
    """Give each edge to the engine that `owners` names. After an error, use none of them again."""
    with UpdateGuard():
        return insert_pooled(engines, batch, owners)


def apply_pooled_updates(
    graphs: list[object],
    open_graph: Callable[[int], "ChangingEngine"],
    batch: EdgeBatch,
    stops: NDArray[np.int64],
    work_limit: int,
    max_events: int,
) -> AppliedUpdates:
    """For graphs that are stored. The batch is sorted by graph, and `stops` has each graph's end.

    It may stop early, as `ChangingEngine.apply_part` does, so it calls `open_graph` with a graph's
    index only when it gets there. `graphs` has those engines that exist already, for prefetching.

    One graph does about `work_limit` units of work at most. The total may exceed that by one unit
    for each update applied, because under a steady window each update causes about one expiry. No
    further graph is started once there are `max_events` events.

    After an error, use none of the engines again.
    """
    # As in `create.py`, a worker with growing graphs does not load these kernels.
    from scc_consumer.engine.changing.pooled import update_pooled

    with UpdateGuard():
        return update_pooled(graphs, open_graph, batch, stops, work_limit, max_events)
