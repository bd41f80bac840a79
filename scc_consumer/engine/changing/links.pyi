from typing import final

from scc_consumer.engine.changing.components.dynamic import DynamicGraph

@final
class LinkTable:
    def __new__(cls, graph: DynamicGraph, most_arrivals: int = ...) -> LinkTable: ...
    def check_invariants(self) -> None: ...
