cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE, EarlyHugePages, Edge, Vertex

# A node whose search waits for that of a neighbour.
ctypedef struct Frame:
    uint32_t node
    uint32_t next_arc
    uint32_t index  # the node's place on `open_nodes`, plus 1


@cython.final
cdef class Tarjan:
    cdef vector[uint32_t] node_of  # by vertex; NONE for one that is not in this graph
    cdef vector[Vertex] vertex_of  # by node
    cdef vector[Edge, EarlyHugePages[Edge]] arcs  # between nodes
    cdef vector[uint32_t] sources  # of the arcs, grouped by target
    cdef vector[uint32_t] arc_start  # by node: where its group starts in `sources`
    # By node: 0 before its visit, its low link while open, then NONE - its component's number.
    cdef vector[uint32_t] low
    cdef vector[uint32_t] open_nodes  # a stack
    cdef vector[Frame, EarlyHugePages[Frame]] frames  # in place of the call stack
    cdef vector[Vertex] ordered  # after `solve`: the vertices, in topological order

    cdef int grow(self, size_t vertex_count) except -1 nogil
    cdef void clear(self) noexcept nogil
    cdef void release(self) noexcept nogil
    cdef int group_arcs(self) except -1 nogil
    cdef int solve(self) except -1 nogil

    cdef inline uint32_t add_vertex(self, Vertex vertex) except NONE nogil:
        if self.node_of[vertex] == NONE:
            self.node_of[vertex] = self.vertex_of.size()
            self.vertex_of.push_back(vertex)
        return self.node_of[vertex]

    cdef inline int add_edge(self, Edge edge) except -1 nogil:
        cdef uint32_t src = self.add_vertex(edge.src)
        self.arcs.push_back(Edge(src, self.add_vertex(edge.dst)))
        return 0

    cdef inline bint is_inside(self, Edge edge) noexcept nogil:
        """After `solve`: whether both ends lie in one component."""
        cdef uint32_t src = self.node_of[edge.src]
        cdef uint32_t dst = self.node_of[edge.dst]
        return src != NONE and dst != NONE and self.low[src] == self.low[dst]
