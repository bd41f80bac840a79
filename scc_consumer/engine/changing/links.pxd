cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.stale_holds cimport StaleHolds
from scc_consumer.engine.changing.storage.blocks cimport Blocks
from scc_consumer.engine.changing.storage.expiry cimport QueueEntry, ExpiryQueue
from scc_consumer.engine.changing.storage.link_log cimport LinkLog, LinkRecord
from scc_consumer.engine.changing.storage.stamps cimport NO_STAMP, PackedStamp, Stamp, Stamps
from scc_consumer.engine.store.base cimport Edge
from scc_consumer.engine.store.ids.packed cimport Text

# The two highest bits of an edge's value. NAMED also marks a named link's entry in the queue.
cdef extern from * nogil:
    const uint64_t NAMED "(1ULL << 63)"
    const uint64_t ALSO_PAIR "(1ULL << 62)"

# What a named link is to become.
ctypedef struct NamedLink:
    Text name
    uint64_t code  # the name's hash
    Text encoded_name  # empty if it is not encoded yet
    const Edge* edges
    size_t edge_count
    Stamp stamp


@cython.final
cdef class LinkTable:
    cdef DynamicGraph graph
    cdef Blocks blocks
    cdef Stamps stamps  # None if no times are kept. Every packed stamp is then 0
    cdef ExpiryQueue queue  # None if nothing expires
    cdef LinkLog log
    cdef StaleHolds stale
    cdef unordered_map[uint64_t, PackedStamp] pair_stamps  # of the edges with ALSO_PAIR
    cdef size_t pair_count
    cdef uint64_t insertions, deletions  # of edges
    cdef size_t next_to_sweep  # a segment of the log
    # Scratch space
    cdef vector[Edge] held, going
    cdef vector[uint8_t] is_kept

    cdef int add_pair(self, Edge edge, Stamp stamp) except -1 nogil
    cdef int put(self, NamedLink link, LinkRecord* record) except -1 nogil
    cdef int add_record(self, NamedLink link, PackedStamp stamp, LinkRecord* record) except -1 nogil
    cdef int add_hold(self, Edge edge) except -1 nogil
    cdef int insert(self, Edge edge, uint64_t value) except -1 nogil
    cdef int remove_link(self, Text name, uint64_t code) except -1 nogil
    cdef int remove_edge(self, Edge edge) except -1 nogil
    cdef int expire_lowest(self) except -1 nogil
    cdef int drop_pair(self, Edge edge, PackedStamp stamp) except -1 nogil
    cdef int drop_record(self, const LinkRecord* record, uint64_t code) except -1 nogil
    cdef int remove_record(self, const LinkRecord* record, uint64_t code) except -1 nogil
    cdef int list_held(self, const LinkRecord* record) except -1 nogil
    cdef size_t clean_up(self) except 0 nogil
    cdef size_t sweep_segment(self, size_t segment) except 0 nogil
    cdef void put_in_order(self, vector[Edge]& edges) noexcept nogil
    cdef PackedStamp pair_stamp(self, Edge edge, uint64_t value) noexcept nogil

    cdef inline size_t link_count(self) noexcept nogil:
        return self.pair_count + self.log.count

    cdef inline Stamp unpack(self, PackedStamp stamp) noexcept nogil:
        return Stamp(0, 0) if self.stamps is None else self.stamps.unpack(stamp)

    cdef inline PackedStamp pack(self, Stamp stamp) except NO_STAMP nogil:
        return 0 if self.stamps is None else self.stamps.pack(stamp, self.link_count())

    cdef inline int enqueue(self, QueueEntry entry) except -1 nogil:
        return 0 if self.queue is None else self.queue.add(entry)

    cdef inline bint needs_sweep(self) noexcept nogil:
        return self.stale.count > self.log.edge_count // 16 and not self.log.is_frozen

    cdef inline bint needs_clean_up(self) noexcept nogil:
        return (
            self.needs_sweep()
            or self.log.needs_compaction()
            or (self.queue is not None and self.queue.needs_cleaning(self.link_count()))
        )
