"""Links, and the edges that they hold. An edge is in the graph while some link holds it.

A named link is a record in `storage/link_log.pyx`. An edge that was added without a name is its own
link, a pair, and needs no record. Each edge has a 64-bit value, which says what holds it:

    a stamp                    only the pair, which has this stamp
    NAMED + n                  n holds of named links
    NAMED + ALSO_PAIR + n      both. The pair's stamp is in `pair_stamps`

The value of a graph's first edge becomes the default, which takes no memory. So edges that all have
one named link, or that all have no stamp, store no values.
"""

cimport cython
from libc.string cimport memcmp

from scc_consumer.engine.changing.storage.link_log cimport edge_in
from scc_consumer.engine.changing.storage.link_names cimport MAX_ENCODED_BYTES
from scc_consumer.engine.changing.storage.neighbours cimport Position, as_edge, as_number
from scc_consumer.engine.changing.storage.stamps cimport is_lower
from scc_consumer.engine.store.base cimport NONE, drain, sort_first_by
from scc_consumer.engine.store.ids.interned cimport VertexIds
from scc_consumer.engine.store.ids.packed cimport MAX_LINK_BYTES


cdef bint goes_first(void* ids, Edge a, Edge b) noexcept nogil:
    if a.src != b.src:
        return (<VertexIds>ids).precedes(a.src, b.src)
    return (<VertexIds>ids).precedes(a.dst, b.dst)


cdef inline bint has_stamp(LinkTable table, QueueEntry entry) noexcept nogil:
    cdef LinkRecord record
    cdef Position position
    if entry.stamp & NAMED:
        return table.log.find_stamp(entry.stamp ^ NAMED, entry.link, &record)
    return table.graph.find(as_edge(entry.link), &position) and entry.stamp == table.pair_stamp(
        as_edge(entry.link), table.blocks.value(position.list, position.index)
    )


cdef bint is_current(void* table, QueueEntry entry) noexcept nogil:
    return has_stamp(<LinkTable>table, entry)


