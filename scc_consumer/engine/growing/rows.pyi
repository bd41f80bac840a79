from typing import final

from scc_consumer.engine.store.graph import Graph
from scc_consumer.engine.table.tracker import RowTracker

@final
class GrowingRowTracker(RowTracker):
    def __new__(cls, graph: Graph) -> GrowingRowTracker: ...
