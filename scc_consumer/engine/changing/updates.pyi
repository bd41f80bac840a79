from typing import final

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.arrays import Ids, Journal, Vertices
from scc_consumer.engine.batch import InternedBatch
from scc_consumer.engine.changing.links import LinkTable
from scc_consumer.engine.events import Events
from scc_consumer.engine.store.ids import VertexIds

@final
class Updater:
    def __new__(cls, table: LinkTable, window: int) -> Updater: ...
    @property
    def ids(self) -> VertexIds: ...
    def intern(
        self, vertex_ids: Ids, link_ids: Ids | None
    ) -> tuple[Vertices, NDArray[np.uint32] | None]: ...
    def apply(self, batch: InternedBatch, effort: int) -> tuple[Events, int]: ...
    def take_journal(self, whole: bool) -> Journal: ...
