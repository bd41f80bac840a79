from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds


cdef class RowTracker:
    cdef VertexIds ids
    cdef vector[Vertex] row_names  # by vertex: the name in its row once nothing is pending; or NONE
    cdef vector[Vertex] pending  # the vertices whose rows the table lacks
    cdef set stale_ids  # ids, as bytes, that have a row but are not in the graph
    cdef bint has_baseline  # whether it has compared every vertex once
    cdef readonly uint64_t seq

    cdef Vertex name_of(self, Vertex vertex) noexcept
    cdef int grow(self) except -1
    cdef int compare_changed(self) except -1
    cdef int save_baseline(self) except -1
    cdef bint compare(self, Vertex vertex) except -1
    cdef void note_wrong_row(self, Vertex vertex) noexcept
