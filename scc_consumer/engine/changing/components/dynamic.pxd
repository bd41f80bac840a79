cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.changing.components.hubs cimport DetachedHubs
from scc_consumer.engine.changing.components.pieces cimport Divider
from scc_consumer.engine.changing.components.report cimport Reporter
from scc_consumer.engine.changing.components.trees cimport Trees
from scc_consumer.engine.changing.storage.blocks cimport CROSSING, IN, OUT
from scc_consumer.engine.changing.storage.neighbours cimport NeighbourLists, Position
from scc_consumer.engine.search.two_way cimport TwoWaySearch
from scc_consumer.engine.store.base cimport Edge, Vertex, prefetch_address
from scc_consumer.engine.store.paths.search cimport Adjacency, PathSearch


@cython.final
cdef class DynamicGraph:
    cdef Condensation store
    cdef NeighbourLists neighbours
    cdef Grouping grouping
    cdef TwoWaySearch two_way
    cdef Trees trees
    cdef Divider divider
    cdef DetachedHubs hubs
    cdef Reporter reporter
    cdef PathSearch paths
    cdef size_t max_cycle
    # During a restore, every vertex has this label, and updates cause no events. Otherwise NONE.
    cdef Label loading_label
    # Scratch space for one merge
    cdef vector[Edge] newly_inside
    cdef vector[Vertex] merging_hubs

    cdef int grow(self) except -1 nogil
    cdef int insert(self, Edge edge, uint64_t value) except -1 nogil
    cdef int delete(self, Edge edge) except -1 nogil
    cdef int add_vertex(self, Vertex vertex) except -1 nogil
    cdef int remove_vertex(self, Vertex vertex) except -1 nogil
    cdef int merge(self, Edge closing, uint64_t value, Edge ends) except -1 nogil
    cdef int split(self, Label label, Edge edge) except -1 nogil
    cdef int absorb(self, Label label, Label into) except -1 nogil
    cdef int make_inside(self, vector[Edge]& followed) except -1 nogil
    cdef Adjacency inside_edges(self) noexcept nogil

    cdef inline bint find(self, Edge edge, Position* position) noexcept nogil:
        """Where the edge's value is, if the graph has the edge."""
        cdef uint32_t kind = CROSSING * (not self.store.is_in_one_component(edge))
        if self.neighbours.find(edge.src, OUT, kind | edge.dst, position):
            return True
        return (
            not self.hubs.is_empty()
            and kind
            and self.neighbours.find(edge.src, OUT, edge.dst, position)
        )

    cdef inline void prefetch_vertices(self, Edge edge) noexcept nogil:
        prefetch_address(&self.grouping.labels[edge.src])
        prefetch_address(&self.grouping.labels[edge.dst])
        self.neighbours.prefetch_lists(edge)

    cdef inline void prefetch_trees(self, Edge edge) noexcept nogil:
        prefetch_address(self.trees.node(edge.src, OUT))
        prefetch_address(self.trees.node(edge.dst, IN))

    cdef inline void prefetch_blocks(self, Edge edge) noexcept nogil:
        """Call some time after `prefetch_vertices`."""
        self.neighbours.prefetch_block(edge.src, OUT)
        self.neighbours.prefetch_block(edge.dst, IN)
