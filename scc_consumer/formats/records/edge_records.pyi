from typing import final

import numpy as np
from numpy.typing import NDArray

from scc_consumer.formats.fields import Fields
from scc_consumer.formats.records.decoded import Decoded
from scc_consumer.formats.spans import Spans

@final
class RecordDecoder:
    def __new__(cls, fields: Fields, max_record_edges: int = ...) -> RecordDecoder: ...
    def decode(
        self, values: list[bytes | None], record_times: list[int | None] | None = ...
    ) -> Decoded: ...
    def decode_spans(
        self, values: Spans, record_times: NDArray[np.int64] | None = ..., max_bytes: int = ...
    ) -> Decoded: ...
