"""Writes rows for the stored state: a graph's changes as they happen, or a slice of its snapshot.

A row is a byte for its kind, and then varints. This is part of state format 3.

    0  pair         source, target, stamp
    1  next pair    target, stamp                       the source is that of the last pair
    2  link         count, that many edges, stamp, name
    3  remove edge  source, target
    4  remove link  name
    5  expire       stamp                               every link up to this stamp goes
    6  name         vertex                              its component is named after it

In a graph that counts, a pair row is one interaction that has no link name. If the graph has
amounts, kinds 0, 1, 2 and 7 end with an amount for each edge. Only such a graph has these rows:

    7  summary      source, target, stamp, stamp        the first and the last time of the pair's
                                                        summed interactions; the first rank is
                                                        their count
    8  pending      vertex, stamp                       the group of this name waits since then
    9  not pending  vertex
    10 searches     stamp                               no ring search waits, but for the rows of
                                                        kind 11 that follow. The stamp is
                                                        `RingWatcher.interrupted`
    11 search       source, target, stamp, stamp        from this interaction. The second rank is
                                                        1 if its link has a name

A vertex is an index into the ids that are stored beside the rows. A stamp is its time less that of
the last stamp, in zigzag form, and then its rank. A name is its size, and then its bytes as
`storage/link_names.pyx` encodes them. An amount of up to 62 bits is twice its zigzag form. A larger
one is 1, and then its three 64-bit words, lowest first.

A row says what a link now is, rather than how it changed. So it can be applied to a graph of which
only some slices have been read. Components are not written, as one pass finds them again. Their
names are written, as they depend on the history.
"""

cimport cython
from libc.string cimport memcpy

from scc_consumer.engine.changing.storage.link_names cimport MAX_ENCODED_BYTES
from scc_consumer.engine.store.base cimport copy_bytes, drain
from scc_consumer.engine.store.copying cimport stored_ids
from scc_consumer.engine.store.ids.packed cimport MAX_LINK_BYTES


cdef inline uint8_t* add_name(uint8_t* at, Text encoded) noexcept nogil:
    at = write_varint(at, encoded.size)
    memcpy(at, encoded.start, encoded.size)
    return at + encoded.size


@cython.final
@cython.no_gc
cdef class Journal:
    def __cinit__(self, LinkTable table not None):
        self.table = table
        self.last_source = NONE
        self.grow()

    cdef int grow(self) except -1 nogil:
        """Make room for the ids interned so far."""
        self.numbers.resize(self.table.graph.grouping.members.size(), NONE)
        return 0

    cdef int write_pair(self, Edge edge, Stamp stamp) except -1 nogil:
        cdef bint is_next = edge.src == self.last_source
        cdef uint8_t* at = self.start_row(NEXT_PAIR_ROW if is_next else PAIR_ROW, 4)
        if not is_next:
            at, self.last_source = self.add_vertex(at, edge.src), edge.src
        return self.end_row(self.add_stamp(self.add_vertex(at, edge.dst), stamp))

    cdef int write_link(self, const LinkRecord* record) except -1 nogil:
        """Leaves out its stale holds, or the whole link if it has no other."""
        cdef char buffer[MAX_LINK_BYTES]
        cdef uint8_t encoded[MAX_ENCODED_BYTES]
        cdef Text name = record.encoded_name
        cdef size_t count = self.table.list_held(record)
        if count == 0:
            return 0
        if count < record.edge_count:
            name = self.table.log.name_of(record, buffer)
            name.size = self.table.log.names.encode(name, self.table.held[0], encoded)
            name.start = <const char*>encoded
        return self.write_named(name, self.table.held, self.table.unpack(record.stamp))

    cdef int write_named(self, Text name, const vector[Edge]& edges, Stamp stamp) except -1 nogil:
        """The name is encoded."""
        cdef size_t index, count = edges.size()
        cdef uint8_t* at = self.start_row(LINK_ROW, 5 + count + name.size // MAX_VARINT_BYTES)
        at = write_varint(at, count)
        for index in range(count):
            at = self.add_vertex(self.add_vertex(at, edges[index].src), edges[index].dst)
        self.has_links = True
        return self.end_row(add_name(self.add_stamp(at, stamp), name))

    cdef int write_edge(self, uint8_t kind, Edge edge) except -1 nogil:
        cdef uint8_t* at = self.start_row(kind, 2)
        return self.end_row(self.add_vertex(self.add_vertex(at, edge.src), edge.dst))

    cdef int write_link_removal(self, Text name) except -1 nogil:
        cdef uint8_t encoded[MAX_ENCODED_BYTES]
        cdef size_t size = self.table.log.names.encode(name, Edge(NONE, NONE), encoded)
        cdef uint8_t* at = self.start_row(REMOVE_LINK_ROW, 2 + size // MAX_VARINT_BYTES)
        self.has_links = True
        return self.end_row(add_name(at, Text(<const char*>encoded, size)))

    cdef int write_vertex(self, uint8_t kind, Vertex vertex) except -1 nogil:
        return self.end_row(self.add_vertex(self.start_row(kind, 1), vertex))

    cdef int append_stamp(self, Stamp stamp) except -1 nogil:
        """To the last row."""
        return self.end_row(self.add_stamp(self.make_room(2), stamp))

    cdef int append_amount(self, Amount amount) except -1 nogil:
        """To the last row."""
        cdef uint8_t* at = self.make_room(4)
        cdef uint64_t sign = -(amount.high >> 63)
        if amount.high == amount.middle == sign and (amount.low ^ sign) >> 62 == 0:
            return self.end_row(write_varint(at, (amount.low << 1 ^ sign) << 1))
        at = write_varint(write_varint(at, 1), amount.low)
        return self.end_row(write_varint(write_varint(at, amount.middle), amount.high))

    cdef int write_expiry(self) except -1 nogil:
        self.is_expiry_pending = False
        return self.end_row(self.add_stamp(self.start_row(EXPIRE_ROW, 2), self.expired_until))

    cdef list take(self, bint keeps_numbers):
        """The rows since the last call, as the three fields of `arrays.Rows` in stored form.

        The slices of a snapshot keep their vertices' numbers.
        """
        cdef Vertex vertex
        if self.is_expiry_pending:
            self.write_expiry()
        rows = [
            stored_ids(self.table.graph.store.ids, self.introduced.data(), self.introduced.size()),
            self.table.log.names.words if self.has_links else [],
            copy_bytes(self.buffer.data(), self.size),
        ]
        if not keeps_numbers:
            self.next_number = 0
            for vertex in self.introduced:
                self.numbers[vertex] = NONE
        drain(self.introduced)
        drain(self.buffer)
        self.size = self.last_time = 0
        self.last_source, self.has_links = NONE, False
        return rows