@cython.final
@cython.no_gc
cdef class LinkTable:
    def __cinit__(
        self, DynamicGraph graph not None, bint keeps_times, bint expires, size_t max_segments=NONE
    ):
        self.graph = graph
        self.blocks = graph.neighbours.blocks
        self.stamps = Stamps() if keeps_times or expires else None
        self.queue = ExpiryQueue(self.stamps) if expires else None
        self.log = LinkLog(graph.store.ids, max_segments)
        self.stale = StaleHolds(graph.store.ids)

    def use_no_words(self):
        """Call before the first link. A word outlives its links, and might be a removed id."""
        self.log.names.uses_words = False

    def drop_stale_holds(self):
        """Costs a pass over the named links, if any hold is stale. Not during a snapshot."""
        cdef size_t segment
        for segment in range(self.log.segments.size()):
            if self.stale.count:
                self.sweep_segment(segment)

    cdef int add_pair(self, Edge edge, Stamp stamp) except -1 nogil:
        """A pair keeps its highest stamp. Returns whether anything changed."""
        cdef Position position
        cdef uint64_t value = 0
        cdef PackedStamp packed, old = NO_STAMP
        cdef bint is_present = self.graph.find(edge, &position)
        if is_present:
            value = self.blocks.value(position.list, position.index)
            old = self.pair_stamp(edge, value)
        if old != NO_STAMP and (self.stamps is None or not is_lower(self.unpack(old), stamp)):
            return False
        packed = self.pack(stamp)
        self.pair_count += old == NO_STAMP
        self.enqueue(QueueEntry(packed, as_number(edge)))
        if not is_present:
            self.insert(edge, packed)
        elif value & NAMED:
            self.pair_stamps[as_number(edge)] = packed
            self.blocks.set_value(position.list, position.index, value | ALSO_PAIR)
        else:
            self.blocks.set_value(position.list, position.index, packed)
        return True

    cdef int put(self, NamedLink link, LinkRecord* record) except -1 nogil:
        """Make these a named link's edges, and read its record. A link keeps its highest stamp.

        The edges that it no longer has go first.
        """
        cdef size_t index
        cdef bint is_found = self.log.find(link.name, link.code, record)
        cdef size_t held = self.list_held(record) if is_found else 0
        cdef bint keeps_stamp = held and not is_lower(self.unpack(record.stamp), link.stamp)
        cdef PackedStamp stamp = record.stamp if keeps_stamp else self.pack(link.stamp)
        if not keeps_stamp:
            self.enqueue(QueueEntry(NAMED | stamp, link.code))
        if not is_found:
            self.add_record(link, stamp, record)
            for index in range(link.edge_count):
                if not self.add_hold(link.edges[index]):
                    self.insert(link.edges[index], NAMED + 1)
            return 0
        if held == record.edge_count == link.edge_count:
            if memcmp(record.edges, link.edges, 8 * held) == 0:
                self.log.set_stamp(record, stamp)
                return 0

        # An edge that stays is held twice for a moment, so that it never leaves the graph.
        for index in range(link.edge_count):
            self.is_kept.push_back(self.add_hold(link.edges[index]))
        self.drop_record(record, link.code)
        self.add_record(link, stamp, record)
        for index in range(link.edge_count):
            if not self.is_kept[index] and not self.add_hold(link.edges[index]):
                self.insert(link.edges[index], NAMED + 1)
        drain(self.is_kept)
        return 0

    cdef int add_record(
        self, NamedLink link, PackedStamp stamp, LinkRecord* record
    ) except -1 nogil:
        cdef uint8_t encoded[MAX_ENCODED_BYTES]
        cdef uint64_t epoch = 0
        cdef size_t index
        if link.encoded_name.size == 0:
            link.encoded_name.start = <const char*>encoded
            link.encoded_name.size = self.log.names.encode(link.name, link.edges[0], encoded)
        for index in range(link.edge_count if self.stale.count else 0):
            if self.stale.is_stale(link.edges[index], 0):
                epoch = self.stale.epoch
        record[0] = self.log.read(
            self.log.add(link.encoded_name, link.code, stamp, epoch, link.edges, link.edge_count)
        )
        return 0

    cdef int add_hold(self, Edge edge) except -1 nogil:
        """Count one more hold of a named link. Returns False if the graph lacks the edge."""
        cdef Position position
        if not self.graph.find(edge, &position):
            return False
        cdef uint64_t value = self.blocks.value(position.list, position.index)
        if not value & NAMED:
            self.pair_stamps[as_number(edge)] = value
            value = NAMED | ALSO_PAIR
        self.blocks.set_value(position.list, position.index, value + 1)
        return True

    cdef inline int insert(self, Edge edge, uint64_t value) except -1 nogil:
        if self.graph.store.edge_count == 0:
            self.blocks.default_value = value
        self.insertions += 1
        return self.graph.insert(edge, value)

    cdef int remove_link(self, Text name, uint64_t code) except -1 nogil:
        """Returns False if no link of that name holds an edge."""
        cdef LinkRecord record
        return self.log.find(name, code, &record) and self.drop_record(&record, code)

    cdef int remove_edge(self, Edge edge) except -1 nogil:
        """Remove it outright, whichever links hold it. Returns False if the graph lacks it."""
        cdef Position position
        if not self.graph.find(edge, &position):
            return False
        cdef uint64_t value = self.blocks.value(position.list, position.index)
        if value & NAMED:
            self.stale.add(edge, value & (ALSO_PAIR - 1))
        if value & ALSO_PAIR:
            self.pair_stamps.erase(as_number(edge))
        if value & ALSO_PAIR or not value & NAMED:
            self.pair_count -= 1
        self.deletions += 1
        self.graph.delete(edge)
        return True

    cdef int expire_lowest(self) except -1 nogil:
        """Pop the queue, and drop that link. Returns False if the entry was outdated."""
        cdef QueueEntry entry = self.queue.lowest.entry
        cdef LinkRecord record
        self.queue.pop()
        if not entry.stamp & NAMED:
            return self.drop_pair(as_edge(entry.link), entry.stamp)
        if not self.log.find_stamp(entry.stamp ^ NAMED, entry.link, &record):
            return False
        return self.drop_record(&record, entry.link)

    cdef int drop_pair(self, Edge edge, PackedStamp stamp) except -1 nogil:
        """Returns False, and does nothing, unless there is such a pair with that stamp."""
        cdef Position position
        if not self.graph.find(edge, &position):
            return False
        cdef uint64_t value = self.blocks.value(position.list, position.index)
        if self.pair_stamp(edge, value) != stamp:
            return False
        self.pair_count -= 1
        if value & NAMED:
            self.pair_stamps.erase(as_number(edge))
            self.blocks.set_value(position.list, position.index, value ^ ALSO_PAIR)
        else:
            self.deletions += 1
            self.graph.delete(edge)
        return True

    cdef int drop_record(self, const LinkRecord* record, uint64_t code) except -1 nogil:
        """The edges that nothing else holds go, in id order. Returns whether it held any."""
        cdef Position position
        cdef uint64_t value
        cdef Edge edge
        cdef bint held_any = self.remove_record(record, code) > 0
        for edge in self.held:
            self.graph.find(edge, &position)
            value = self.blocks.value(position.list, position.index)
            if value == NAMED + 1:
                self.going.push_back(edge)
            elif value == NAMED + ALSO_PAIR + 1:
                self.blocks.set_value(position.list, position.index, self.pair_stamp(edge, value))
                self.pair_stamps.erase(as_number(edge))
            else:
                self.blocks.set_value(position.list, position.index, value - 1)
        self.put_in_order(self.going)
        self.deletions += self.going.size()
        for edge in self.going:
            self.graph.delete(edge)
        drain(self.going)
        drain(self.held)
        return held_any

    cdef int remove_record(self, const LinkRecord* record, uint64_t code) except -1 nogil:
        """Releases only its stale holds. Like `list_held`, it leaves the others in `held`."""
        cdef size_t index
        if self.list_held(record) < record.edge_count:
            for index in range(record.edge_count):
                if self.stale.is_stale(edge_in(record, index), record.epoch):
                    self.stale.release(edge_in(record, index))
        self.log.remove(record, code)
        return self.held.size()

    cdef int list_held(self, const LinkRecord* record) except -1 nogil:
        """Fill `held` with the record's edges whose holds are not stale. Returns how many."""
        cdef size_t index
        self.held.clear()
        for index in range(record.edge_count):
            if not self.stale.is_stale(edge_in(record, index), record.epoch):
                self.held.push_back(edge_in(record, index))
        return self.held.size()

    cdef size_t clean_up(self) except 0 nogil:
        """One bounded step, if `needs_clean_up`. Returns how many links it looked at, plus 1."""
        if self.needs_sweep():
            self.next_to_sweep = (self.next_to_sweep + 1) % self.log.segments.size()
            return self.sweep_segment(self.next_to_sweep)
        if self.log.needs_compaction():
            return self.log.compact()
        return self.queue.clean(is_current, <void*>self)

    cdef size_t sweep_segment(self, size_t segment) except 0 nogil:
        """Write again, without their stale holds, the segment's records that have some."""
        cdef char buffer[MAX_LINK_BYTES]
        cdef size_t offset = 0, work = 1
        cdef vector[uint64_t] addresses
        cdef uint64_t address
        cdef LinkRecord record
        cdef NamedLink link
        while self.log.next_in(segment, &offset, &record):
            work += 1
            if self.list_held(&record) < record.edge_count:
                addresses.push_back(record.address)
        for address in addresses:
            record = self.log.read(address)
            link.name, link.encoded_name = self.log.name_of(&record, buffer), Text(NULL, 0)
            link.code = self.log.names.hash(link.name)
            if self.remove_record(&record, link.code):
                link.edges, link.edge_count = self.held.data(), self.held.size()
                self.add_record(link, record.stamp, &record)
        return work

    cdef void put_in_order(self, vector[Edge]& edges) noexcept nogil:
        """Id order, of source and then of target."""
        if edges.size() > 1:
            sort_first_by(edges, edges.size(), goes_first, <void*>self.graph.store.ids)

    cdef inline PackedStamp pair_stamp(self, Edge edge, uint64_t value) noexcept nogil:
        """NO_STAMP if only named links hold the edge."""
        if not value & NAMED:
            return value
        return self.pair_stamps[as_number(edge)] if value & ALSO_PAIR else NO_STAMP
