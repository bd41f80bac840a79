from typing import final

from scc_consumer.engine.arrays import Edges

@final
class EdgeSet:
    @staticmethod
    def of(edges: Edges) -> EdgeSet: ...
