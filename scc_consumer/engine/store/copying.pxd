from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Edge, MergeRow, Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds


cdef object copy_array(const void* start, size_t size, dtype)

cdef object as_merges(
    uint64_t first_seq,
    const vector[MergeRow]& merges,
    const vector[Vertex]& absorbed,
    const vector[Vertex]& cycles,
)

cdef bytes stored_pairs(const vector[Edge]& pairs)

cdef list stored_ids(VertexIds ids, const Vertex* vertices, size_t count)
