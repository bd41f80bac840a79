"""Finds a path by two breadth-first searches: forward from its start, and backward from its end.

They walk one edge each in turn, so a hub on one side costs no more than the other side needs. They
stop at the first vertex that both have reached, which makes the path simple. By then each has
finished every level but its last, so the path has at most one edge more than the shortest.
"""

cimport cython
from libcpp.algorithm cimport reverse

from scc_consumer.engine.store.base cimport NONE, drain

from scc_consumer.engine.store.paths.answers import NoPath

cdef enum:
    MOST_CYCLE_VISITS = 100000


cdef object answer_without_search(
    VertexIds ids, start, end, ComponentOf component_of, void* graph, Edge* ends
):
    """A `PathAnswer`, or None if a search is needed. In that case, `ends` has the two vertices."""
    src, dst = ids.find(start), ids.find(end)
    if src is None or dst is None:
        return NoPath.APART
    ends[0] = Edge(src, dst)
    cdef uint32_t component = component_of(graph, ends.src)
    if component == NONE or component != component_of(graph, ends.dst):
        return NoPath.APART
    return [ids.name(ends.src)] if ends.src == ends.dst else None


@cython.final
cdef class PathSearch:
    cdef object answer(self, Adjacency graph, Edge ends, size_t most_visits, VertexIds ids):
        """A `PathAnswer`, for two vertices of one component."""
        cdef Ending ending
        cdef Vertex vertex
        with nogil:
            ending = self.find(graph, ends, NONE, most_visits)
        if ending == MET:
            return [ids.name(vertex) for vertex in self.path]
        return NoPath.NOT_KEPT if ending == RAN_OUT else NoPath.WORK_LIMIT

    cdef int add_cycle(
        self, Adjacency graph, Edge edge, size_t most_vertices, vector[Vertex]& cycles
    ) except -1 nogil:
        """A cycle that starts with this edge, as in `arrays.Merges.cycles`."""
        if self.find(graph, Edge(edge.dst, edge.src), most_vertices - 1, MOST_CYCLE_VISITS) != MET:
            cycles.push_back(0)
            return 0
        cycles.push_back(self.path.size())
        cycles.push_back(edge.src)
        cycles.insert(cycles.end(), self.path.begin(), self.path.end() - 1)
        return 0

    cdef Ending find(
        self, Adjacency graph, Edge ends, size_t most_edges, size_t most_visits
    ) except BROKEN nogil:
        # Only now, so that a search which an exception has ended leaves no marks either.
        self.forget()
        if self.marks.size() < graph.vertices:
            self.marks.resize(graph.vertices, NONE)
        self.reach(0, Reached(ends.src, NONE, 0))
        self.reach(1, Reached(ends.dst, NONE, 0))
        return self.walk(graph, most_edges, most_visits)

    cdef Ending walk(
        self, Adjacency graph, size_t most_edges, size_t most_visits
    ) except BROKEN nogil:
        cdef Walker cursors[2]
        cdef Walker* at
        cdef uint32_t mark
        cdef size_t visits, depth
        cdef int side
        cdef Vertex other
        for side in range(2):
            cursors[side] = Walker(0, 0)
        for visits in range(most_visits):
            side = visits % 2
            at = &cursors[side]
            while True:
                other = self.reached[side][at.place].vertex
                other = graph.next_neighbour(graph.graph, other, side, &at.cursor)
                if other != NONE:
                    break
                at[0] = Walker(at.place + 1, 0)
                if at.place == self.reached[side].size():
                    return RAN_OUT
            depth = self.reached[side][at.place].depth + 1
            if depth + self.reached[1 - side][cursors[1 - side].place].depth > most_edges:
                return RAN_OUT
            mark = self.marks[other]
            if mark == NONE:
                self.reach(side, Reached(other, at.place, depth))
            elif mark % 2 != side and depth + self.reached[1 - side][mark // 2].depth <= most_edges:
                self.trace(mark // 2 if side else at.place, at.place if side else mark // 2)
                return MET
        return GAVE_UP

    cdef inline int reach(self, int side, Reached found) except -1 nogil:
        self.reached[side].push_back(found)
        self.marks[found.vertex] = 2 * (self.reached[side].size() - 1) + side
        return 0

    cdef int trace(self, uint32_t forward, uint32_t backward) except -1 nogil:
        """From the places of the two vertices at which the sides have met."""
        while forward != NONE:
            self.path.push_back(self.reached[0][forward].vertex)
            forward = self.reached[0][forward].parent
        reverse(self.path.begin(), self.path.end())
        while backward != NONE:
            self.path.push_back(self.reached[1][backward].vertex)
            backward = self.reached[1][backward].parent
        return 0

    cdef void forget(self) noexcept nogil:
        cdef size_t at
        cdef int side
        for side in range(2):
            for at in range(self.reached[side].size()):
                self.marks[self.reached[side][at].vertex] = NONE
            drain(self.reached[side])
        drain(self.path)
