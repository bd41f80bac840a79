"""Distinct edges, numbered in the order in which they were added."""

cimport cython

from scc_consumer.engine.store.base cimport MAX_ENTRIES, PREFETCH_DISTANCE, Vertex

from scc_consumer.errors import CapacityError


@cython.final
@cython.no_gc
cdef class EdgeSet:
    def __cinit__(self, size_t limit=MAX_ENTRIES):
        self.index = HashIndex()
        self.limit = min(limit, MAX_ENTRIES)

    @staticmethod
    def of(const Vertex[:, ::1] edges not None):
        cdef EdgeSet result = EdgeSet()
        cdef size_t row, count = min(<size_t>edges.shape[0], result.limit)
        result.reindex(count)
        for row in range(count):
            if row + PREFETCH_DISTANCE < count:
                result.prefetch(
                    Edge(edges[row + PREFETCH_DISTANCE, 0], edges[row + PREFETCH_DISTANCE, 1])
                )
            result.add(Edge(edges[row, 0], edges[row, 1]))
        return result

    cdef int reindex(self, size_t entries) except -1 nogil:
        """Index `edges` anew, with room for `entries` in all."""
        cdef size_t at, count = self.edges.size()
        cdef uint64_t code
        self.index.reset(min(entries, self.limit))
        for at in range(count):
            if at + PREFETCH_DISTANCE < count:
                self.prefetch(self.edges[at + PREFETCH_DISTANCE])
            code = self.hash(self.edges[at])
            self.index.put(code, code, at)
        return 0

    cdef int append(self, Edge edge) except -1 nogil:
        """Add an edge that `find` does not know."""
        cdef uint64_t code = self.hash(edge)
        if self.edges.size() >= self.limit:
            with gil:
                raise CapacityError(
                    f"a graph holds at most {self.limit:,} live and predicted edges. "
                    'Split the feed into several graphs with input.graph_per = "key".'
                )
        if self.is_full():
            self.reindex(2 * self.edges.size())
        self.edges.push_back(edge)
        self.index.put(code, code, self.edges.size() - 1)
        return 0
