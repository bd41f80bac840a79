from typing import final

@final
class DynamicGraph:
    def __new__(cls, limit: int = ...) -> DynamicGraph: ...
    @property
    def index_entries(self) -> int: ...
