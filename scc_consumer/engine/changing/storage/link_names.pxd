cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Edge
from scc_consumer.engine.store.ids.interned cimport VertexIds
from scc_consumer.engine.store.ids.packed cimport MAX_LINK_BYTES, Text

cdef enum:
    MAX_WORDS = 64
    # A part takes at most one byte more than it does in the name with its separator.
    MAX_ENCODED_BYTES = 2 * MAX_LINK_BYTES + 2


@cython.final
cdef class LinkNames:
    cdef VertexIds ids
    cdef bint uses_words
    cdef vector[string] words  # the parts that recur. They are never removed
    cdef string previous  # the last name that was encoded

    cdef size_t encode(self, Text name, Edge edge, uint8_t* encoded) except 0 nogil
    cdef size_t find_word(self, Text part) noexcept nogil
    cdef size_t decode(
        self, Text encoded, Edge edge, const vector[string]& words, char* name
    ) noexcept nogil

    cdef inline uint64_t hash(self, Text name) noexcept nogil:
        return self.ids.index.hash_bytes(name.start, name.size)
