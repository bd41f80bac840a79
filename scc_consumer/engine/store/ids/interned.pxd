cimport cython
from libc.stdint cimport uint64_t
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE, Edge, HugePages, Vertex, prefetch_address
from scc_consumer.engine.store.hash_index cimport HashIndex
from scc_consumer.engine.store.ids.packed cimport IdBuffer, Text, is_text, spell, text_size


@cython.final
cdef class VertexIds:
    cdef IdBuffer known  # by vertex
    cdef uint64_t array_limit  # numbers below it are in `by_number`, and other ids in `index`
    cdef vector[Vertex, HugePages[Vertex]] by_number  # a vertex, or NONE; ends at the highest one
    cdef HashIndex index
    cdef size_t limit
    cdef size_t indexed  # entries in the index; one whose id was released matches nothing
    # For a table that reuses numbers:
    cdef bint reuses
    cdef vector[Vertex] release_candidates  # new or unused ids, which may have no edge
    cdef vector[Vertex] vacant
    cdef unordered_map[size_t, vector[uint64_t]] holes  # keys of released text, by its length
    cdef size_t dead_text  # bytes in them

    cdef int intern_keys(
        self, const uint64_t* keys, size_t count, const char* text, Vertex* vertices
    ) except -1
    cdef bint prefetch_numbers(self, const uint64_t* keys, size_t count) noexcept
    cdef int intern_numbers(
        self, const uint64_t* keys, size_t count, const char* text, Vertex* vertices
    ) except -1
    cdef int intern_by_hash(
        self, const uint64_t* keys, size_t count, const char* text, Vertex* vertices
    ) except -1
    cdef int copy_ids(self, const Vertex* vertices, size_t count, IdBuffer buffer) except -1
    cdef str name(self, Vertex vertex)
    cdef uint64_t hash(self, uint64_t key, const char* text) noexcept nogil
    cdef Vertex lookup(self, uint64_t key, const char* text, uint64_t code) noexcept nogil
    cdef Vertex append(self, uint64_t key, const char* text, uint64_t code) except NONE
    cdef bint find_stale(self, uint64_t code, uint64_t* cursor) noexcept
    cdef int keep_text(self, Text text) except -1
    cdef int reindex(self) except -1
    cdef size_t extend_array(self) except? 0
    cdef int release(self, Vertex vertex) except -1
    cdef int compact_text(self) except -1
    cdef bint precedes(self, Vertex a, Vertex b) noexcept nogil
    cdef int put_in_order(self, Vertex* start, size_t count) except -1 nogil

    cdef inline void prefetch(self, uint64_t key) noexcept nogil:
        if not is_text(key):
            self.index.prefetch(self.index.hash(key))

    cdef inline int put_in_array(self, uint64_t number, Vertex vertex) except -1:
        if number >= self.by_number.size():
            self.by_number.resize(number + 1, NONE)
        self.by_number[number] = vertex
        return 0

    cdef inline void prefetch_keys(self, Edge edge) noexcept nogil:
        prefetch_address(&self.known.keys[edge.src])
        prefetch_address(&self.known.keys[edge.dst])

    cdef inline void prefetch_text(self, Vertex vertex) noexcept nogil:
        """Call some time after its key was prefetched."""
        cdef Text text
        if is_text(self.known.keys[vertex]):
            text = self.spelling(vertex, NULL)
            prefetch_address(text.start)
            prefetch_address(text.start + text.size - 1)

    cdef inline size_t stored_text_size(self, Vertex vertex) noexcept nogil:
        """0 for an id that is a number."""
        return text_size(self.known.keys[vertex]) if is_text(self.known.keys[vertex]) else 0

    cdef inline Text spelling(self, Vertex vertex, char* digits) noexcept nogil:
        return spell(self.known.keys[vertex], self.known.text.data(), digits)
