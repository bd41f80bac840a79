cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.edges cimport EdgeTable
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.changing.components.pieces cimport Divider
from scc_consumer.engine.changing.components.report cimport Reporter
from scc_consumer.engine.changing.components.trees cimport Trees
from scc_consumer.engine.search.two_way cimport TwoWaySearch
from scc_consumer.engine.store.base cimport Edge, Vertex, prefetch_address
from scc_consumer.engine.store.paths.search cimport PathSearch


@cython.final
cdef class DynamicGraph:
    cdef Condensation store
    cdef EdgeTable edges
    cdef Grouping grouping
    cdef TwoWaySearch two_way
    cdef Trees trees
    cdef Divider divider
    cdef Reporter reporter
    cdef PathSearch paths
    cdef size_t max_cycle
    cdef Label loading_label  # holds every vertex while stored edges are loaded; otherwise NONE
    cdef vector[uint32_t] newly_inside  # scratch: the slots of the edges that a merge brings inside

    cdef int grow(self) except -1 nogil
    cdef int insert(self, uint32_t slot) except -1 nogil
    cdef int delete(self, uint32_t slot) except -1 nogil
    cdef int add_vertex(self, Vertex vertex) except -1 nogil
    cdef int remove_vertex(self, Vertex vertex) except -1 nogil
    cdef int merge(self, uint32_t slot, Edge ends) except -1 nogil
    cdef int split(self, Label label, Edge edge) except -1 nogil
    cdef int absorb(self, Label label, Label into) except -1 nogil
    cdef int collect_newly_inside(self, const vector[uint32_t]& followed) except -1 nogil
    cdef void begin_loading(self) noexcept nogil
    cdef int end_loading(self, const vector[uint32_t]& named_at) except -1

    cdef inline void prefetch(self, Edge edge) noexcept nogil:
        self.edges.index.prefetch(self.edges.hash(edge))
        prefetch_address(&self.grouping.members[edge.src])
        prefetch_address(&self.grouping.members[edge.dst])
