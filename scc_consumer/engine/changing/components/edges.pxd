cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.cells cimport Cell
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex
from scc_consumer.engine.store.hash_index cimport HashIndex

# The sides of a vertex, and the halves of an edge.
cdef enum:
    OUT = 0
    IN = 1


@cython.final
cdef class EdgeTable:
    cdef vector[Cell] halves  # each holds the vertex at its far end
    cdef HashIndex index
    cdef size_t indexed  # entries in the index; one whose edge has gone matches nothing
    cdef uint32_t first_vacant  # a slot; they are chained through `next`
    cdef size_t limit
    cdef size_t count

    cdef uint32_t add(self, Edge edge) except NONE nogil
    cdef void enter(self, uint64_t code, uint32_t slot) noexcept nogil
    cdef int reindex(self) except -1 nogil

    cdef inline Vertex far(self, uint32_t half) noexcept nogil:
        return self.halves[half].value

    cdef inline Vertex near(self, uint32_t half) noexcept nogil:
        return self.halves[half ^ 1].value

    cdef inline uint32_t after(self, uint32_t half) noexcept nogil:
        return self.halves[half].next

    cdef inline Edge ends(self, uint32_t slot) noexcept nogil:
        return Edge(self.near(2 * slot + OUT), self.far(2 * slot + OUT))

    cdef inline bint is_present(self, uint32_t slot) noexcept nogil:
        return self.far(2 * slot) != NONE

    cdef inline uint64_t hash(self, Edge edge) noexcept nogil:
        return self.index.hash(<uint64_t>edge.src << 32 | edge.dst)

    cdef inline uint64_t hash_at(self, uint32_t slot) noexcept nogil:
        return self.hash(self.ends(slot))

    cdef inline uint32_t find(self, Edge edge) noexcept nogil:
        """The edge's slot, or NONE."""
        cdef uint64_t code = self.hash(edge)
        cdef uint64_t cursor = code
        cdef uint32_t slot = self.index.probe(code, &cursor)
        while slot != NONE and (self.far(2 * slot) != edge.dst or self.near(2 * slot) != edge.src):
            slot = self.index.probe(code, &cursor)
        return slot

    cdef inline void erase(self, uint32_t slot) noexcept nogil:
        """For an edge that is in no list. Its slot stays taken until `vacate`."""
        self.halves[2 * slot + OUT].value = self.halves[2 * slot + IN].value = NONE
        self.count -= 1

    cdef inline void vacate(self, uint32_t slot) noexcept nogil:
        self.halves[2 * slot].next = self.first_vacant
        self.first_vacant = slot
