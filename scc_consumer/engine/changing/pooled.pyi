from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.changing.updates import Updater
from scc_consumer.engine.changing.views.view import ChangingView
from scc_consumer.engine.commit.core import EngineCore
from scc_consumer.engine.events import AppliedUpdates

MIN_CAPACITY_TO_COMPACT: int

@disjoint_base
class ChangingCore(EngineCore):
    def __init__(self, updater: Updater) -> None: ...
    @property
    def _updater(self) -> Updater: ...
    def refresh_view(self) -> ChangingView: ...

def update_pooled(
    graphs: list[object],
    open_graph: Callable[[int], ChangingCore],
    batch: EdgeBatch,
    stops: NDArray[np.int64],
    work_limit: int,
    max_events: int,
) -> AppliedUpdates: ...
