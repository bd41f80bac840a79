"""Lets a celebrity leave the giant component, and join it again, without a pass over its followers.

When a vertex is split off, its inside edges become crossing edges, and must be listed so. When it
joins again, the search must follow each of them. For a hub that is split off alone, both costs are
avoided. Its edges stay listed as inside, and so are hidden from the search. Only one, the witness's
edge, is listed as crossing. It stands for them all, since they all join the same two components.

    giant    a   b   c   d ...          a is the witness
             |   :   :   :              :  listed as inside
             v   v   v   v
                 hub

Such a hub is detached. It is alone in its component, and has hidden edges on one side only. The far
end of each is in the witness's component. So a new witness is needed when the old one leaves that
component or loses its edge. If the hub merges with any other component, its edges are all listed as
crossing after all, which costs one pass over them.
"""

cimport cython
from cython.operator cimport dereference, preincrement

from scc_consumer.engine.changing.storage.blocks cimport IN, OUT
from scc_consumer.engine.changing.storage.neighbours cimport Scan, edge_of
from scc_consumer.engine.store.base cimport NONE, drain


@cython.final
@cython.no_gc
cdef class DetachedHubs:
    def __cinit__(self, Trees trees not None, size_t min_degree):
        self.store = trees.store
        self.neighbours = trees.neighbours
        self.trees = trees
        self.min_degree = min_degree
        self.witnesses.resize(2)

    cdef int detach(self, Vertex hub, int side) except -1 nogil:
        """For the only vertex of a split. Returns False, and does nothing, if it would not pay.

        `side` is the one on which it still has edges with its old component.
        """
        cdef size_t degree = self.neighbours.inside_count(hub, side)
        cdef map[Vertex, Vertex].iterator other = self.witnesses[1 - side].begin()
        if degree < self.min_degree or degree <= self.witnesses[1 - side].size():
            return False
        # No edge between two detached hubs may stay hidden.
        self.reveal(hub, 1 - side)
        while other != self.witnesses[1 - side].end():
            self.store.make_crossing(edge_of(hub, side, dereference(other).first))
            self.trees.work += 1
            preincrement(other)
        self.choose_witness(hub, side)
        return True

    cdef int after_split(self, const vector[Vertex]& lost) except -1 nogil:
        """Replace the witnesses among these. Their edges to hubs must be listed as crossing."""
        cdef size_t index
        cdef Vertex hub
        cdef set[uint64_t].iterator pair
        for index in range(0 if self.is_empty() else lost.size()):
            pair = self.by_witness.lower_bound(<uint64_t>lost[index] << 32)
            while pair != self.by_witness.end() and dereference(pair) >> 32 == lost[index]:
                self.found.push_back(<Vertex>dereference(pair))
                preincrement(pair)
            for hub in self.found:
                self.choose_witness(hub, self.forget(hub))
            drain(self.found)
        return 0

    cdef int after_removing(self, Edge edge) except -1 nogil:
        """Call after removing an edge that was listed as crossing. It may have been a witness's."""
        cdef int side
        cdef Vertex hub, other
        for side in range(0 if self.is_empty() else 2):
            hub = edge.src if side == OUT else edge.dst
            other = edge.dst if side == OUT else edge.src
            if self.witnesses[side].count(hub) and self.witnesses[side][hub] == other:
                self.choose_witness(hub, self.forget(hub))
        return 0

    cdef int after_merge(self, Vertex hub) except -1 nogil:
        """Call for each detached hub of a merge, once all vertices have their new label."""
        cdef int side = IN if self.witnesses[IN].count(hub) else OUT
        if not self.store.is_in_one_component(Edge(hub, self.witnesses[side][hub])):
            self.reveal(hub, side)
        self.forget(hub)
        return 0

    cdef int choose_witness(self, Vertex hub, int side) except -1 nogil:
        """If the hub has no hidden edge left, it is not detached any more."""
        cdef Scan scan = self.neighbours.scan(hub, side, 0)
        cdef Vertex witness = self.neighbours.next(&scan)
        if witness == hub:
            witness = self.neighbours.next(&scan)
        if witness != NONE:
            self.store.make_crossing(edge_of(hub, side, witness))
            self.witnesses[side][hub] = witness
            self.by_witness.insert(<uint64_t>witness << 32 | hub)
            self.trees.exclude(hub)
        return 0

    cdef int forget(self, Vertex hub) except -1 nogil:
        """Returns the side of its hidden edges."""
        cdef int side = IN if self.witnesses[IN].count(hub) else OUT
        self.by_witness.erase(<uint64_t>self.witnesses[side][hub] << 32 | hub)
        self.witnesses[side].erase(hub)
        self.trees.readmit(hub)
        return side

    cdef int reveal(self, Vertex hub, int side) except -1 nogil:
        """List as crossing all the hub's edges on that side, except a self loop."""
        cdef Edge edge
        self.store.list_edges(hub, side, 0, self.edges)
        for edge in self.edges:
            if edge.src != edge.dst:
                self.store.make_crossing(edge)
        self.trees.work += self.edges.size()
        drain(self.edges)
        return 0
