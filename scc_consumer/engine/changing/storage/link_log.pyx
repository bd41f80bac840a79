"""The named links, as records in a log. Like a compacted Kafka topic, it is made of segments.

A record is a varint with the name's size and two flags; with HAS_COUNTS, varints for its epoch and
its number of edges; its stamp; its edges; and its name, as `link_names.pyx` encodes it. A Jetstream
follow takes 33 bytes.

A removed record is only marked. A segment is freed when all its records are removed. Once a quarter
of the log is removed, `compact` copies the rest of a segment to the end of the log.
"""

cimport cython
from libc.string cimport memcmp

from scc_consumer.engine.changing.storage.link_index cimport ADDRESS_BITS, TABLES
from scc_consumer.engine.changing.storage.varints cimport write_varint
from scc_consumer.engine.store.base cimport NONE
from scc_consumer.engine.store.ids.interned cimport VertexIds
from scc_consumer.engine.store.ids.packed cimport MAX_LINK_BYTES

from scc_consumer.errors import CapacityError

cdef enum:
    SEGMENT_BYTES = 1 << OFFSET_BITS  # but a larger record gets a segment of its own
    MAX_SEGMENTS = (1 << (ADDRESS_BITS - OFFSET_BITS)) - 1
    MAX_LINKS_IN_ONE_TABLE = 65536


@cython.final
@cython.no_gc
cdef class LinkLog:
    def __cinit__(self, VertexIds ids not None, size_t max_segments):
        self.names = LinkNames(ids)
        self.index = LinkIndex()
        self.active = NONE
        self.max_segments = min(max_segments, <size_t>MAX_SEGMENTS)

    cdef bint find(self, Text name, uint64_t code, LinkRecord* record) noexcept nogil:
        """`code` is the name's hash."""
        if self.count == 0:
            return False
        cdef char buffer[MAX_LINK_BYTES]
        cdef size_t cursor = self.index.start(code)
        cdef Address address = self.index.probe(code, &cursor)
        while address != NO_ADDRESS:
            record[0] = self.read(address)
            if self.name_of(record, buffer).size == name.size:
                if memcmp(buffer, name.start, name.size) == 0:
                    return True
            address = self.index.probe(code, &cursor)
        return False

    cdef bint find_stamp(self, PackedStamp stamp, uint64_t code, LinkRecord* record) noexcept nogil:
        """No two links have the same stamp, so this needs no name."""
        if self.count == 0:
            return False
        cdef size_t cursor = self.index.start(code)
        cdef Address address = self.index.probe(code, &cursor)
        while address != NO_ADDRESS:
            record[0] = self.read(address)
            if record.stamp == stamp:
                return True
            address = self.index.probe(code, &cursor)
        return False

    cdef Address add(
        self,
        Text encoded_name,
        uint64_t code,
        PackedStamp stamp,
        uint64_t epoch,
        const Edge* edges,
        size_t edge_count,
    ) except NO_ADDRESS nogil:
        """The name must be new. The first edge's ids must not be released while it is here."""
        cdef uint8_t header[3 * MAX_VARINT_BYTES + 8]
        cdef size_t name_size = encoded_name.size
        cdef bint has_counts = epoch != 0 or edge_count != 1
        cdef uint8_t* end = write_varint(header, name_size << FLAG_BITS | HAS_COUNTS * has_counts)
        if has_counts:
            end = write_varint(write_varint(end, epoch), edge_count)
        memcpy(end, &stamp, 8)
        cdef size_t header_size = end + 8 - header
        cdef size_t size = header_size + 8 * edge_count + name_size

        if self.index.tables.empty():
            self.index.reset(1)
        elif self.count == MAX_LINKS_IN_ONE_TABLE and self.index.tables.size() == 1:
            self.spread_index()
        cdef Address address = self.allocate(size)
        cdef uint8_t* start = self.bytes_at(address)
        memcpy(start, header, header_size)
        memcpy(start + header_size, edges, 8 * edge_count)
        memcpy(start + size - name_size, encoded_name.start, name_size)
        self.count += 1
        self.edge_count += edge_count
        self.live_bytes += size
        self.index.insert(code, address)
        return address

    cdef int remove(self, const LinkRecord* record, uint64_t code) except -1 nogil:
        cdef uint32_t segment = record.address >> OFFSET_BITS
        self.index.erase(code, record.address)
        self.bytes_at(record.address)[0] |= REMOVED
        self.count -= 1
        self.edge_count -= record.edge_count
        self.live_bytes -= record.size
        self.removed_bytes += record.size
        self.removed_in[segment] += record.size
        if self.removed_in[segment] == self.segments[segment].size() and not self.is_frozen:
            self.free_segment(segment)
        return 0

    cdef size_t compact(self) except 0 nogil:
        """Empty the next segment, if a quarter of it is removed. Returns the work done."""
        cdef uint32_t segment = self.next_to_compact
        cdef size_t offset = 0, work = 1
        cdef LinkRecord record
        cdef Address address
        cdef uint64_t code
        self.next_to_compact = (segment + 1) % self.segments.size()
        if 4 * self.removed_in[segment] <= self.segments[segment].size():
            return work
        if segment == self.active:
            self.active = NONE
        while self.next_in(segment, &offset, &record):
            code, address = self.hash_of(&record), self.allocate(record.size)
            memcpy(self.bytes_at(address), self.bytes_at(record.address), record.size)
            self.index.repoint(code, record.address, address)
            work += 1
        self.free_segment(segment)
        return work

    cdef Address allocate(self, size_t size) except NO_ADDRESS nogil:
        if self.active == NONE or self.segments[self.active].size() + size > SEGMENT_BYTES:
            if self.active != NONE and self.segments[self.active].size() < SEGMENT_BYTES * 7 // 8:
                self.segments[self.active].shrink_to_fit()
            if self.free_segments.empty():
                if self.segments.size() == self.max_segments:
                    with gil:
                        raise CapacityError(
                            f"a graph's named links take at most {self.max_segments * 64:,} KiB. "
                            "Shorten the window, or split the feed into several graphs with "
                            'input.graph_per = "key".'
                        )
                self.segments.resize(self.segments.size() + 1)
                self.removed_in.resize(self.segments.size(), 0)
                self.free_segments.push_back(self.segments.size() - 1)
            self.active = self.free_segments.back()
            self.free_segments.pop_back()
        cdef vector[uint8_t]* segment = &self.segments[self.active]
        cdef size_t offset = segment.size()
        if offset + size > segment.capacity():
            # A small graph gets a small segment.
            segment.reserve(max(offset + size, min(2 * self.live_bytes + offset, SEGMENT_BYTES)))
        segment.resize(offset + size)
        return <Address>self.active << OFFSET_BITS | offset

    cdef int free_segment(self, uint32_t segment) except -1 nogil:
        self.free_segments.push_back(segment)
        self.segments[segment].clear()
        self.segments[segment].shrink_to_fit()
        self.removed_bytes -= self.removed_in[segment]
        self.removed_in[segment] = 0
        if segment == self.active:
            self.active = NONE
        return 0

    cdef int spread_index(self) except -1 nogil:
        """A small graph has one table. This replaces it with many, once."""
        cdef size_t segment, offset
        cdef LinkRecord record
        self.index.reset(TABLES)
        for segment in range(self.segments.size()):
            offset = 0
            while self.next_in(segment, &offset, &record):
                self.index.insert(self.hash_of(&record), record.address)
        return 0

    cdef uint64_t hash_of(self, const LinkRecord* record) noexcept nogil:
        cdef char buffer[MAX_LINK_BYTES]
        return self.names.hash(self.name_of(record, buffer))
