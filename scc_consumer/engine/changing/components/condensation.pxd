cimport cython
from libc.stdint cimport uint8_t, uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.cells cimport Cell, push_front, take_out
from scc_consumer.engine.changing.components.crossing cimport CrossingFrontier
from scc_consumer.engine.changing.components.edges cimport IN, OUT, EdgeTable
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.search.order cimport Order
from scc_consumer.engine.store.base cimport NONE, Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds
from scc_consumer.engine.store.paths.search cimport Adjacency


@cython.final
cdef class Condensation:
    cdef VertexIds ids
    cdef EdgeTable edges
    cdef Grouping grouping
    cdef Order order  # of labels; a component gets its place with its first crossing edge
    cdef CrossingFrontier forward, backward  # with the lists of crossing edges
    cdef vector[uint32_t] inside  # by 2 * vertex + side: the list of its other halves
    cdef vector[uint32_t] inside_count  # of edges, by label
    cdef vector[Label] vacant
    cdef size_t vertex_count
    cdef vector[uint32_t] size_counts  # how many components have each size above 1
    cdef size_t largest_bound  # no component is larger
    # For the view, once there is one: vertices whose label has changed, or that became names.
    cdef bint is_watched
    cdef vector[Vertex] touched
    cdef vector[uint8_t] is_touched

    cdef int grow(self) except -1 nogil
    cdef Label open_label(self) noexcept nogil
    cdef int close_label(self, Label label) except -1 nogil
    cdef int move(self, Vertex vertex, Label label) except -1 nogil
    cdef int count_size(self, Label label, int change) except -1 nogil
    cdef int list_edges(
        self, Vertex vertex, bint with_incoming, vector[uint32_t]& slots
    ) except -1 nogil
    cdef size_t largest(self) noexcept nogil

    cdef inline size_t component_count(self) noexcept nogil:
        return self.grouping.groups.size() - self.vacant.size()

    cdef inline uint32_t first_inside(self, Vertex vertex, int side) noexcept nogil:
        return self.inside[2 * vertex + side]

    cdef inline Adjacency inside_edges(self) noexcept nogil:
        """For a graph that has an edge."""
        cdef const Cell* halves = self.edges.halves.data()
        cdef size_t stride = sizeof(Cell) // sizeof(uint32_t), vertices = self.inside.size() // 2
        return Adjacency(self.inside.data(), &halves.value, &halves.next, stride, vertices)

    cdef inline bint is_inside(self, uint32_t slot) noexcept nogil:
        return self.grouping.label(self.edges.near(2 * slot)) == self.grouping.label(
            self.edges.far(2 * slot)
        )

    cdef inline bint has_edges(self, Vertex vertex) noexcept nogil:
        return (
            self.first_inside(vertex, OUT) & self.first_inside(vertex, IN)
            & self.forward.first_half(vertex) & self.backward.first_half(vertex)
        ) != NONE

    cdef inline void link_inside(self, uint32_t slot, Label label) noexcept nogil:
        cdef uint32_t half
        for half in range(2 * slot, 2 * slot + 2):
            push_front(
                self.edges.halves.data(), &self.inside[2 * self.edges.near(half) + half % 2], half
            )
        self.inside_count[label] += 1

    cdef inline void unlink_inside(self, uint32_t slot, Label label) noexcept nogil:
        cdef uint32_t half
        for half in range(2 * slot, 2 * slot + 2):
            take_out(
                self.edges.halves.data(), &self.inside[2 * self.edges.near(half) + half % 2], half
            )
        self.inside_count[label] -= 1

    cdef inline void hand_over(self, uint32_t inside_edges, Label old, Label new) noexcept nogil:
        self.inside_count[old] -= inside_edges
        self.inside_count[new] += inside_edges

    cdef inline void link_crossing(self, uint32_t slot) noexcept nogil:
        self.forward.link(2 * slot + OUT)
        self.backward.link(2 * slot + IN)

    cdef inline void unlink_crossing(self, uint32_t slot) noexcept nogil:
        self.forward.unlink(2 * slot + OUT)
        self.backward.unlink(2 * slot + IN)

    cdef inline int touch(self, Vertex vertex) except -1 nogil:
        if self.is_watched and not self.is_touched[vertex]:
            self.touched.push_back(vertex)
            self.is_touched[vertex] = True
        return 0

    cdef inline int rename(self, Label label, Vertex name) except -1 nogil:
        self.grouping.groups[label].name = name
        return self.touch(name)
