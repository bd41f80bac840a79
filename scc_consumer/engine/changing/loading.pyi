from typing import final

from scc_consumer.engine.arrays import Journal
from scc_consumer.engine.changing.updates import Updater

@final
class Loader:
    def __new__(cls, updater: Updater) -> Loader: ...
    def load(self, journal: Journal) -> None: ...
    def finish(self) -> None: ...
