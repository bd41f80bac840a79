import numpy as np
from numpy.typing import NDArray

from scc_consumer.formats.spans import Spans

def rows_by_partition(keys: Spans, partitions: int) -> dict[int, NDArray[np.int64]]: ...
def partition_for(key: bytes, partitions: int) -> int: ...
