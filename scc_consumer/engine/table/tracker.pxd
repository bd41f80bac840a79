from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds


cdef class Roster:
    cdef VertexIds ids
    cdef vector[Vertex] listed  # by vertex: the name in its row once nothing is owed; or NONE
    cdef vector[Vertex] owed  # the vertices whose rows the table lacks
    cdef set strays  # ids, as bytes, that have a row but are not in the graph
    cdef bint is_following  # whether it has compared every vertex once
    cdef readonly uint64_t seq

    cdef Vertex name_of(self, Vertex vertex) noexcept
    cdef int grow(self) except -1
    cdef int compare_changed(self) except -1
    cdef int note_progress(self) except -1
    cdef bint compare(self, Vertex vertex) except -1
    cdef void note_wrong_row(self, Vertex vertex) noexcept
