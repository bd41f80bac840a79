cimport cython
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.counting.interactions cimport Interactions, Strength
from scc_consumer.engine.store.base cimport Edge, Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds
from scc_consumer.engine.store.ids.packed cimport Text

ctypedef struct ListedEdge:
    Edge edge
    Strength strength


@cython.final
cdef class EdgeLister:
    cdef DynamicGraph graph
    cdef VertexIds ids
    cdef Interactions interactions  # None if the graph does not count
    # The vertices that are being selected
    cdef vector[Vertex] chosen
    cdef size_t limit
    cdef Text after
    cdef Vertex bound  # none from this one on can be among the first `limit`

    cdef int list_members(
        self, Vertex member, Text after, size_t limit, vector[Vertex]& members
    ) except -1 nogil
    cdef int list_edges(
        self, Vertex source, Text after, size_t limit, vector[ListedEdge]& edges
    ) except -1 nogil
    cdef size_t count_edges(self, Vertex source) noexcept nogil
    cdef int offer(self, Vertex vertex) except -1 nogil
    cdef void keep_first(self) noexcept nogil
    cdef list spell(self, const vector[ListedEdge]& edges, size_t start, size_t stop)
