cimport cython
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.cells cimport Cell, push_front, take_out
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.changing.storage.neighbours cimport NeighbourLists, Scan
from scc_consumer.engine.search.frontier cimport Frontier
from scc_consumer.engine.store.base cimport Edge, Vertex


@cython.final
cdef class CrossingFrontier(Frontier):
    cdef NeighbourLists neighbours
    cdef Grouping grouping
    cdef int side  # OUT for the forward search, and IN for the backward one
    cdef vector[Cell] border  # by vertex: its place in its component's border
    cdef Scan scan  # of the member whose edges are being walked
    cdef vector[Edge] followed  # the edges in `walked`; the caller clears it

    cdef inline void after_adding(self, Vertex vertex) noexcept nogil:
        """Call when the vertex has gained a crossing edge on this side."""
        if self.neighbours.crossing_count(vertex, self.side) == 1:
            push_front(self.border.data(), &self.lists[self.grouping.label(vertex)].first, vertex)

    cdef inline void after_removing(self, Vertex vertex) noexcept nogil:
        if self.neighbours.crossing_count(vertex, self.side) == 0:
            take_out(self.border.data(), &self.lists[self.grouping.label(vertex)].first, vertex)

    cdef inline void move(self, Vertex vertex, Label label) noexcept nogil:
        """Call before the vertex is relabelled."""
        if self.neighbours.crossing_count(vertex, self.side):
            take_out(self.border.data(), &self.lists[self.grouping.label(vertex)].first, vertex)
            push_front(self.border.data(), &self.lists[label].first, vertex)
