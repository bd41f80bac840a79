from typing import final

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.events import Events, PooledEvents

@final
class EventEncoder:
    def __new__(cls, topic: str, json: bool, record_bytes: int = 900000) -> EventEncoder: ...
    def encode(
        self, graph: str, events: Events, partition: int | NDArray[np.int64]
    ) -> list[bytes]: ...
    def encode_pooled(
        self, graphs: list[str], pooled: PooledEvents, partition: int | NDArray[np.int64]
    ) -> list[tuple[str, list[bytes]]]: ...
