"""One direction of the two-way search, over the edges that cross between changing components.

The lists have two levels. A component lists its border: the members that have a crossing edge in
this direction. Each of those has its own crossing edges. So a vertex takes its crossing edges to
another component in O(1), even if it is a celebrity with a million followers outside.
"""

cimport cython

from scc_consumer.engine.changing.storage.blocks cimport CROSSING, OUT
from scc_consumer.engine.changing.storage.neighbours cimport edge_of
from scc_consumer.engine.search.frontier cimport Found
from scc_consumer.engine.search.order cimport Order
from scc_consumer.engine.store.base cimport NONE


@cython.final
@cython.no_gc
cdef class CrossingFrontier(Frontier):
    def __cinit__(
        self,
        NeighbourLists neighbours not None,
        Grouping grouping not None,
        Order order not None,
        int side,
    ):
        self.neighbours = neighbours
        self.grouping = grouping
        self.order = order
        self.side = side
        self.forward = side == OUT

    cdef int step(self) except -1 nogil:
        """The cursor is the member whose edges are being walked."""
        cdef Found* found = &self.found[self.current]
        if found.cursor == NONE:
            found.cursor = self.lists[found.name].first
            self.scan = self.neighbours.scan(found.cursor, self.side, CROSSING)
        cdef Vertex member = found.cursor, other = self.neighbours.next(&self.scan)
        if self.neighbours.peek(&self.scan) == NONE:
            found.cursor = self.border[member].next
            if found.cursor != NONE:
                self.scan = self.neighbours.scan(found.cursor, self.side, CROSSING)
        cdef bint is_last = found.cursor == NONE
        if self.reach(self.grouping.label(other)):
            self.followed.push_back(edge_of(member, self.side, other))
        return self.close_current() if is_last else 0
