"""Copies a kernel's memory into NumPy arrays."""

from scc_consumer.engine.store.base cimport copy_bytes

import numpy as np

from scc_consumer.engine.arrays import Merges


cdef object copy_array(const void* start, size_t size, dtype):
    """A read-only array of one dimension. `size` is in bytes."""
    return np.frombuffer(copy_bytes(start, size), dtype)


cdef object as_merges(
    uint64_t first_seq,
    const vector[MergeRow]& merges,
    const vector[Vertex]& absorbed,
    const vector[Vertex]& cycles,
):
    return Merges(
        first_seq,
        copy_array(merges.data(), merges.size() * sizeof(MergeRow), np.uint32).reshape(-1, 6),
        copy_array(absorbed.data(), 4 * absorbed.size(), np.uint32),
        None if cycles.empty() else copy_array(cycles.data(), 4 * cycles.size(), np.uint32),
    )
