cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.links cimport LinkTable
from scc_consumer.engine.changing.storage.link_log cimport LinkRecord
from scc_consumer.engine.changing.storage.stamps cimport Stamp
from scc_consumer.engine.changing.storage.varints cimport MAX_VARINT_BYTES, write_varint
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex, prefetch_address
from scc_consumer.engine.store.ids.packed cimport Text
from scc_consumer.engine.strength.sums cimport Amount

# A row's first byte. State format 3 stores these numbers.
cdef enum:
    PAIR_ROW = 0
    NEXT_PAIR_ROW = 1
    LINK_ROW = 2
    REMOVE_EDGE_ROW = 3
    REMOVE_LINK_ROW = 4
    EXPIRE_ROW = 5
    NAME_ROW = 6
    SUMMARY_ROW = 7
    PENDING_ROW = 8
    NOT_PENDING_ROW = 9
    SEARCHES_ROW = 10
    SEARCH_ROW = 11


@cython.final
cdef class Journal:
    cdef LinkTable table
    cdef vector[uint8_t] buffer
    cdef size_t size  # of the rows in `buffer`
    cdef vector[uint32_t] numbers  # by vertex; NONE if it has none
    cdef uint32_t next_number
    cdef vector[Vertex] introduced  # the vertices that got their number since `take`
    cdef int64_t last_time
    cdef Vertex last_source  # of the last pair
    cdef bint has_links
    cdef bint is_expiry_pending  # links that expire one after another share one row
    cdef Stamp expired_until

    cdef int write_pair(self, Edge edge, Stamp stamp) except -1 nogil
    cdef int write_link(self, const LinkRecord* record) except -1 nogil
    cdef int write_named(self, Text name, const vector[Edge]& edges, Stamp stamp) except -1 nogil
    cdef int write_edge(self, uint8_t kind, Edge edge) except -1 nogil
    cdef int write_link_removal(self, Text name) except -1 nogil
    cdef int write_vertex(self, uint8_t kind, Vertex vertex) except -1 nogil
    cdef int append_stamp(self, Stamp stamp) except -1 nogil
    cdef int append_amount(self, Amount amount) except -1 nogil
    cdef int write_expiry(self) except -1 nogil
    cdef int grow(self) except -1 nogil
    cdef list take(self, bint keeps_numbers)

    cdef inline void note_expiry(self, Stamp stamp) noexcept nogil:
        self.is_expiry_pending, self.expired_until = True, stamp

    cdef inline bint is_empty(self) noexcept nogil:
        return self.size == 0

    cdef inline void prefetch(self, Edge edge) noexcept nogil:
        prefetch_address(&self.numbers[edge.src])
        prefetch_address(&self.numbers[edge.dst])

    cdef inline uint8_t* start_row(self, uint8_t kind, size_t values) except NULL nogil:
        """Make room for that many varints. Returns where the first goes."""
        if self.is_expiry_pending:
            self.write_expiry()
        cdef uint8_t* at = self.make_room(values)
        at[0] = kind
        return at + 1

    cdef inline uint8_t* make_room(self, size_t values) except NULL nogil:
        """For a byte and that many varints. Returns the end of the rows."""
        cdef size_t needed = self.size + 1 + values * MAX_VARINT_BYTES
        if needed > self.buffer.size():
            self.buffer.resize(needed + needed // 2)
        return &self.buffer[self.size]

    cdef inline int end_row(self, const uint8_t* end) noexcept nogil:
        self.size = end - self.buffer.data()
        return 0

    cdef inline uint8_t* add_vertex(self, uint8_t* at, Vertex vertex) except NULL nogil:
        if self.numbers[vertex] == NONE:
            self.introduced.push_back(vertex)
            self.numbers[vertex] = self.next_number
            self.next_number += 1
        return write_varint(at, self.numbers[vertex])

    cdef inline uint8_t* add_stamp(self, uint8_t* at, Stamp stamp) noexcept nogil:
        cdef uint64_t change = <uint64_t>stamp.time - <uint64_t>self.last_time
        self.last_time = stamp.time
        return write_varint(write_varint(at, change << 1 ^ -(change >> 63)), stamp.rank)
