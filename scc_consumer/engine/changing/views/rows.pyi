from typing import final

from scc_consumer.engine.changing.components.dynamic import DynamicGraph
from scc_consumer.engine.table.tracker import Roster

@final
class ChangingRoster(Roster):
    def __new__(cls, graph: DynamicGraph) -> ChangingRoster: ...
