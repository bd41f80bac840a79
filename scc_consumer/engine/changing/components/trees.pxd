cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.edges cimport EdgeTable
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex

ctypedef struct TreeRoot:
    Vertex root  # NONE while the component has no trees
    uint32_t repair_cost  # the work of all repairs since the trees were built

ctypedef struct Visit:
    Vertex vertex
    uint32_t child  # the index in `searched` of the vertex from which it was found


@cython.final
cdef class Trees:
    cdef Condensation store
    cdef EdgeTable edges
    cdef Grouping grouping
    cdef vector[TreeRoot] roots  # by label
    cdef vector[Vertex] parents  # by 2 * vertex + side; the root is its own parent
    cdef uint64_t work  # edges and parents visited
    cdef vector[Vertex] lost  # after `remove_edge`; a vertex lost by both trees is here twice

    # Scratch space for one repair
    cdef vector[uint8_t] marks  # by vertex
    cdef vector[Vertex] marked, orphans
    cdef vector[Visit] searched
    cdef vector[Vertex] queue  # for `extend_tree`

    cdef int grow(self) except -1 nogil
    cdef int remove_edge(self, Edge edge, Label label) except -1 nogil
    cdef int build_trees(self, Label label) except -1 nogil
    cdef Vertex best_root(self, Label label) noexcept nogil
    cdef int rebuild_tree(self, Label label, int side) except -1 nogil
    cdef int attach_merged(self, const vector[uint32_t]& slots) except -1 nogil
    cdef int extend_tree(self, int side) except -1 nogil
    cdef int repair(self, Vertex orphan, Label label, int side) except -1 nogil
    cdef int reattach(self, Vertex orphan, int side) except -1 nogil
    cdef int is_rooted(self, Vertex vertex, int side) except -1 nogil
    cdef int mark_searched_lost(self, int side) except -1 nogil

    cdef inline Vertex parent(self, Vertex vertex, int side) noexcept nogil:
        return self.parents[2 * vertex + side]

    cdef inline bint has_trees(self, Label label) noexcept nogil:
        return self.roots[label].root != NONE

    cdef inline void discard_trees(self, Label label) noexcept nogil:
        self.roots[label] = TreeRoot(NONE, 0)

    cdef inline void detach(self, Vertex vertex) noexcept nogil:
        self.parents[2 * vertex] = self.parents[2 * vertex + 1] = NONE

    cdef inline int mark(self, Vertex vertex, uint8_t mark) except -1 nogil:
        if not self.marks[vertex]:
            self.marked.push_back(vertex)
        self.marks[vertex] = mark
        return 0
