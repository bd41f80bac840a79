"""One direction of the two-way search, with the edge lists that it walks.

Forward, the lowest component in the order is the most urgent; backward, the highest. Each
component's edges form a ring, so that merging splices two lists in O(1).
"""

cimport cython


@cython.final
cdef class Search:
    def __cinit__(self, Graph graph not None, Order order not None, bint forward):
        self.graph = graph
        self.order = order
        self.forward = forward

    cdef int link(self, uint32_t position) except -1 nogil:
        """Add the live edge at `position`, which follows all that are linked."""
        cdef Edge edge = self.graph.live.edges[position]
        cdef Ring* ring = &self.rings[
            self.graph.components.label[edge.src if self.forward else edge.dst]
        ]
        self.next_edge.push_back(position)
        if ring.last_edge == NONE:
            ring.last_edge = position
        else:
            self.next_edge[position] = self.next_edge[ring.last_edge]
            self.next_edge[ring.last_edge] = position
        return 0

    cdef int relink(self) except -1 nogil:
        """Link all stored edges anew, after they were renumbered."""
        cdef size_t position
        self.rings.assign(self.graph.rank.size(), Ring(NONE, NONE))
        self.next_edge.clear()
        for position in range(self.graph.live.edges.size()):
            self.link(position)
        return 0

    cdef void splice(self, Vertex name, Vertex into) noexcept nogil:
        cdef uint32_t last = self.rings[name].last_edge
        cdef uint32_t other = self.rings[into].last_edge
        self.rings[name].last_edge = NONE
        if other == NONE:
            self.rings[into].last_edge = last
        elif last != NONE:
            self.next_edge[last], self.next_edge[other] = (
                self.next_edge[other], self.next_edge[last]
            )

    cdef int begin(self, Vertex start, Vertex goal) except -1 nogil:
        self.goal_urgency = self.urgency_of(goal)
        self.discover(start)
        return self.open_next()

    cdef int step(self) except -1 nogil:
        """Walk one edge of the current component, or unlink it if it lies inside."""
        cdef Vertex name = self.visits[self.current].name
        cdef uint32_t before = self.visits[self.current].cursor
        cdef uint32_t position = self.next_edge[before]
        cdef bint is_last = position == self.rings[name].last_edge
        cdef Edge edge = self.graph.live.edges[position]
        cdef Vertex other = self.graph.components.label[edge.dst if self.forward else edge.src]
        if other == name:
            self.next_edge[before] = self.next_edge[position]
            if is_last:
                self.rings[name].last_edge = NONE if before == position else before
        else:
            self.visits[self.current].cursor = position
            if self.urgency_of(other) >= self.goal_urgency:
                if self.rings[other].visit == NONE:
                    self.discover(other)
                self.walked.push_back(Edge(self.current, self.rings[other].visit))
        if is_last:
            self.closed.push_back(name)
            self.open_next()
        return 0

    cdef int discover(self, Vertex name) except -1 nogil:
        self.rings[name].visit = self.visits.size()
        self.waiting.push(pair[uint64_t, uint32_t](self.urgency_of(name), self.visits.size()))
        self.visits.push_back(Visit(name, self.rings[name].last_edge, False))
        return 0

    cdef int open_next(self) except -1 nogil:
        """Move on to the most urgent component that has edges to walk."""
        while not self.waiting.empty():
            self.urgency = self.waiting.top().first
            self.current = self.waiting.top().second
            self.waiting.pop()
            if self.visits[self.current].cursor != NONE:
                return 0
            self.closed.push_back(self.visits[self.current].name)
        self.current = NONE
        return 0

    cdef void trace_cycle(self, Search opposite) noexcept nogil:
        """Mark the visits that both searches made, and those that lead to them."""
        cdef size_t at
        for at in range(self.visits.size()):
            self.visits[at].on_cycle = opposite.rings[self.visits[at].name].visit != NONE
        at = self.walked.size()
        while at > 0:
            at -= 1
            if self.visits[self.walked[at].dst].on_cycle:
                self.visits[self.walked[at].src].on_cycle = True

    cdef void end(self) noexcept nogil:
        cdef size_t at
        for at in range(self.visits.size()):
            self.rings[self.visits[at].name].visit = NONE
        while not self.waiting.empty():
            self.waiting.pop()
        self.visits.clear()
        self.walked.clear()
        self.closed.clear()
