cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.storage.sliding cimport SlidingBlock, entry_in
from scc_consumer.engine.changing.storage.stamps cimport PackedStamp, Stamp, Stamps, is_lower
from scc_consumer.engine.store.base cimport Edge, Vertex, prefetch_address
from scc_consumer.engine.store.ids.interned cimport VertexIds
from scc_consumer.engine.strength.sums cimport Amount

# One interaction, as its source or its target lists it.
ctypedef struct Contact:
    PackedStamp stamp  # as in `Interaction`
    Vertex other
    uint32_t is_seen  # for a search
    double amount  # the entry ends before this, unless the lists have amounts

ctypedef struct ContactList:
    SlidingBlock* block  # NULL until it first has an entry
    size_t count


@cython.final
cdef class TimedAdjacency:
    cdef Stamps stamps
    cdef VertexIds ids
    cdef bint has_amounts
    cdef vector[ContactList] lists  # by 2 * vertex + side

    cdef int grow(self, size_t vertices) except -1 nogil
    cdef int add(self, Edge edge, PackedStamp stamp, Amount amount, bint sorts) except -1 nogil
    cdef int remove(self, Edge edge, PackedStamp stamp) except -1 nogil
    cdef int sort(self, ContactList* list) except -1 nogil
    cdef size_t place_of(self, ContactList* list, PackedStamp stamp, Vertex other) noexcept nogil
    cdef bint precedes(self, const Contact* a, PackedStamp stamp, Vertex other) noexcept nogil

    cdef inline ContactList* list_of(self, Vertex vertex, int side) noexcept nogil:
        return &self.lists[2 * <size_t>vertex + side]

    cdef inline size_t count_below(self, ContactList* list, Stamp stamp) noexcept nogil:
        """How many of the list's stamps are lower."""
        cdef size_t middle, low = 0, high = list.count
        while low < high:
            middle = (low + high) // 2
            if is_lower(self.stamps.unpack(contact_in(list, middle).stamp), stamp):
                low = middle + 1
            else:
                high = middle
        return low

    cdef inline void prefetch_lists(self, Edge edge) noexcept nogil:
        prefetch_address(self.list_of(edge.src, 0))
        prefetch_address(self.list_of(edge.dst, 1))

    cdef inline void prefetch_blocks(self, Edge edge) noexcept nogil:
        """Call some time after `prefetch_lists`."""
        prefetch_address(self.list_of(edge.src, 0).block)
        prefetch_address(self.list_of(edge.dst, 1).block)


cdef inline Contact* contact_in(const ContactList* list, size_t index) noexcept nogil:
    return <Contact*>entry_in(list.block, index)
