"""The graph store: vertices, components, and the live edges between components.

Both algorithms record their merges here, and either can be built from it at any time. An edge
inside a component is needed only for paths, so memory follows vertices plus live edges.
"""

cimport cython

from scc_consumer.engine.store.base cimport MAX_ENTRIES, NONE, PREFETCH_DISTANCE
from scc_consumer.engine.store.copying cimport as_merges
from scc_consumer.engine.store.ids.naming cimport outranks
from scc_consumer.engine.store.paths.search cimport Adjacency, answer_without_search

from scc_consumer.engine.arrays import NO_MERGES
from scc_consumer.engine.store.paths.answers import NoPath

cdef enum:
    VERTICES_A_FREE_PLACE = 8
    SAMPLE_EDGES = 1024


cdef uint32_t component_of(void* graph, Vertex vertex) noexcept:
    if vertex >= (<Graph>graph).rank.size() or (<Graph>graph).rank[vertex] == NONE:
        return NONE
    return (<Graph>graph).components.label[vertex]


cdef int arrive_in_order(Graph graph, const Vertex[:, ::1] edges) except -1:
    """A fast path for `begin_batch`. New vertices usually come in the order of their numbers.

    Returns False, and changes nothing, if these do not.
    """
    cdef size_t row, vertex, expected = graph.first_absent
    cdef int end
    cdef bint is_ahead = False
    if graph.arrivals.size() != graph.first_absent:
        return False
    for row in range(<size_t>edges.shape[0]):
        for end in range(2):
            is_ahead |= edges[row, end] > expected
            expected += edges[row, end] == expected
    if is_ahead or expected > graph.rank.size():
        return False
    for vertex in range(graph.first_absent, expected):
        graph.arrivals.push_back(vertex)
        graph.rank[vertex] = vertex
    graph.first_absent, graph.largest = expected, max(graph.largest, <uint64_t>(expected > 0))
    return True


