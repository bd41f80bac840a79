cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.changing.storage.neighbours cimport NeighbourLists
from scc_consumer.engine.store.base cimport NONE, Edge, HugePages, Vertex

cdef enum:
    # What the current repair has found out about a vertex. 0 means that it is not visited yet.
    ROOTED = 1
    DETACHED = 2  # its chain of parents was broken when visited, but may be repaired by now
    SEARCHED = 3
    LOST = 4
    # This mark outlasts a repair. See `exclude`.
    EXCLUDED = 5

ctypedef struct TreeNode:
    Vertex parent  # the root is its own parent
    uint32_t children  # how many it has

ctypedef struct Visit:
    Vertex vertex
    uint32_t child  # the index in `searched` of the vertex from which it was found


@cython.final
cdef class Trees:
    cdef Condensation store
    cdef NeighbourLists neighbours
    cdef Grouping grouping
    cdef vector[TreeNode, HugePages[TreeNode]] nodes  # by 2 * vertex + side
    cdef uint64_t work  # edges and parents visited
    cdef uint64_t random_state
    cdef vector[Vertex] lost  # after `remove_edge`; a vertex lost by both trees is here twice

    # Scratch space for one repair
    cdef vector[uint8_t] marks  # by vertex
    cdef vector[Vertex] marked, orphans
    cdef vector[Visit] searched
    cdef vector[Vertex] queue  # for `extend_tree`

    cdef int grow(self) except -1 nogil
    cdef int remove_edge(self, Edge edge, Label label) except -1 nogil
    cdef int build_trees(self, Label label, Vertex root) except -1 nogil
    cdef Vertex best_connected(self, Label label) noexcept nogil
    cdef Vertex random_member(self, Label label) noexcept nogil
    cdef int rebuild_tree(self, Label label, int side) except -1 nogil
    cdef int attach_merged(self, const vector[Edge]& edges, size_t count) except -1 nogil
    cdef int extend_tree(self, int side, size_t count) except -1 nogil
    cdef int repair(self, Vertex orphan, Label label, int side) except -1 nogil
    cdef int reattach(self, Vertex orphan, int side) except -1 nogil
    cdef int is_rooted(self, Vertex vertex, int side) except -1 nogil
    cdef int mark_searched_lost(self, int side) except -1 nogil

    cdef inline TreeNode* node(self, Vertex vertex, int side) noexcept nogil:
        return &self.nodes[2 * <size_t>vertex + side]

    cdef inline Vertex parent(self, Vertex vertex, int side) noexcept nogil:
        return self.node(vertex, side).parent

    cdef inline void set_parent(self, Vertex vertex, int side, Vertex parent) noexcept nogil:
        """Not for a root. The old parent or the new may be NONE."""
        cdef Vertex old = self.parent(vertex, side)
        if old != NONE:
            self.node(old, side).children -= 1
        if parent != NONE:
            self.node(parent, side).children += 1
        self.node(vertex, side).parent = parent

    cdef inline bint has_trees(self, Label label) noexcept nogil:
        return self.store.interiors[label].root != NONE

    cdef inline void reset(self, Vertex vertex) noexcept nogil:
        """For a member of a component whose trees are no longer used."""
        self.node(vertex, 0)[0] = self.node(vertex, 1)[0] = TreeNode(NONE, 0)

    cdef inline void exclude(self, Vertex vertex) noexcept nogil:
        """Keep a vertex out of all trees, though members list edges to it as inside."""
        self.node(vertex, 0)[0] = self.node(vertex, 1)[0] = TreeNode(vertex, 0)
        self.marks[vertex] = EXCLUDED

    cdef inline void readmit(self, Vertex vertex) noexcept nogil:
        self.reset(vertex)
        self.marks[vertex] = 0

    cdef inline int mark(self, Vertex vertex, uint8_t mark) except -1 nogil:
        if not self.marks[vertex]:
            self.marked.push_back(vertex)
        self.marks[vertex] = mark
        return 0
