cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.search.frontier cimport EdgeList, Frontier
from scc_consumer.engine.store.base cimport NONE, Vertex
from scc_consumer.engine.store.graph cimport Graph


@cython.final
cdef class LiveFrontier(Frontier):
    cdef Graph graph
    cdef vector[uint32_t] next_edge  # the lists' links, by position in the graph's live edges

    cdef int relink(self) except -1 nogil
    cdef void splice(self, Vertex name, Vertex into) noexcept nogil

    cdef inline int link(self, Vertex name) except -1 nogil:
        """Add the next of the graph's live edges to its component's list."""
        cdef EdgeList* edges = &self.lists[name]
        cdef uint32_t position = self.next_edge.size()
        self.next_edge.push_back(edges.first)
        edges.last = position if edges.first == NONE else edges.last
        edges.first = position
        return 0
