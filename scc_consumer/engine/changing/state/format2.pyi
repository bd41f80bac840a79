from collections.abc import Iterator
from typing import final

from scc_consumer.engine.arrays import Format2Journal
from scc_consumer.engine.changing.state.loading import Loader

@final
class Format2Loader:
    def __new__(cls, loader: Loader) -> Format2Loader: ...
    def load(self, journal: Format2Journal, step_rows: int) -> Iterator[None]: ...
