"""Interns and applies one batch for many growing graphs, in one call rather than one for each."""

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.events import PooledEvents
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.growing.pooled import insert_pooled
from scc_consumer.engine.store.guard import UpdateGuard


def apply_pooled(
    engines: list[GrowingEngine], batch: EdgeBatch, owners: NDArray[np.uint32]
) -> PooledEvents:
    """Give each edge to the engine that `owners` names. After an error, use none of them again."""
    with UpdateGuard():
        return insert_pooled(engines, batch, owners)
