from typing import final

from scc_consumer.engine.store.paths.answers import PathAnswer

@final
class DynamicGraph:
    def __new__(
        cls, limit: int = ..., *, max_cycle: int = 0, hub_degree: int = 32
    ) -> DynamicGraph: ...
    @property
    def has_edges(self) -> bool: ...
    def path(self, start: object, end: object, most_visits: int) -> PathAnswer: ...
