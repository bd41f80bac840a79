from typing import final

from scc_consumer.formats.fields import Fields
from scc_consumer.formats.records.decoded import Decoded

@final
class RecordDecoder:
    def __new__(cls, fields: Fields) -> RecordDecoder: ...
    def decode(
        self, values: list[bytes | None], record_times: list[int | None] | None = ...
    ) -> Decoded: ...
