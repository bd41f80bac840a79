from typing import final

from scc_consumer.formats.conditions.ranges import Spelled

@final
class FieldPath:
    def __new__(cls, name: str, wanted: Spelled | None = None) -> FieldPath: ...
