"""One direction of the two-way search, over the edges that cross between changing components.

The lists have two levels. A component lists its border: the members that have a crossing edge in
this direction. Each of those lists its own halves. So a vertex takes its crossing edges to another
component in O(1), even if it is a celebrity with a million followers outside.
"""

cimport cython

from scc_consumer.engine.search.frontier cimport EdgeList, Found
from scc_consumer.engine.search.order cimport Order


@cython.final
cdef class CrossingFrontier(Frontier):
    def __cinit__(
        self, EdgeTable edges not None, Grouping grouping not None, Order order not None, forward
    ):
        self.edges = edges
        self.grouping = grouping
        self.order = order
        self.forward = forward

    cdef int grow(self) except -1 nogil:
        self.lists.resize(self.grouping.groups.size(), EdgeList(NONE, NONE, NONE))
        self.border.resize(self.grouping.members.size(), Cell(NONE, NONE, NONE))
        return 0

    cdef int step(self) except -1 nogil:
        """The cursor is the next half to walk."""
        cdef Found* found = &self.found[self.current]
        cdef uint32_t half = found.cursor
        cdef Vertex member
        if half == NONE:
            half = self.first_half(self.lists[found.name].first)
        found.cursor = self.edges.after(half)
        if found.cursor == NONE:
            member = self.border[self.edges.near(half)].next
            found.cursor = NONE if member == NONE else self.first_half(member)
        cdef bint is_last = found.cursor == NONE
        if self.reach(self.grouping.label(self.edges.far(half))):
            self.followed.push_back(half // 2)
        return self.close_current() if is_last else 0
