from typing import final

from scc_consumer.engine.strength.results import GroupAlert

@final
class GroupWatcher:
    def take_alerts(self) -> list[GroupAlert]: ...
    def discard_alerts(self) -> None: ...