@cython.final
@cython.no_gc
cdef class Graph:
    def __cinit__(self, size_t limit=MAX_ENTRIES, *, bint paths=False, size_t max_cycle=0):
        self.ids = VertexIds(limit)
        self.components = Components()
        self.live = EdgeSet(limit)
        self.certificate = Certificate() if paths or max_cycle else None
        self.max_cycle, self.given_name = max_cycle, NONE

    @property
    def vertex_count(self):
        return self.arrivals.size()

    @property
    def component_count(self):
        return self.arrivals.size() - self.absorbed.size()

    @property
    def stored_edges(self):
        """The live edges, and those that have died since the last sweep."""
        return self.live.edges.size()

    @property
    def renumberings(self):
        """How often dead edges were dropped, which moves the rest."""
        return self.sweeps

    @property
    def certificate_edges(self):
        return 0 if self.certificate is None else self.certificate.size()

    def path(self, start, end, size_t most_visits):
        """As in `interface.Engine`."""
        cdef Adjacency kept
        cdef Edge ends
        answer = answer_without_search(self.ids, start, end, component_of, <void*>self, &ends)
        if answer is not None:
            return answer
        if self.certificate is None:
            return NoPath.NOT_KEPT
        with nogil:
            self.certificate.link(self.rank.size(), &kept)
        return self.certificate.search.answer(kept, ends, most_visits, self.ids)

    cpdef size_t estimate_live_edges(self) noexcept:
        """From a sample, so that it costs O(1). It is exact for a small graph."""
        cdef size_t index, live = 0, count = self.live.edges.size()
        cdef size_t samples = min(count, <size_t>SAMPLE_EDGES)
        for index in range(samples):
            live += not self.components.is_inside(self.live.edges[index * count // samples])
        return live * count // max(samples, 1)

    def count_known(self, const Vertex[:, ::1] edges not None):
        """How many of these edges would change nothing."""
        cdef Py_ssize_t row, count = 0
        cdef Edge edge
        for row in range(edges.shape[0]):
            edge = edge_at(edges, row)
            count += self.components.is_inside(edge) or self.live.find(edge) != NONE
        return count

    def count_hits(self, const Vertex[:, ::1] edges not None, EdgeSet predicted not None):
        """Of those that are live and new: how many are in `predicted`, and how many are not."""
        cdef Py_ssize_t row, hits = 0, misses = 0
        cdef Edge edge
        for row in range(edges.shape[0]):
            if row + PREFETCH_DISTANCE < edges.shape[0]:
                edge = edge_at(edges, row + PREFETCH_DISTANCE)
                self.components.prefetch(edge)
                self.live.prefetch(edge)
                predicted.prefetch(edge)
            edge = edge_at(edges, row)
            if not self.components.is_inside(edge) and self.live.find(edge) == NONE:
                if predicted.find(edge) == NONE:
                    misses += 1
                else:
                    hits += 1
        return hits, misses

    cpdef begin_batch(self, const Vertex[:, ::1] edges):
        """Count the edges and their vertices. An algorithm must then insert them."""
        cdef Py_ssize_t row
        cdef int end
        cdef Vertex vertex
        self.grow()
        if edges.shape[1] != 2:
            raise ValueError("edges have two columns")
        for row in range(0 if arrive_in_order(self, edges) else edges.shape[0]):
            for end in range(2):
                vertex = edges[row, end]
                if vertex < self.first_absent:
                    continue
                if vertex >= self.rank.size():
                    raise IndexError(f"vertex {vertex} was never interned")
                if self.rank[vertex] == NONE:
                    self.arrive(vertex)
        self.edge_count += edges.shape[0]

    def end_batch(self):
        """The merges since the last call."""
        cdef vector[MergeRow] merges
        cdef vector[Vertex] absorbed, cycles
        self.hand_over(merges, absorbed, cycles)
        if merges.empty():
            return NO_MERGES
        return as_merges(self.merge_count - merges.size() + 1, merges, absorbed, cycles)

    cdef int hand_over(
        self, vector[MergeRow]& merges, vector[Vertex]& absorbed, vector[Vertex]& cycles
    ) except -1:
        """Move the batch's merges behind those that are there."""
        cdef MergeRow merge
        for merge in self.merges:
            merge.absorbed_end += absorbed.size()
            merges.push_back(merge)
        absorbed.insert(absorbed.end(), self.absorbed.begin() + self.reported, self.absorbed.end())
        cycles.insert(cycles.end(), self.cycles.begin(), self.cycles.end())
        self.merges.clear()
        self.cycles.clear()
        self.reported = self.absorbed.size()
        return 0

    def check_invariants(self):
        """Raise AssertionError if the store contradicts itself. O(n + m); for tests."""
        cdef size_t at, members
        cdef Vertex name, member
        for name in range(self.rank.size()):
            if self.components.label[name] != name:
                assert self.components.size[name] == 0 and self.rank[name] != NONE
                continue
            members, member = 1, self.components.next_member[name]
            while member != name:
                assert self.components.label[member] == name
                members, member = members + 1, self.components.next_member[member]
            assert members == self.components.size[name]
        for at in range(self.arrivals.size()):
            assert self.rank[self.arrivals[at]] == at
        for at in range(self.live.edges.size()):
            assert self.live.find(self.live.edges[at]) == at

    cdef int grow(self) except -1:
        """Make room for the ids interned so far. Holds the GIL, as a view reads `rank`."""
        self.components.grow(self.ids.known.keys.size())
        self.rank.resize(self.ids.known.keys.size(), NONE)
        return 0

    cpdef int check_interned(self, const Vertex[::1] vertices) except -1:
        cdef Py_ssize_t at
        self.grow()
        for at in range(vertices.shape[0]):
            if vertices[at] >= self.rank.size():
                raise IndexError(f"vertex {vertices[at]} was never interned")
        return 0

    cdef int arrive(self, Vertex vertex) except -1 nogil:
        self.rank[vertex] = self.arrivals.size()
        self.arrivals.push_back(vertex)
        self.largest = max(self.largest, 1)
        while self.first_absent < self.rank.size() and self.rank[self.first_absent] != NONE:
            self.first_absent += 1
        return 0

    cdef int keep(self, Edge edge) except -1 nogil:
        """Store a live edge, and say whether it was new. May sweep."""
        if not self.live.is_full():
            return self.live.add(edge)
        if self.live.find(edge) != NONE:
            return False
        self.sweep(1)
        self.live.append(edge)
        return True

    cdef int keep_rows(
        self, const Vertex[:, ::1] edges, size_t start, size_t stop
    ) except -1 nogil:
        """Store those that are live, once their merges have been recorded."""
        cdef size_t row
        for row in range(start, stop):
            if row + PREFETCH_DISTANCE < stop:
                self.components.prefetch(edge_at(edges, row + PREFETCH_DISTANCE))
                self.live.prefetch(edge_at(edges, row + PREFETCH_DISTANCE))
            if not self.components.is_inside(edge_at(edges, row)):
                self.keep(edge_at(edges, row))
        return 0

    cdef int sweep(self, size_t incoming) except -1 nogil:
        """Make room: enough that this costs O(1) an edge, amortized.

        After a renumbering the fallback passes over the vertices, however few edges are live.
        """
        cdef size_t count = self.live.edges.size()
        cdef size_t least_room = max(incoming, self.rank.size() // VERTICES_A_FREE_PLACE)
        # Dropping edges renumbers the rest, which only pays if many are dead.
        if self.count_dead() > count // 4 or count + incoming > self.live.limit:
            self.drop_dead()
            count = self.live.edges.size()
        return self.live.reindex(count + max(count // 2, least_room))

    cdef size_t count_dead(self) noexcept nogil:
        cdef size_t at, count = 0
        for at in range(self.live.edges.size()):
            count += self.components.is_inside(self.live.edges[at])
        return count

    cdef int drop_dead(self) except -1 nogil:
        cdef size_t at, kept = 0, saved = 0, sliced = 0
        for at in range(self.live.edges.size()):
            if not self.components.is_inside(self.live.edges[at]):
                self.live.edges[kept] = self.live.edges[at]
                kept += 1
                saved += at < self.saved.live
                sliced += at < self.sliced.live
        self.live.edges.resize(kept)
        if kept < self.live.edges.capacity() // 4:
            self.live.edges.shrink_to_fit()
        self.saved.live, self.sliced.live = saved, sliced
        self.sweeps += 1
        return 0

    cdef void absorb(self, Vertex name, Vertex into) noexcept nogil:
        self.components.absorb(name, into)
        self.largest = max(self.largest, self.components.size[into])

    cdef int merge(self, const vector[Vertex]& names, Edge edge, size_t row) except -1 nogil:
        """Merge components as the event contract says: the largest keeps its name.

        If there is a certificate, the caller has offered it the edges between them.
        """
        cdef size_t at, start = self.absorbed.size()
        cdef Vertex name, winner = names[0]
        cdef MergeRow merge
        if self.certificate is not None:
            self.certify(names, edge)
        for at in range(1, names.size()):
            name = names[at]
            if outranks(
                self.ids, name, self.components.size[name], winner, self.components.size[winner]
            ):
                winner = name
        if self.given_name != NONE:
            winner = self.given_name
        for at in range(names.size()):
            if names[at] != winner:
                self.absorbed.push_back(names[at])
                self.absorb(names[at], winner)
        self.ids.put_in_order(&self.absorbed[start], self.absorbed.size() - start)
        merge.row = row
        merge.edge = edge
        merge.component = winner
        merge.size = self.components.size[winner]
        merge.absorbed_end = self.absorbed.size() - self.reported
        self.merges.push_back(merge)
        self.merge_count += 1
        return 0

    cdef int certify(self, const vector[Vertex]& names, Edge edge) except -1 nogil:
        cdef Adjacency kept
        self.certificate.prove(self.components, names, edge)
        if self.max_cycle:
            self.certificate.link(self.rank.size(), &kept)
            self.certificate.search.add_cycle(kept, edge, self.max_cycle, self.cycles)
        return 0
