cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from scc_consumer.engine.changing.storage.link_index cimport NO_ADDRESS, Address, LinkIndex
from scc_consumer.engine.changing.storage.link_names cimport LinkNames
from scc_consumer.engine.changing.storage.stamps cimport PackedStamp
from scc_consumer.engine.changing.storage.varints cimport MAX_VARINT_BYTES, read_varint
from scc_consumer.engine.store.base cimport Edge
from scc_consumer.engine.store.ids.packed cimport Text

cdef enum:
    # An address is a segment's index, and then this many bits for where the record starts in it.
    OFFSET_BITS = 16
    # The low bits of a record's first varint
    REMOVED = 1
    HAS_COUNTS = 2
    FLAG_BITS = 2

cdef enum:
    MIN_BYTES_TO_COMPACT = 256

# A record as it was read. Its pointers are valid until the log changes.
ctypedef struct LinkRecord:
    Address address
    size_t size
    bint is_removed
    PackedStamp stamp
    uint64_t epoch  # see `stale_holds.pyx`
    uint64_t edge_count
    const uint8_t* edges  # not aligned
    Text encoded_name


cdef inline Edge edge_in(const LinkRecord* record, size_t index) noexcept nogil:
    cdef Edge edge
    memcpy(&edge, record.edges + 8 * index, 8)
    return edge


@cython.final
cdef class LinkLog:
    cdef LinkNames names
    cdef LinkIndex index
    cdef vector[vector[uint8_t]] segments  # a free one is empty
    cdef vector[size_t] removed_in  # by segment, in bytes
    cdef vector[uint32_t] free_segments
    cdef uint32_t active  # the segment that gets new records; NONE if there is none
    cdef size_t max_segments
    cdef size_t count, edge_count  # of the records that are not removed
    cdef size_t live_bytes, removed_bytes
    cdef bint is_frozen  # while a snapshot reads the log, no record moves and no segment is freed
    cdef uint32_t next_to_compact

    cdef bint find(self, Text name, uint64_t code, LinkRecord* record) noexcept nogil
    cdef bint find_stamp(self, PackedStamp stamp, uint64_t code, LinkRecord* record) noexcept nogil
    cdef Address add(
        self,
        Text encoded_name,
        uint64_t code,
        PackedStamp stamp,
        uint64_t epoch,
        const Edge* edges,
        size_t edge_count,
    ) except NO_ADDRESS nogil
    cdef int remove(self, const LinkRecord* record, uint64_t code) except -1 nogil
    cdef size_t compact(self) except 0 nogil
    cdef Address allocate(self, size_t size) except NO_ADDRESS nogil
    cdef int free_segment(self, uint32_t segment) except -1 nogil
    cdef int spread_index(self) except -1 nogil
    cdef uint64_t hash_of(self, const LinkRecord* record) noexcept nogil

    cdef inline bint needs_compaction(self) noexcept nogil:
        return (
            self.removed_bytes > self.live_bytes // 3 + MIN_BYTES_TO_COMPACT and not self.is_frozen
        )

    cdef inline uint8_t* bytes_at(self, Address address) noexcept nogil:
        return self.segments[address >> OFFSET_BITS].data() + (address & ((1 << OFFSET_BITS) - 1))

    cdef inline LinkRecord read(self, Address address) noexcept nogil:
        cdef const uint8_t* start = self.bytes_at(address)
        cdef const uint8_t* at = start
        cdef uint64_t header = 0
        cdef LinkRecord record
        record.address, record.epoch, record.edge_count = address, 0, 1
        read_varint(&at, at + MAX_VARINT_BYTES, &header)
        if header & HAS_COUNTS:
            read_varint(&at, at + MAX_VARINT_BYTES, &record.epoch)
            read_varint(&at, at + MAX_VARINT_BYTES, &record.edge_count)
        memcpy(&record.stamp, at, 8)
        record.is_removed, record.edges = header & REMOVED, at + 8
        at = record.edges + 8 * record.edge_count
        record.encoded_name = Text(<const char*>at, header >> FLAG_BITS)
        record.size = at + record.encoded_name.size - start
        return record

    cdef inline void set_stamp(self, LinkRecord* record, PackedStamp stamp) noexcept nogil:
        record.stamp = stamp
        memcpy(<uint8_t*>record.edges - 8, &stamp, 8)

    cdef inline bint next_in(
        self, size_t segment, size_t* offset, LinkRecord* record
    ) noexcept nogil:
        """Read the segment's next record that is not removed, and advance `offset` past it."""
        while offset[0] < self.segments[segment].size():
            record[0] = self.read(segment << OFFSET_BITS | offset[0])
            offset[0] += record.size
            if not record.is_removed:
                return True
        return False

    cdef inline Text name_of(self, const LinkRecord* record, char* buffer) noexcept nogil:
        """The buffer has room for MAX_LINK_BYTES."""
        cdef Edge edge = edge_in(record, 0)
        return Text(buffer, self.names.decode(record.encoded_name, edge, self.names.words, buffer))
