cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Edge, MergeRow, Vertex
from scc_consumer.engine.store.components cimport Components
from scc_consumer.engine.store.edge_set cimport EdgeSet
from scc_consumer.engine.store.ids.interned cimport VertexIds
from scc_consumer.engine.store.paths.certificate cimport Certificate

# A place in each of the lists that are stored. They only grow, but for a sweep of the live edges.
ctypedef struct ListCursor:
    size_t arrivals, absorbed, live, certificate


cdef inline Edge edge_at(const Vertex[:, ::1] edges, size_t row) noexcept nogil:
    return Edge(edges[row, 0], edges[row, 1])


@cython.final
cdef class Graph:
    cdef readonly VertexIds ids
    cdef Components components
    cdef EdgeSet live  # every live edge, and those that have died since the last sweep
    cdef size_t sweeps  # how many sweeps have renumbered `live`
    cdef vector[Vertex] arrivals  # the vertices that real edges have touched, in order
    cdef vector[uint32_t] rank  # each vertex's place in `arrivals`; NONE if only predicted
    cdef size_t first_absent  # every vertex below it has arrived
    cdef vector[Vertex] absorbed  # every name that has ended, in order
    cdef vector[MergeRow] merges  # those of the current batch
    cdef size_t reported  # how much of `absorbed` belongs to earlier batches
    cdef ListCursor saved  # what the changes so far have covered
    cdef ListCursor sliced  # what the slices of the current snapshot have covered
    cdef readonly uint64_t edge_count, merge_count, largest
    cdef Certificate certificate  # None unless it keeps paths
    cdef Vertex given_name  # for the next merge, as a standby's owner chose it; otherwise NONE
    cdef size_t max_cycle
    cdef vector[Vertex] cycles  # of `merges`, as in `arrays.Merges`

    cpdef size_t estimate_live_edges(self) noexcept
    cpdef begin_batch(self, const Vertex[:, ::1] edges)
    cdef int hand_over(
        self, vector[MergeRow]& merges, vector[Vertex]& absorbed, vector[Vertex]& cycles
    ) except -1
    cdef int grow(self) except -1
    cpdef int check_interned(self, const Vertex[::1] vertices) except -1
    cdef int arrive(self, Vertex vertex) except -1 nogil
    cdef int keep(self, Edge edge) except -1 nogil
    cdef int keep_rows(self, const Vertex[:, ::1] edges, size_t start, size_t stop) except -1 nogil
    cdef int sweep(self, size_t incoming) except -1 nogil
    cdef size_t count_dead(self) noexcept nogil
    cdef int drop_dead(self) except -1 nogil
    cdef void absorb(self, Vertex name, Vertex into) noexcept nogil
    cdef int merge(self, const vector[Vertex]& names, Edge edge, size_t row) except -1 nogil
    cdef int certify(self, const vector[Vertex]& names, Edge edge) except -1 nogil
