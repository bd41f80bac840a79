from typing import final

from scc_consumer.formats.records.rules.plan import Demand, Route

@final
class OpenRecord:
    def __new__(cls, columns: int, loops: int, max_elements: int) -> OpenRecord: ...

@final
class Locator:
    def __new__(cls, route: Route, record: OpenRecord) -> Locator: ...

@final
class Condition:
    def __new__(cls, demand: Demand, record: OpenRecord) -> Condition: ...
