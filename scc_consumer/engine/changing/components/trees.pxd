cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.edges cimport EdgeTable
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex

ctypedef struct Rooting:
    Vertex root  # NONE while the component has no trees
    uint32_t wear  # what repairs have cost since they were planted

ctypedef struct Visit:
    Vertex vertex
    uint32_t child  # the place in `searched` from which it was found


@cython.final
cdef class Trees:
    cdef Condensation store
    cdef EdgeTable edges
    cdef Grouping grouping
    cdef vector[Rooting] rootings  # by label
    cdef vector[Vertex] parents  # by 2 * vertex + side; the root is its own
    cdef uint64_t work  # edges and parents looked at
    cdef vector[Vertex] lost  # by the latest `cut`: each once for each side that lost it

    # Of one repair
    cdef vector[uint8_t] marks  # by vertex
    cdef vector[Vertex] marked, orphans
    cdef vector[Visit] searched
    cdef vector[Vertex] growing  # a breadth-first queue

    cdef int grow(self) except -1 nogil
    cdef int cut(self, Edge edge, Label label) except -1 nogil
    cdef int plant(self, Label label) except -1 nogil
    cdef Vertex best_root(self, Label label) noexcept nogil
    cdef int regrow(self, Label label, int side) except -1 nogil
    cdef int graft(self, const vector[uint32_t]& slots) except -1 nogil
    cdef int spread(self, int side) except -1 nogil
    cdef int repair(self, Vertex orphan, Label label, int side) except -1 nogil
    cdef int rehang(self, Vertex orphan, int side) except -1 nogil
    cdef int is_held(self, Vertex vertex, int side) except -1 nogil
    cdef int lose_searched(self, int side) except -1 nogil

    cdef inline Vertex parent(self, Vertex vertex, int side) noexcept nogil:
        return self.parents[2 * vertex + side]

    cdef inline bint has_trees(self, Label label) noexcept nogil:
        return self.rootings[label].root != NONE

    cdef inline void fell(self, Label label) noexcept nogil:
        self.rootings[label] = Rooting(NONE, 0)

    cdef inline void detach(self, Vertex vertex) noexcept nogil:
        self.parents[2 * vertex] = self.parents[2 * vertex + 1] = NONE

    cdef inline int mark(self, Vertex vertex, uint8_t mark) except -1 nogil:
        if not self.marks[vertex]:
            self.marked.push_back(vertex)
        self.marks[vertex] = mark
        return 0
