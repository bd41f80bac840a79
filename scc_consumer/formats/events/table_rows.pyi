from typing import final

from scc_consumer.engine.table.tracker import RowTracker
from scc_consumer.formats.spans import Spans

class ForeignRowError(ValueError): ...

@final
class RowEncoder:
    def __new__(cls, json: bool, is_keyed: bool, most_rows: int, most_bytes: int) -> RowEncoder: ...
    @property
    def size(self) -> int: ...
    def add(self, graph: str, tracker: RowTracker) -> bool: ...
    def records(self) -> tuple[Spans, Spans]: ...
    def tombstone_seqs(self) -> Spans: ...

@final
class RowChecker:
    def __new__(
        cls,
        trackers: dict[str, RowTracker],
        json: bool,
        is_keyed: bool,
        partitions: int,
        takes_any_name: bool = False,
    ) -> RowChecker: ...
    def check(self, partition: int, keys: Spans, values: Spans) -> None: ...
