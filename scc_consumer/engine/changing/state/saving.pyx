"""Writes a snapshot in slices, between which the graph may change.

A cursor passes over the vertices, with their pairs and names, and then over the log of named links.
It meets every link that stays unchanged meanwhile. Any other link is in the journal of changes.
"""

cimport cython
from libc.stdint cimport uint64_t

from scc_consumer.engine.changing.journal cimport Journal
from scc_consumer.engine.changing.links cimport LinkTable
from scc_consumer.engine.changing.storage.blocks cimport CROSSING, OUT
from scc_consumer.engine.changing.storage.link_log cimport LinkRecord
from scc_consumer.engine.changing.storage.neighbours cimport NeighbourLists, Scan
from scc_consumer.engine.changing.storage.stamps cimport NO_STAMP, PackedStamp
from scc_consumer.engine.changing.updates cimport Updater
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex


@cython.final
cdef class SnapshotWriter:
    cdef Updater updater
    cdef LinkTable table
    cdef Journal rows
    cdef size_t vertex, vertex_end
    cdef Vertex next_target  # of `vertex`
    cdef size_t segment, segment_end, offset
    # For the current slice
    cdef size_t max_bytes, skipped, id_bytes

    def __cinit__(self, Updater updater not None):
        self.updater, self.table = updater, updater.table
        self.rows = updater.slices = Journal(self.table)
        self.vertex_end = updater.graph.grouping.members.size()
        self.segment_end = self.table.log.segments.size()
        self.table.log.is_frozen = True

    @property
    def is_done(self):
        return self.vertex == self.vertex_end and self.segment == self.segment_end

    def take_slice(self, size_t max_bytes):
        """The next rows. With their ids, they pass that size by about one row."""
        cdef size_t count = self.updater.graph.store.ids.known.keys.size()
        self.max_bytes, self.skipped = max(max_bytes, 1), 0
        self.id_bytes = 8 + self.updater.graph.store.ids.known.text.size() // max(count, 1)
        with nogil:
            while self.vertex < self.vertex_end and self.write_pairs(self.vertex):
                if self.updater.graph.grouping.is_name(self.vertex):
                    self.rows.write_name(self.vertex)
                self.vertex, self.next_target = self.vertex + 1, 0
                self.skipped += 1
            while self.segment < self.segment_end and self.write_links(self.segment):
                self.segment, self.offset = self.segment + 1, 0
        return self.rows.take(True)

    def close(self):
        """Call when it is done, or to give it up."""
        self.updater.slices, self.table.log.is_frozen = None, False

    cdef inline bint is_full(self) noexcept nogil:
        """What is passed over counts as a byte, so that a slice also takes a bounded time."""
        return (
            self.rows.size + self.id_bytes * self.rows.introduced.size() + self.skipped
            >= self.max_bytes
        )

    cdef int write_pairs(self, Vertex source) except -1 nogil:
        """Returns False if the slice is full.

        It goes by the targets' numbers, as an edge may move between the two lists meanwhile.
        """
        if self.table.pair_count == 0 or self.is_full():
            return not self.is_full()
        cdef Scan inside = self.updater.graph.neighbours.scan(source, OUT, self.next_target)
        cdef Scan crossing = self.updater.graph.neighbours.scan(
            source, OUT, CROSSING | self.next_target
        )
        cdef Scan* scan
        cdef uint64_t value
        cdef PackedStamp stamp
        cdef Edge edge
        while True:
            scan = lower_of(self.updater.graph.neighbours, &inside, &crossing)
            if scan == NULL or self.is_full():
                return scan == NULL
            value = self.table.blocks.value_of(scan.entry, scan.width)
            edge = Edge(source, self.updater.graph.neighbours.next(scan))
            stamp, self.next_target = self.table.pair_stamp(edge, value), edge.dst + 1
            if stamp == NO_STAMP:
                self.skipped += 1
            else:
                self.rows.write_pair(edge, self.table.unpack(stamp))

    cdef int write_links(self, size_t segment) except -1 nogil:
        """Returns False if the slice is full."""
        cdef LinkRecord record
        while not self.is_full():
            self.skipped += 1
            if not self.table.log.next_in(segment, &self.offset, &record):
                return True
            self.rows.write_link(&record)
        return False


cdef inline Scan* lower_of(NeighbourLists neighbours, Scan* a, Scan* b) noexcept nogil:
    """The scan whose next neighbour has the lower number, or NULL if both have ended."""
    cdef Scan* scan = a if neighbours.peek(a) < neighbours.peek(b) else b
    if neighbours.peek(scan) == NONE:
        return NULL
    return scan
