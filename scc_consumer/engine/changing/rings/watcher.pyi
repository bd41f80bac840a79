from typing import final

from scc_consumer.engine.changing.counting.thresholds import CountedLinks
from scc_consumer.engine.options import RingOptions
from scc_consumer.engine.strength.results import RingAlert

@final
class RingWatcher:
    def __new__(cls, links: CountedLinks, options: RingOptions | None) -> RingWatcher: ...
    def take_alerts(self) -> list[RingAlert]: ...
    def discard_alerts(self) -> None: ...
