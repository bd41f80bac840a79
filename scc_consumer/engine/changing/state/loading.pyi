from typing import final

from scc_consumer.engine.arrays import GraphCounts, Rows
from scc_consumer.engine.changing.updates import Updater

@final
class Loader:
    def __new__(cls, updater: Updater, is_following: bool = False) -> Loader: ...
    @property
    def is_partial(self) -> bool: ...
    def follow(self, rows: Rows, counts: GraphCounts) -> None: ...
    def load(
        self, rows: Rows, counts: GraphCounts, is_slice: bool, is_last_slice: bool
    ) -> None: ...
