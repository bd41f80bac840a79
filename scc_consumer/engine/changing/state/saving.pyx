"""Writes a snapshot in slices, between which the graph may change.

A cursor passes over the vertices, with their pairs and names, and then over the log of named links.
It meets every link that stays unchanged meanwhile. Any other link is in the journal of changes.
In a graph that counts, the pairs have a table of their own, which comes after the vertices.
"""

cimport cython
from libc.stdint cimport uint64_t

from scc_consumer.engine.changing.counting.interactions cimport Interaction
from scc_consumer.engine.changing.counting.thresholds cimport CountedLinks
from scc_consumer.engine.changing.journal cimport NAME_ROW, Journal
from scc_consumer.engine.changing.links cimport NAMED, LinkTable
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
    cdef CountedLinks counted  # None if the graph does not count
    cdef Journal rows
    cdef size_t vertex, vertex_end
    cdef Vertex next_target  # of `vertex`
    cdef size_t pair, pair_end
    cdef PackedStamp next_stamp  # of `pair`; NO_STAMP at its start
    cdef size_t segment, segment_end, offset
    # For the current slice
    cdef size_t max_bytes, skipped, id_bytes

    def __cinit__(self, Updater updater not None):
        self.updater, self.table, self.counted = updater, updater.table, updater.counted
        self.rows = updater.slices = Journal(self.table)
        self.vertex_end = updater.graph.grouping.members.size()
        self.pair_end = 0 if self.counted is None else self.counted.pairs.records.size()
        self.next_stamp = NO_STAMP
        self.segment_end = self.table.log.segments.size()
        self.table.log.is_frozen = True

    @property
    def is_done(self):
        return (
            self.vertex == self.vertex_end
            and self.pair == self.pair_end
            and self.segment == self.segment_end
        )

    def take_slice(self, size_t max_bytes):
        """The stored fields of the next slice. It passes that size by about one row."""
        cdef size_t count = self.updater.graph.store.ids.known.keys.size()
        self.max_bytes, self.skipped = max(max_bytes, 1), 0
        self.id_bytes = 8 + self.updater.graph.store.ids.known.text.size() // max(count, 1)
        with nogil:
            while self.vertex < self.vertex_end and self.write_pairs(self.vertex):
                if self.updater.graph.grouping.is_name(self.vertex):
                    self.rows.write_vertex(NAME_ROW, self.vertex)
                    if self.counted is not None:
                        self.counted.groups.write_pending(self.rows, self.vertex)
                self.vertex, self.next_target = self.vertex + 1, 0
                self.skipped += 1
            while self.pair < self.pair_end and self.write_interactions(self.pair):
                self.pair, self.next_stamp = self.pair + 1, NO_STAMP
                self.skipped += 1
            while self.segment < self.segment_end and self.write_links(self.segment):
                self.segment, self.offset = self.segment + 1, 0
        if self.counted is not None and self.is_done:
            self.updater.rings.write_waiting(self.rows)
        return self.updater.add_counts(self.rows.take(True))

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
        if self.table.pair_count == 0 or self.counted is not None or self.is_full():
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

    cdef int write_interactions(self, size_t pair) except -1 nogil:
        """Those of the pair that have no link name. Returns False if the slice is full."""
        cdef size_t index, start = 0
        cdef Interaction stored
        if self.is_full():
            return False
        if self.next_stamp != NO_STAMP:
            start = self.counted.interactions.lower_bound(pair, self.next_stamp)
        for index in range(start, self.counted.interactions.stored(pair)):
            stored = self.counted.interactions.get(pair, index)
            if self.is_full():
                self.next_stamp = stored.stamp
                return False
            if stored.stamp & NAMED:
                self.skipped += 1
                continue
            self.rows.write_pair(
                self.counted.pairs.records[pair].edge, self.table.unpack(stored.stamp)
            )
            if self.counted.interactions.has_amounts:
                self.rows.append_amount(stored.amount)
        if self.counted.interactions.summary(pair).count:
            self.counted.write_summary(self.rows, pair)
        return True

    cdef int write_links(self, size_t segment) except -1 nogil:
        """Returns False if the slice is full."""
        cdef LinkRecord record
        while not self.is_full():
            self.skipped += 1
            if not self.table.log.next_in(segment, &self.offset, &record):
                return True
            if self.counted is None:
                self.rows.write_link(&record)
            else:
                self.counted.write_link(self.rows, &record)
        return False


cdef inline Scan* lower_of(NeighbourLists neighbours, Scan* a, Scan* b) noexcept nogil:
    """The scan whose next neighbour has the lower number, or NULL if both have ended."""
    cdef Scan* scan = a if neighbours.peek(a) < neighbours.peek(b) else b
    if neighbours.peek(scan) == NONE:
        return NULL
    return scan
