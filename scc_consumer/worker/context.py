"""What the parts of one worker share."""

import threading
import time
from collections.abc import Callable, Set
from dataclasses import dataclass, field

from scc_consumer.broker.forgetting import Forgetting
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
    forgetting: Forgetting | None = field(init=False)
    max_behind_seconds: float = field(init=False)
    followed_shards: Set[int] = field(init=False, default=frozenset())
    """The shards that have a standby on another worker."""
    views_refreshed: threading.Condition = field(init=False, default_factory=threading.Condition)
    """Held while views move on to a later commit, and notified then."""

    def __post_init__(self) -> None:
        self.vitals = Vitals(self.clock)
        self.limits = AdaptiveLimits(self.settings.kafka.timeout_ms / 1000, self.clock)
        self.unframer = self.settings.registry.unframer()
        self.max_behind_seconds = self.settings.worker.max_behind_seconds
        self.forgetting = None
        if (period := self.settings.output.forget_after_ms) is not None:
            self.forgetting = Forgetting(period)
            self.max_behind_seconds = min(self.max_behind_seconds, period / 1000)
            self.recent_events.kept_seconds = self.forgetting.step_ms / 1000

    @property
    def is_keyed(self) -> bool:
        return self.settings.input.graph_per == "key"
