"""One direction of the two-way search.

It takes components by urgency, not by distance. Forward, the first in the order is the most urgent;
backward, the last. Urgency is the order's key, with its bits flipped for forward, so that one heap
serves both. A component is found, then waits, then is current, and is closed once all its edges
have been walked.

Each engine keeps its lists of edges in its own way, and so supplies `step` in a subclass.
"""

cimport cython

from scc_consumer.engine.store.base cimport drain


@cython.no_gc
cdef class Frontier:
    cdef int begin(self, Vertex start, Vertex goal) except -1 nogil:
        self.goal_urgency = self.urgency_of(goal)
        self.discover(start)
        return self.open_next()

    cdef int step(self) except -1 nogil:
        """Pass the current component's next edge to `reach`; after its last, `close_current`."""
        with gil:
            raise NotImplementedError

    cdef int open_next(self) except -1 nogil:
        """Move on to the most urgent component that has edges to walk."""
        while not self.waiting.empty():
            self.urgency = self.waiting.top().first
            self.current = self.waiting.top().second
            self.waiting.pop()
            if self.has_edges(self.found[self.current].name):
                return 0
            self.closed.push_back(self.found[self.current].name)
        self.current = NONE
        return 0

    cdef void trace_cycle(self, Frontier opposite) noexcept nogil:
        """Mark the components that both directions found, and those that led to them.

        Every edge into a component was walked before any out of it, so one pass back is enough.
        """
        cdef size_t at
        for at in range(self.found.size()):
            self.found[at].on_cycle = opposite.lists[self.found[at].name].found_at != NONE
        at = self.walked.size()
        while at > 0:
            at -= 1
            if self.found[self.walked[at].dst].on_cycle:
                self.found[self.walked[at].src].on_cycle = True

    cdef void end(self) noexcept nogil:
        cdef size_t at
        for at in range(self.found.size()):
            self.lists[self.found[at].name].found_at = NONE
        while not self.waiting.empty():
            self.waiting.pop()
        drain(self.found)
        drain(self.walked)
        drain(self.closed)
