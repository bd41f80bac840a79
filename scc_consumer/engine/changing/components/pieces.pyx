"""Divides the vertices that were cut off from a component into new components, called pieces.

    begin --> find_pieces --> place_pieces --> separate --> release

Tarjan's algorithm, run on the lost vertices alone, gives the pieces in a topological order. That
costs their edges inside the old component. In the graph's order, the pieces that the root cannot
reach go just before what remains of the old component. The others, which cannot reach the root, go
just after it.

A restore divides the whole graph in the same way. So unlike `search/tarjan.pyx`, this version
copies no edges, and can stop after a given amount of work and continue later.
"""

cimport cython

from scc_consumer.engine.changing.storage.blocks cimport IN, OUT
from scc_consumer.engine.changing.storage.neighbours cimport Scan, edge_of
from scc_consumer.engine.store.base cimport NONE, drain


@cython.final
@cython.no_gc
cdef class Divider:
    def __cinit__(self, Trees trees not None):
        self.store = trees.store
        self.neighbours = trees.neighbours
        self.grouping = trees.grouping
        self.trees = trees

    cdef int begin(self, Label label) except -1 nogil:
        """Start to divide `trees.lost` from that component."""
        cdef size_t index
        self.label, self.next_lost = label, 0
        self.store.count_size(label, -1)
        if self.trees.lost.size() == 1:
            return 0
        self.low.resize(self.grouping.members.size(), NONE)
        for index in range(self.trees.lost.size()):
            self.low[self.trees.lost[index]] = 0
        return 0

    cdef int find_pieces(self, uint64_t stop_at_work) except -1 nogil:
        """Returns False if `trees.work` reached that limit first. Follows edges backwards."""
        cdef SearchFrame* frame
        cdef Scan scan
        cdef Vertex other
        cdef uint32_t low
        if self.trees.lost.size() == 1:
            self.open_vertices.push_back(self.trees.lost[0])
            self.close_piece(0)
            return True
        while self.trees.work < stop_at_work:
            # 1. Start a new search, if none is running.
            while self.frames.empty():
                if self.next_lost == self.trees.lost.size():
                    return True
                if self.low[self.trees.lost[self.next_lost]] == 0:
                    self.visit(self.trees.lost[self.next_lost])
                self.next_lost += 1

            # 2. Take the low links of the visited neighbours, up to one that is not visited.
            frame = &self.frames.back()
            low = self.low[frame.vertex]
            scan = self.neighbours.scan(frame.vertex, IN, frame.next_neighbour)
            while (other := self.neighbours.next(&scan)) != NONE and self.low[other]:
                low = min(low, self.low[other])
                self.trees.work += 1
            self.low[frame.vertex] = low

            # 3. Descend to that one. Its edge is read again on return, which passes its link up.
            if other != NONE:
                frame.next_neighbour = other
                self.visit(other)
                continue

            # 4. The vertex has no edges left. If it heads a piece, close that.
            if low == frame.index:
                for other in range(low - 1, self.open_vertices.size()):
                    self.low[self.open_vertices[other]] = NONE
                self.close_piece(low - 1)
            self.frames.pop_back()
        return False

    cdef inline int visit(self, Vertex vertex) except -1 nogil:
        self.open_vertices.push_back(vertex)
        self.low[vertex] = self.open_vertices.size()
        self.frames.push_back(SearchFrame(vertex, 0, self.low[vertex]))
        self.trees.work += 1
        return 0

    cdef int close_piece(self, size_t first) except -1 nogil:
        """The open vertices from that index on are a piece. It gets its name and trees later."""
        cdef Label piece = self.store.open_label()
        cdef size_t index
        cdef Vertex vertex
        self.pieces.push_back(piece)
        if self.trees.parent(self.open_vertices[first], IN) == NONE:
            self.before.push_back(piece)
        else:
            self.after.push_back(piece)
        for index in range(first, self.open_vertices.size()):
            vertex = self.open_vertices[index]
            self.trees.set_parent(vertex, OUT, NONE)
            self.trees.set_parent(vertex, IN, NONE)
            self.store.move(vertex, piece)
        self.open_vertices.resize(first)
        return self.store.count_size(piece, 1)

    cdef int place_pieces(self) except -1 nogil:
        self.store.count_size(self.label, 1)
        if not self.store.order.key(self.label):
            self.store.order.insert_after(NONE, &self.label, 1)
        self.store.order.insert_before(self.label, self.before.data(), self.before.size())
        self.store.order.insert_after(self.label, self.after.data(), self.after.size())
        self.next_lost = 0
        return 0

    cdef int separate(self, uint64_t stop_at_work) except -1 nogil:
        """List the edges between pieces as crossing. Returns False if the limit came first."""
        # If all vertices are lost, as in a restore, one side has every edge.
        cdef int side, sides = 2 if self.grouping.size(self.label) else 1
        cdef size_t index
        cdef Vertex vertex, other
        cdef Scan scan
        while self.next_lost < self.trees.lost.size():
            if self.trees.work >= stop_at_work:
                return False
            vertex = self.trees.lost[self.next_lost]
            self.next_lost += 1
            for side in range(sides):
                scan = self.neighbours.scan(vertex, side, 0)
                while (other := self.neighbours.next(&scan)) != NONE:
                    if self.grouping.label(other) != self.grouping.label(vertex):
                        self.edges.push_back(edge_of(vertex, side, other))
                    self.trees.work += 1
            for index in range(self.edges.size()):
                self.store.make_crossing(self.edges[index])
            drain(self.edges)
        return True

    cdef void release(self) noexcept nogil:
        drain(self.trees.lost)
        drain(self.open_vertices)
        drain(self.frames)
        drain(self.before)
        drain(self.after)
        drain(self.pieces)
