"""Copies a kernel's memory into NumPy arrays, or into the bytes that are stored."""

from scc_consumer.engine.store.base cimport copy_bytes
from scc_consumer.engine.store.ids.packed cimport IdBuffer

import sys

import numpy as np

from scc_consumer.engine.arrays import Merges

cdef bint is_little_endian = sys.byteorder == "little"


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


cdef bytes stored_pairs(const vector[Edge]& pairs):
    """As `packing.unpack_pairs` reads them."""
    return little_endian(pairs.data(), 2 * pairs.size(), sizeof(Vertex))


cdef list stored_ids(VertexIds ids, const Vertex* vertices, size_t count):
    """As `packing.unpack_ids` reads them."""
    if count == 0:
        return [b"", b""]
    cdef IdBuffer buffer = IdBuffer.__new__(IdBuffer)
    buffer.keys.reserve(count)
    ids.copy_ids(vertices, count, buffer)
    keys = little_endian(buffer.keys.data(), count, sizeof(uint64_t))
    return [keys, copy_bytes(buffer.text.data(), buffer.text.size())]


cdef bytes little_endian(const void* start, size_t count, size_t width):
    data = copy_bytes(start, count * width)
    return data if is_little_endian else np.frombuffer(data, f"u{width}").byteswap().tobytes()
