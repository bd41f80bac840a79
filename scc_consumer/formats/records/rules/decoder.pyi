from typing import final

import numpy as np
from numpy.typing import NDArray

from scc_consumer.formats.fields import Fields
from scc_consumer.formats.records.decoded import Decoded
from scc_consumer.formats.spans import Spans

@final
class RuleDecoder:
    def __new__(cls, fields: Fields, max_record_edges: int = ...) -> RuleDecoder: ...
    @property
    def columns(self) -> list[str]: ...
    def decode(
        self, columns: list[Spans], record_times: NDArray[np.int64], max_bytes: int = ...
    ) -> Decoded: ...
    def explain(self, columns: list[Spans]) -> tuple[list[str], str]: ...
