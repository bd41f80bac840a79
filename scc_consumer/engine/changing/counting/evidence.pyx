"""Lists a component's members and the edges between them, in id order, for alerts and queries.

The graph keeps neither in id order. So taking the first few costs one pass over the members, or
over a source's edges. Its memory depends only on how many are taken.
"""

cimport cython
from libc.string cimport memcmp

from scc_consumer.engine.changing.components.grouping cimport Label
from scc_consumer.engine.changing.storage.blocks cimport OUT
from scc_consumer.engine.changing.storage.neighbours cimport Scan
from scc_consumer.engine.store.base cimport NO_TIME, NONE, drain, sort_first_by
from scc_consumer.engine.store.ids.packed cimport MAX_DIGITS
from scc_consumer.engine.strength.sums cimport Amount, as_double

from scc_consumer.engine.strength.results import EdgeStrength


cdef bint precedes(void* ids, Vertex a, Vertex b) noexcept nogil:
    return (<VertexIds>ids).precedes(a, b)


cdef inline bint follows(Text text, Text other) noexcept nogil:
    if text.size != other.size:
        return text.size > other.size
    return memcmp(text.start, other.start, text.size) > 0


@cython.final
@cython.no_gc
cdef class EdgeLister:
    def __cinit__(self, DynamicGraph graph not None, Interactions interactions):
        self.graph, self.ids, self.interactions = graph, graph.store.ids, interactions

    cdef int list_members(
        self, Vertex member, Text after, size_t limit, vector[Vertex]& members
    ) except -1 nogil:
        """Append the first members of its component whose ids follow `after` (if any)."""
        self.after, self.limit, self.bound = after, limit, NONE
        member = self.graph.grouping.first(self.graph.grouping.label(member))
        while member != NONE:
            self.offer(member)
            member = self.graph.grouping.after(member)
        self.keep_first()
        members.insert(members.end(), self.chosen.begin(), self.chosen.end())
        drain(self.chosen)
        return 0

    cdef int list_edges(
        self, Vertex source, Text after, size_t limit, vector[ListedEdge]& edges
    ) except -1 nogil:
        """Likewise, for its edges inside its component. Strengths need a graph that counts."""
        cdef Label label = self.graph.grouping.label(source)
        cdef Scan scan = self.graph.neighbours.scan(source, OUT, 0)
        cdef Strength strength = Strength(0, NO_TIME, NO_TIME, Amount(0, 0, 0))
        cdef Vertex target
        cdef Edge edge
        self.after, self.limit, self.bound = after, limit, NONE
        while (target := self.graph.neighbours.next(&scan)) != NONE:
            # A detached hub's edges are listed as inside, though they cross.
            if self.graph.grouping.label(target) == label:
                self.offer(target)
        self.keep_first()
        for target in self.chosen:
            edge = Edge(source, target)
            if self.interactions is not None:
                strength = self.interactions.strength(self.interactions.pairs.find(edge))
            edges.push_back(ListedEdge(edge, strength))
        drain(self.chosen)
        return 0

    cdef size_t count_edges(self, Vertex source) noexcept nogil:
        """How many `list_edges` would give without a limit."""
        if self.graph.hubs.is_empty():
            return self.graph.neighbours.inside_count(source, OUT)
        cdef Scan scan = self.graph.neighbours.scan(source, OUT, 0)
        cdef size_t count = 0
        cdef Vertex target
        while (target := self.graph.neighbours.next(&scan)) != NONE:
            count += self.graph.store.is_in_one_component(Edge(source, target))
        return count

    cdef inline int offer(self, Vertex vertex) except -1 nogil:
        cdef char digits[MAX_DIGITS]
        if self.bound != NONE and self.ids.precedes(self.bound, vertex):
            return 0
        if self.after.size and not follows(self.ids.spelling(vertex, digits), self.after):
            return 0
        self.chosen.push_back(vertex)
        if self.chosen.size() // 2 > self.limit:
            self.keep_first()
            self.bound = self.chosen.back() if self.limit else NONE
        return 0

    cdef void keep_first(self) noexcept nogil:
        sort_first_by(self.chosen, min(self.limit, self.chosen.size()), precedes, <void*>self.ids)
        while self.chosen.size() > self.limit:
            self.chosen.pop_back()

    cdef list spell(self, const vector[ListedEdge]& edges, size_t start, size_t stop):
        cdef bint has_amounts = self.interactions is not None and self.interactions.has_amounts
        cdef Strength strength
        cdef size_t index
        spelled = []
        for index in range(start, stop):
            strength = edges[index].strength
            spelled.append(
                EdgeStrength(
                    self.ids.name(edges[index].edge.src),
                    self.ids.name(edges[index].edge.dst),
                    strength.count,
                    as_double(strength.total) if has_amounts else None,
                    None if strength.first == NO_TIME else strength.first,
                    None if strength.last == NO_TIME else strength.last,
                )
            )
        return spelled
