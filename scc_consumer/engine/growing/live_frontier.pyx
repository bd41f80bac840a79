"""One direction of the two-way search, over a growing graph's live edges.

Each component's edges form a linked list, so that merging splices two lists in O(1). A search's
cursor is the edge before the next one to walk, so that it can unlink one that has died.
"""

cimport cython

from scc_consumer.engine.search.order cimport Order
from scc_consumer.engine.store.base cimport PREFETCH_DISTANCE, refill


@cython.final
@cython.no_gc
cdef class LiveFrontier(Frontier):
    def __cinit__(self, Graph graph not None, Order order not None, bint forward):
        self.graph = graph
        self.order = order
        self.forward = forward

    cdef int relink(self) except -1 nogil:
        """Link all stored edges anew, after they were renumbered."""
        cdef size_t position, count = self.graph.live.edges.size()
        cdef Edge ahead
        refill(self.lists, self.graph.rank.size(), EdgeList(NONE, NONE, NONE))
        self.next_edge.clear()
        for position in range(count):
            if position + 2 * PREFETCH_DISTANCE < count:
                ahead = self.graph.live.edges[position + 2 * PREFETCH_DISTANCE]
                prefetch_address(&self.graph.components.label[self.near_end(ahead)])
                prefetch_address(&self.lists[self.owner(position + PREFETCH_DISTANCE)])
            self.link(self.owner(position))
        return 0

    cdef void splice(self, Vertex name, Vertex into) noexcept nogil:
        """Hand the edges of a component that has ended to the one that absorbed it."""
        cdef EdgeList* moved = &self.lists[name]
        cdef EdgeList* target = &self.lists[into]
        if moved.first == NONE:
            return
        if target.first == NONE:
            target.last = moved.last
        self.next_edge[moved.last] = target.first
        target.first = moved.first
        moved.first = moved.last = NONE

    cdef int step(self) except -1 nogil:
        """Walk one edge of the current component, or unlink it if it lies inside."""
        cdef Vertex name = self.found[self.current].name
        cdef uint32_t before = self.found[self.current].cursor
        cdef uint32_t* link = &self.lists[name].first if before == NONE else &self.next_edge[before]
        cdef uint32_t position = link[0]
        cdef bint is_last = position == self.lists[name].last
        cdef Edge edge = self.graph.live.edges[position]
        cdef Vertex other = edge.dst if self.forward else edge.src
        # Each read would otherwise wait for the one before. A vertex is usually its own component.
        prefetch_address(&self.order.places[other])
        prefetch_address(&self.lists[other])
        if not is_last:
            self.prefetch(self.next_edge[position])
        other = self.graph.components.label[other]
        if other == name:
            link[0] = self.next_edge[position]
            if is_last:
                self.lists[name].last = before
        else:
            self.found[self.current].cursor = position
            if self.reach(other):
                if self.has_edges(other):
                    self.prefetch(self.lists[other].first)
                if self.graph.certificate is not None:
                    self.graph.certificate.offered.push_back(edge)
        return self.close_current() if is_last else 0
