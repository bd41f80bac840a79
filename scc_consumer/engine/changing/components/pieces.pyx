"""Divides the vertices that were cut off from a component into new components, called pieces.

Tarjan's algorithm, run on those vertices alone, gives the pieces in a topological order. That costs
their edges inside the old component. In the graph's order, the pieces that the root cannot reach go
just before what remains of the old component. The others, which cannot reach the root, go just
after it.
"""

cimport cython

from scc_consumer.engine.changing.components.edges cimport IN, OUT
from scc_consumer.engine.store.base cimport NONE, drain


@cython.final
cdef class Divider:
    def __cinit__(self, Trees trees not None):
        self.store = trees.store
        self.edges = trees.edges
        self.grouping = trees.grouping
        self.trees = trees
        self.tarjan = Tarjan()

    cdef int divide(self, Label label, const vector[Vertex]& lost) except -1 nogil:
        """Fills `pieces` and `newly_crossing`. The pieces get their names and trees later."""
        cdef size_t index
        self.store.count_size(label, -1)
        self.find_pieces(lost)
        for index in range(self.tarjan.ordered.size()):
            self.reclassify_edges(self.tarjan.ordered[index], label)
        self.store.count_size(label, 1)
        for index in range(self.pieces.size()):
            self.store.count_size(self.pieces[index], 1)
        if not self.store.order.key(label):
            self.store.order.insert_after(NONE, &label, 1)
        self.store.order.insert_before(label, self.before.data(), self.before.size())
        self.store.order.insert_after(label, self.after.data(), self.after.size())
        return 0

    cdef int find_pieces(self, const vector[Vertex]& lost) except -1 nogil:
        cdef size_t index
        cdef Vertex vertex, other
        cdef uint32_t half
        cdef Label piece = NONE
        self.tarjan.grow(self.grouping.members.size())
        for index in range(lost.size()):
            self.tarjan.add_vertex(lost[index])
        for index in range(self.tarjan.vertex_of.size()):
            vertex = self.tarjan.vertex_of[index]
            half = self.store.first_inside(vertex, OUT)
            while half != NONE:
                if self.tarjan.node_of[self.edges.far(half)] != NONE:
                    self.tarjan.add_edge(Edge(vertex, self.edges.far(half)))
                half = self.edges.after(half)
                self.trees.work += 1
        self.tarjan.solve()
        for index in range(self.tarjan.ordered.size()):
            vertex, other = self.tarjan.ordered[index], self.tarjan.ordered[index - (index > 0)]
            if index == 0 or not self.tarjan.is_inside(Edge(vertex, other)):
                piece = self.store.open_label()
                self.pieces.push_back(piece)
                self.trees.discard_trees(piece)
                if self.trees.parent(vertex, IN) == NONE:
                    self.before.push_back(piece)
                else:
                    self.after.push_back(piece)
            self.store.move(vertex, piece)
        return 0

    cdef int reclassify_edges(self, Vertex vertex, Label label) except -1 nogil:
        """A lost vertex's edges inside `label` are now inside its piece, or cross components."""
        cdef int side
        cdef uint32_t half, slot
        for side in range(2):
            half = self.store.first_inside(vertex, side)
            while half != NONE:
                slot, half = half // 2, self.edges.after(half)
                self.trees.work += 1
                if not self.store.is_inside(slot):
                    self.store.unlink_inside(slot, label)
                    self.store.link_crossing(slot)
                    self.newly_crossing.push_back(self.edges.ends(slot))
                elif side == OUT:
                    self.store.hand_over(1, label, self.grouping.label(vertex))
        return 0

    cdef void release(self) noexcept nogil:
        self.tarjan.release()
        drain(self.before)
        drain(self.after)
        drain(self.pieces)
        drain(self.newly_crossing)
