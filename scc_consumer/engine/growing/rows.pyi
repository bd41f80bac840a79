from typing import final

from scc_consumer.engine.store.graph import Graph
from scc_consumer.engine.table.tracker import Roster

@final
class GrowingRoster(Roster):
    def __new__(cls, graph: Graph) -> GrowingRoster: ...
