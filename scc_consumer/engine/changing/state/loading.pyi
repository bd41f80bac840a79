from typing import final

from scc_consumer.engine.arrays import GraphCounts, Rows
from scc_consumer.engine.changing.updates import Updater

@final
class Loader:
    def __new__(cls, updater: Updater) -> Loader: ...
    @property
    def is_partial(self) -> bool: ...
    def load(
        self, rows: Rows, counts: GraphCounts, is_slice: bool, is_last_slice: bool
    ) -> None: ...
