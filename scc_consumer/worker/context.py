"""What the parts of one worker share."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from scc_consumer.broker.interface import Broker
from scc_consumer.config import Settings
from scc_consumer.monitoring.metrics import Metrics


@dataclass(frozen=True, slots=True)
class Context:
    settings: Settings
    broker: Broker
    metrics: Metrics = field(default_factory=Metrics)
    clock: Callable[[], float] = time.monotonic

    @property
    def is_keyed(self) -> bool:
        return self.settings.input.graph_per == "key"
