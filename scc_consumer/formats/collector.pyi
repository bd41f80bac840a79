from typing import final

from scc_consumer.formats.fields import Fields

@final
class Collector:
    def __new__(cls, fields: Fields) -> Collector: ...
