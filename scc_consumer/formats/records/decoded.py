"""What a list of records held."""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import EdgeBatch

NO_LIMIT = 2**62
# The limit on a slice of records: on their bytes, and on the bytes of the edges that they give.
# The record that reaches it is still part of the slice.
MAX_SLICE_BYTES = 16 << 20
MAX_RECORD_EDGES = 1_000_000


class Keys(NamedTuple):
    distinct: list[bytes]
    numbers: NDArray[np.uint32]
    """For each record, its key's place in `distinct`."""


@dataclass(frozen=True, slots=True)
class Decoded:
    edges: EdgeBatch
    invalid: list[tuple[int, str]]
    """The place of each invalid record, and why it is so."""
    nulls: int
    filtered: int
    unreadable_times: int
    size: int
    """Of these records, in bytes."""
    records: int
    """How many records were decoded. With a limit on bytes, they can be only the first."""
    edge_bytes: int
    """The memory that `edges` takes."""
    keys: Keys | None = None
    """If keys name graphs."""

    def graphs(self, unkeyed_name: str) -> tuple[list[str], NDArray[np.uint32]]:
        """The graphs that have edges here, and each edge's place among them."""
        if self.keys is None:
            return [unkeyed_name] * bool(len(self.edges)), np.zeros(len(self.edges), np.uint32)
        numbers = self.keys.numbers[self.edges.rows]
        is_present = np.zeros(len(self.keys.distinct), bool)
        is_present[numbers] = True
        names = [key.decode() for key in compress(self.keys.distinct, is_present.tolist())]
        return names, (np.cumsum(is_present, dtype=np.uint32) - np.uint32(1))[numbers]
