"""Makes components of the vertices that a component has lost. It costs their inside edges.

Tarjan's algorithm on the lost vertices alone gives the pieces, in a topological order. They take
the old component's place in the whole order. Those that its root cannot reach go just before what
remains of it, and the others, which cannot reach the root, just after.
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
        """The pieces have no names or trees yet."""
        cdef size_t at
        self.store.count_size(label, -1)
        self.find_pieces(lost)
        for at in range(self.tarjan.ordered.size()):
            self.sever(self.tarjan.ordered[at], label)
        self.store.count_size(label, 1)
        for at in range(self.pieces.size()):
            self.store.count_size(self.pieces[at], 1)
        if not self.store.order.key(label):
            self.store.order.insert_after(NONE, &label, 1)
        self.store.order.insert_before(label, self.before.data(), self.before.size())
        self.store.order.insert_after(label, self.after.data(), self.after.size())
        return 0

    cdef int find_pieces(self, const vector[Vertex]& lost) except -1 nogil:
        cdef size_t at
        cdef Vertex vertex, other
        cdef uint32_t half
        cdef Label piece = NONE
        self.tarjan.grow(self.grouping.members.size())
        for at in range(lost.size()):
            self.tarjan.add_vertex(lost[at])
        for at in range(self.tarjan.vertex_of.size()):
            vertex = self.tarjan.vertex_of[at]
            half = self.store.first_inside(vertex, OUT)
            while half != NONE:
                if self.tarjan.node_of[self.edges.far(half)] != NONE:
                    self.tarjan.add_edge(Edge(vertex, self.edges.far(half)))
                half = self.edges.after(half)
                self.trees.work += 1
        self.tarjan.solve()
        for at in range(self.tarjan.ordered.size()):
            vertex, other = self.tarjan.ordered[at], self.tarjan.ordered[at - (at > 0)]
            if at == 0 or not self.tarjan.is_inside(Edge(vertex, other)):
                piece = self.store.open_label()
                self.pieces.push_back(piece)
                self.trees.fell(piece)
                if self.trees.parent(vertex, IN) == NONE:
                    self.before.push_back(piece)
                else:
                    self.after.push_back(piece)
            self.store.move(vertex, piece)
        return 0

    cdef int sever(self, Vertex vertex, Label label) except -1 nogil:
        """Sort out the edges of a lost vertex, which were all inside `label`."""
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
                    self.severed.push_back(self.edges.ends(slot))
                elif side == OUT:
                    self.store.hand_over(1, label, self.grouping.label(vertex))
        return 0

    cdef void release(self) noexcept nogil:
        self.tarjan.release()
        drain(self.before)
        drain(self.after)
        drain(self.pieces)
        drain(self.severed)
