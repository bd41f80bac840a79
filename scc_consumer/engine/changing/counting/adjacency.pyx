"""Each vertex's outgoing and incoming interactions, sorted by stamp. Only the ring search needs it.

It has every live interaction but the self loops, also those of pairs below the thresholds. So a
pair that crosses a threshold changes nothing here. An interaction takes 16 bytes at each end, or 24
with its amount.

The interactions of one link have one stamp. They are in reverse id order of their other ends, so
that a scan from the newest meets them in id order.
"""

cimport cython
from libc.stdlib cimport free
from libc.string cimport memcpy

from scc_consumer.engine.changing.storage.sliding cimport (
    MAX_SLIDING_ENTRIES, close_gap, fitted, resized, with_gap,
)
from scc_consumer.engine.store.base cimport sort_first_by
from scc_consumer.engine.strength.sums cimport as_double

from scc_consumer.errors import CapacityError


cdef bint sorts_first(void* adjacency, Contact a, Contact b) noexcept nogil:
    return (<TimedAdjacency>adjacency).precedes(&a, b.stamp, b.other)


@cython.final
@cython.no_gc
cdef class TimedAdjacency:
    def __cinit__(self, Stamps stamps not None, VertexIds ids not None, bint has_amounts):
        self.stamps, self.ids, self.has_amounts = stamps, ids, has_amounts

    def __dealloc__(self):
        cdef size_t index
        for index in range(self.lists.size()):
            free(self.lists[index].block)

    cdef int grow(self, size_t vertices) except -1 nogil:
        self.lists.resize(2 * vertices, ContactList(NULL, 0))
        return 0

    cdef int add(self, Edge edge, PackedStamp stamp, Amount amount, bint sorts) except -1 nogil:
        """Without `sorts` it only appends, and both lists then need `sort`."""
        cdef double value = as_double(amount) if self.has_amounts else 0
        cdef size_t index, width = 2 + self.has_amounts
        cdef ContactList* list
        cdef Contact contact
        cdef int side
        for side in range(0 if edge.src == edge.dst else 2):
            list = self.list_of(edge.dst if side else edge.src, side)
            contact = Contact(stamp, edge.src if side else edge.dst, False, value)
            if list.count == MAX_SLIDING_ENTRIES:
                with gil:
                    raise CapacityError(
                        f"with [rings], a vertex has at most {list.count:,} live interactions on "
                        "each side. Shorten the window, or leave that vertex out with input.ignore."
                    )
            if list.block == NULL:
                list.block = resized(NULL, 0, width, False)
            index = self.place_of(list, stamp, contact.other) if sorts else list.count
            list.block = with_gap(list.block, list.count, index)
            memcpy(contact_in(list, index), &contact, 16)
            if self.has_amounts:
                contact_in(list, index).amount = value
            list.count += 1
        return 0

    cdef int remove(self, Edge edge, PackedStamp stamp) except -1 nogil:
        """An empty list keeps its small block, as its vertex's number will be used again."""
        cdef ContactList* list
        cdef Vertex other
        cdef size_t index
        cdef int side
        for side in range(0 if edge.src == edge.dst else 2):
            list = self.list_of(edge.dst if side else edge.src, side)
            other, index = edge.src if side else edge.dst, 0
            if contact_in(list, 0).stamp != stamp or contact_in(list, 0).other != other:
                index = self.place_of(list, stamp, other)
            list.count -= 1
            close_gap(list.block, list.count, index)
            list.block = fitted(list.block, list.count)
        return 0

    cdef int sort(self, ContactList* list) except -1 nogil:
        cdef vector[Contact] contacts
        cdef size_t index
        if list.count < 2:
            return 0
        contacts.resize(list.count)
        for index in range(list.count):
            memcpy(&contacts[index], contact_in(list, index), 8 * list.block.width)
        sort_first_by(contacts, contacts.size(), sorts_first, <void*>self)
        for index in range(list.count):
            memcpy(contact_in(list, index), &contacts[index], 8 * list.block.width)
        return 0

    cdef inline size_t place_of(
        self, ContactList* list, PackedStamp stamp, Vertex other
    ) noexcept nogil:
        """How many of the list's entries come before that interaction."""
        cdef size_t middle, low = 0, high = list.count
        if high == 0 or self.precedes(contact_in(list, high - 1), stamp, other):
            return high
        while low < high:
            middle = (low + high) // 2
            if self.precedes(contact_in(list, middle), stamp, other):
                low = middle + 1
            else:
                high = middle
        return low

    cdef inline bint precedes(
        self, const Contact* a, PackedStamp stamp, Vertex other
    ) noexcept nogil:
        if a.stamp != stamp:
            return self.stamps.comes_before(a.stamp, stamp)
        return self.ids.precedes(other, a.other)
