"""What the parts of one worker share."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from scc_consumer.broker.interface import Broker
from scc_consumer.config import Settings
from scc_consumer.formats.records.registry.unframing import Unframer
from scc_consumer.monitoring.metrics import Metrics
from scc_consumer.monitoring.recent import RecentEvents
from scc_consumer.monitoring.vitals import Vitals
from scc_consumer.worker.limits import AdaptiveLimits


@dataclass(slots=True)
class Context:
    settings: Settings
    broker: Broker
    metrics: Metrics = field(default_factory=Metrics)
    clock: Callable[[], float] = time.monotonic
    recent_events: RecentEvents = field(default_factory=RecentEvents)
    vitals: Vitals = field(init=False)
    limits: AdaptiveLimits = field(init=False)
    unframer: Unframer | None = field(init=False)

    def __post_init__(self) -> None:
        self.vitals = Vitals(self.clock)
        self.limits = AdaptiveLimits(self.settings.kafka.timeout_ms / 1000, self.clock)
        self.unframer = self.settings.registry.unframer()

    @property
    def is_keyed(self) -> bool:
        return self.settings.input.graph_per == "key"
