cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.storage.memory cimport GrowingArray
from scc_consumer.engine.changing.storage.neighbours cimport as_number
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex, prefetch_address
from scc_consumer.engine.store.hash_index cimport HashIndex
from scc_consumer.engine.store.ids.interned cimport VertexIds

ctypedef struct CountedPair:
    Edge edge  # NONE twice if the record is free
    uint32_t next  # in its bucket, or in the list of free records
    # These two belong to `interactions.pyx`.
    uint32_t stored
    uint64_t data

ctypedef struct PairCell:
    uint32_t previous, next


@cython.final
cdef class PairTable:
    cdef VertexIds ids
    cdef HashIndex hasher
    cdef GrowingArray[CountedPair] records  # by the pair's number
    cdef GrowingArray[uint32_t] buckets
    cdef size_t round_size  # the largest power of two that is not above the number of buckets
    cdef size_t count, vertex_count
    cdef uint32_t first_free
    cdef vector[uint32_t] degrees  # by vertex: how many ends of pairs it is
    # Each vertex's pairs, once a vertex has been removed
    cdef size_t listed_until  # the pairs below this number are in the lists
    cdef GrowingArray[PairCell] cells  # by 2 * pair + side
    cdef vector[uint32_t] heads  # by 2 * vertex + side

    cdef int grow(self, size_t vertices) except -1 nogil
    cdef uint32_t add(self, Edge edge) except NONE nogil
    cdef int remove(self, uint32_t pair) except -1 nogil
    cdef int split_bucket(self) except -1 nogil
    cdef size_t build_lists(self, size_t max_pairs) except 0 nogil
    cdef int add_to_lists(self, uint32_t pair) except -1 nogil
    cdef void remove_from_lists(self, uint32_t pair) noexcept nogil
    cdef int list_pairs(self, Vertex vertex, int side, vector[Edge]& edges) except -1 nogil

    cdef inline uint32_t* bucket(self, Edge edge) noexcept nogil:
        cdef size_t index = self.hasher.hash(as_number(edge)) & (2 * self.round_size - 1)
        return &self.buckets[index - self.round_size * (index >= self.buckets.size())]

    cdef inline uint32_t find(self, Edge edge) noexcept nogil:
        """The pair's number, or NONE."""
        cdef uint32_t pair = self.bucket(edge)[0]
        while pair != NONE and as_number(self.records[pair].edge) != as_number(edge):
            pair = self.records[pair].next
        return pair

    cdef inline bint has_vertex(self, Vertex vertex) noexcept nogil:
        return self.degrees[vertex] != 0

    cdef inline bint has_lists(self) noexcept nogil:
        return self.listed_until == NONE

    cdef inline void prefetch_bucket(self, Edge edge) noexcept nogil:
        prefetch_address(self.bucket(edge))
        prefetch_address(&self.degrees[edge.src])
        prefetch_address(&self.degrees[edge.dst])

    cdef inline void prefetch_record(self, Edge edge) noexcept nogil:
        """Call some time after `prefetch_bucket`."""
        cdef uint32_t pair = self.bucket(edge)[0]
        if pair != NONE:
            prefetch_address(&self.records[pair])
