cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.cells cimport Cell, push_front, take_out
from scc_consumer.engine.changing.components.edges cimport EdgeTable
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.search.frontier cimport Frontier
from scc_consumer.engine.store.base cimport NONE, Vertex


@cython.final
cdef class CrossingFrontier(Frontier):
    cdef EdgeTable edges
    cdef Grouping grouping
    cdef vector[Cell] border  # by vertex; each holds the list of its crossing halves
    cdef vector[uint32_t] followed  # the slots of the edges in `walked`; the caller clears it

    cdef int grow(self) except -1 nogil

    cdef inline uint32_t first_half(self, Vertex vertex) noexcept nogil:
        return self.border[vertex].value

    cdef inline void link(self, uint32_t half) noexcept nogil:
        cdef Vertex vertex = self.edges.near(half)
        if self.first_half(vertex) == NONE:
            push_front(self.border.data(), &self.lists[self.grouping.label(vertex)].first, vertex)
        push_front(self.edges.halves.data(), &self.border[vertex].value, half)

    cdef inline void unlink(self, uint32_t half) noexcept nogil:
        cdef Vertex vertex = self.edges.near(half)
        take_out(self.edges.halves.data(), &self.border[vertex].value, half)
        if self.first_half(vertex) == NONE:
            take_out(self.border.data(), &self.lists[self.grouping.label(vertex)].first, vertex)

    cdef inline void move(self, Vertex vertex, Label label) noexcept nogil:
        """Comes before the vertex is relabelled."""
        if self.first_half(vertex) != NONE:
            take_out(self.border.data(), &self.lists[self.grouping.label(vertex)].first, vertex)
            push_front(self.border.data(), &self.lists[label].first, vertex)
