from typing import final

from scc_consumer.engine.changing.components.dynamic import DynamicGraph

@final
class LinkTable:
    def __new__(
        cls, graph: DynamicGraph, keeps_times: bool, expires: bool, max_segments: int = ...
    ) -> LinkTable: ...
    def drop_stale_holds(self) -> None: ...
