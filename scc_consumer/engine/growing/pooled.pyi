from dataclasses import dataclass
from typing import final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from scc_consumer.engine.arrays import Edges
from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.commit.core import EngineCore
from scc_consumer.engine.events import PooledEvents
from scc_consumer.engine.figures import Reason
from scc_consumer.engine.growing.budget import Watch
from scc_consumer.engine.growing.engine import GrowingEngine
from scc_consumer.engine.growing.fallback import Fallback
from scc_consumer.engine.growing.learned import Learned
from scc_consumer.engine.prediction import InternedPrediction
from scc_consumer.engine.store.graph import Graph
from scc_consumer.engine.store.view import GraphView

@final
@dataclass
class Counts:
    learned_edges: int = 0
    fallback_edges: int = 0
    unpredicted_edges: int = 0
    rebuild_cost: int = 0
    work: int = 0
    lookaheads: int = 0

@disjoint_base
class GrowingCore(EngineCore):
    looks_ahead: bool
    reason: Reason | None
    _algorithm: Learned | Fallback | None
    _waiting: InternedPrediction | None
    _watch: Watch | None
    _leftover: Edges | None
    def __init__(self, graph: Graph) -> None: ...
    @property
    def graph(self) -> Graph: ...
    @property
    def counts(self) -> Counts: ...
    def refresh_view(self) -> GraphView: ...

def insert_pooled(
    engines: list[GrowingEngine], batch: EdgeBatch, owners: NDArray[np.uint32]
) -> PooledEvents: ...
