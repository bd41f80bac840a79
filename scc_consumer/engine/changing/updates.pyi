from typing import Any, final

from scc_consumer.engine.arrays import GraphCounts, Ids, Vertices
from scc_consumer.engine.batch import InternedBatch
from scc_consumer.engine.changing.counting.thresholds import CountedLinks
from scc_consumer.engine.changing.links import LinkTable
from scc_consumer.engine.changing.rings.watcher import RingWatcher
from scc_consumer.engine.events import Events
from scc_consumer.engine.store.ids.interned import VertexIds

@final
class Updater:
    counts: GraphCounts
    def __new__(
        cls,
        table: LinkTable,
        window: int,
        counted: CountedLinks | None = None,
        rings: RingWatcher | None = None,
    ) -> Updater: ...
    @property
    def ids(self) -> VertexIds: ...
    @property
    def has_journal(self) -> bool: ...
    def intern(self, vertex_ids: Ids, releases: bool = True) -> Vertices: ...
    def apply(self, batch: InternedBatch, work_limit: int) -> tuple[Events, int]: ...
    def trim_soon(self) -> None: ...
    def start_journal(self) -> None: ...
    def take_changes(self) -> list[Any]: ...
    def pack_nothing(self) -> list[Any]: ...
