from typing import final

from scc_consumer.engine.changing.components.dynamic import DynamicGraph
from scc_consumer.engine.table.tracker import RowTracker

@final
class ChangingRowTracker(RowTracker):
    def __new__(cls, graph: DynamicGraph) -> ChangingRowTracker: ...
