cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE, Edge, HugePages
from scc_consumer.engine.store.hash_index cimport HashIndex


@cython.final
cdef class EdgeSet:
    cdef vector[Edge, HugePages[Edge]] edges
    cdef HashIndex index
    cdef size_t limit

    cdef int reindex(self, size_t entries) except -1 nogil
    cdef int append(self, Edge edge) except -1 nogil

    cdef inline uint64_t hash(self, Edge edge) noexcept nogil:
        return self.index.hash(<uint64_t>edge.src << 32 | edge.dst)

    cdef inline void prefetch(self, Edge edge) noexcept nogil:
        self.index.prefetch(self.hash(edge))

    cdef inline bint is_full(self) noexcept nogil:
        return self.edges.size() >= self.index.room or self.edges.size() >= self.limit

    cdef inline bint holds_at(self, uint32_t at, Edge edge) noexcept nogil:
        if at >= self.edges.size():
            return False
        return self.edges[at].src == edge.src and self.edges[at].dst == edge.dst

    cdef inline int add(self, Edge edge) except -1 nogil:
        """`find` and `append` in one probe, for a set that is not full. Says whether it was new."""
        cdef uint64_t code = self.hash(edge)
        cdef uint64_t cursor = code
        cdef uint32_t at = self.index.probe(code, &cursor)
        while at != NONE:
            if self.holds_at(at, edge):
                return False
            at = self.index.probe(code, &cursor)
        self.edges.push_back(edge)
        self.index.put(code, cursor, self.edges.size() - 1)
        return True

    cdef inline uint32_t find(self, Edge edge) noexcept nogil:
        """The edge's position in `edges`, or NONE."""
        cdef uint64_t code = self.hash(edge)
        cdef uint64_t cursor = code
        cdef uint32_t at = self.index.probe(code, &cursor)
        while at != NONE and not self.holds_at(at, edge):
            at = self.index.probe(code, &cursor)
        return at
