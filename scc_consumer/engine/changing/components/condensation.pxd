cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.crossing cimport CrossingFrontier
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.changing.storage.blocks cimport CROSSING, IN, OUT
from scc_consumer.engine.changing.storage.neighbours cimport NeighbourLists
from scc_consumer.engine.search.order cimport Order
from scc_consumer.engine.store.base cimport Edge, Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds

ctypedef struct Interior:
    uint64_t edge_count  # its members' outgoing inside edges
    Vertex root  # of its spanning trees; NONE while it has none
    uint32_t repair_cost  # the work of all repairs since the trees were built


@cython.final
cdef class Condensation:
    cdef VertexIds ids
    cdef NeighbourLists neighbours
    cdef Grouping grouping
    cdef Order order  # of labels; a component gets its place with its first crossing edge
    cdef CrossingFrontier forward, backward  # with each component's border
    cdef vector[Interior] interiors  # by label
    cdef vector[Label] vacant
    cdef size_t vertex_count, edge_count
    cdef vector[uint32_t] size_counts  # how many components have each size above 1
    cdef size_t largest_bound  # no component is larger
    # For the view, once there is one: vertices whose label has changed, or that became names.
    cdef bint is_watched
    cdef vector[Vertex] touched
    cdef vector[uint8_t] is_touched

    cdef int grow(self) except -1 nogil
    cdef int set_label_count(self, size_t count) except -1 nogil
    cdef int open_label(self) except -1 nogil
    cdef int close_label(self, Label label) except -1 nogil
    cdef int compact_labels(self) except -1 nogil
    cdef int move(self, Vertex vertex, Label label) except -1 nogil
    cdef int count_size(self, Label label, int change) except -1 nogil
    cdef size_t largest(self) noexcept nogil

    # `kind` is 0 for an inside edge, or CROSSING.
    cdef int add_edge(self, Edge edge, uint32_t kind, uint64_t value) except -1 nogil
    cdef int remove_edge(self, Edge edge, uint32_t kind) except -1 nogil
    cdef int make_crossing(self, Edge edge) except -1 nogil
    cdef int make_inside(self, Edge edge) except -1 nogil
    cdef int list_edges(
        self, Vertex vertex, int side, uint32_t kind, vector[Edge]& edges
    ) except -1 nogil

    cdef inline size_t component_count(self) noexcept nogil:
        return self.grouping.groups.size() - self.vacant.size()

    cdef inline bint is_in_one_component(self, Edge edge) noexcept nogil:
        return self.grouping.label(edge.src) == self.grouping.label(edge.dst)

    cdef inline int touch(self, Vertex vertex) except -1 nogil:
        if self.is_watched and not self.is_touched[vertex]:
            self.touched.push_back(vertex)
            self.is_touched[vertex] = True
        return 0

    cdef inline int rename(self, Label label, Vertex name) except -1 nogil:
        self.grouping.groups[label].name = name
        return self.touch(name)
