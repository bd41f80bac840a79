"""Loads a graph's links from slices and changes. `dividing.pyx` then finds the components.

Until the last slice is loaded, the graph is partial: a change may remove a link that it lacks.

A standby goes on to apply changes after the components were found. The rows are in the order of the
owner's updates, so they cause the same merges and splits. The standby counts them, as a check.
"""

cimport cython

from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.counting.groups cimport ChangedAt
from scc_consumer.engine.changing.counting.interactions cimport Strength
from scc_consumer.engine.changing.counting.thresholds cimport StampedEdge
from scc_consumer.engine.changing.journal cimport (
    EXPIRE_ROW, LINK_ROW, NAME_ROW, PAIR_ROW, PENDING_ROW, REMOVE_EDGE_ROW, REMOVE_LINK_ROW,
    SEARCH_ROW, SEARCHES_ROW, SUMMARY_ROW, Journal,
)
from scc_consumer.engine.changing.links cimport NAMED
from scc_consumer.engine.changing.state.row_reader cimport read_amounts, read_row
from scc_consumer.engine.changing.storage.blocks cimport CROSSING, OUT
from scc_consumer.engine.changing.storage.expiry cimport QueueEntry, ExpiryQueue
from scc_consumer.engine.changing.storage.link_log cimport LinkRecord
from scc_consumer.engine.changing.storage.link_names cimport MAX_ENCODED_BYTES, MAX_WORDS
from scc_consumer.engine.changing.storage.neighbours cimport Scan, as_number
from scc_consumer.engine.changing.storage.stamps cimport NO_STAMP, PackedStamp, is_lower
from scc_consumer.engine.store.base cimport NO_TIME, NONE, drain, prefetch_address
from scc_consumer.engine.store.ids.packed cimport MAX_LINK_BYTES, Text

cdef enum:
    # Rows are loaded in blocks, so that their cache misses overlap.
    BLOCK_ROWS = 32


@cython.final
cdef class Loader:
    def __cinit__(self, Updater updater not None, bint is_following=False):
        """To `load`, the graph must be empty. Until it is divided, updates cause no events."""
        self.updater, self.table, self.counted = updater, updater.table, updater.counted
        self.is_following = is_following
        if is_following:
            return
        if self.counted is not None:
            # Rows are not in time order, so `dividing.pyx` sorts the lists for rings at the end.
            self.counted.interactions.adjacency = None
        # The stored graph may have had a window. `dividing.pyx` drops a queue that is not needed.
        if self.counted is not None and self.table.queue is None:
            self.table.queue = ExpiryQueue(self.table.stamps)
        updater.graph.loading_label = updater.graph.store.open_label()

    def load(self, rows, counts, bint is_slice, bint is_last_slice):
        """Raises ValueError if the rows do not follow from the earlier ones."""
        if is_slice and self.loaded and not self.is_partial:
            raise ValueError("a stored snapshot starts in a graph that is not empty")
        self.is_partial |= is_slice
        self.load_rows(rows, self.begin(rows.ids, counts), is_slice)
        if is_last_slice:
            self.is_partial = False
            drain(self.slice_vertices)

    def follow(self, rows, counts):
        """Raises ValueError if the changes do not have the effect that they had on the owner."""
        cdef DynamicGraph graph = self.updater.graph
        cdef Journal changes = self.updater.changes
        cdef size_t max_cycle = graph.max_cycle
        if counts.clock != NO_TIME and self.table.queue is None:
            if self.counted is not None:
                raise ValueError("the owner has gained a window, which this worker lacks")
            self.create_queue()
        self.updater.use_journal(None)
        graph.max_cycle = 0
        if self.counted is not None:
            self.counted.groups.is_muted = True
        self.load_rows(rows, self.updater.intern(rows.ids), False)
        self.updater.use_journal(changes)
        graph.max_cycle = max_cycle
        if self.counted is not None:
            self.counted.groups.is_muted = False
            if not self.has_searches:
                drain(self.counted.new_interactions)
        graph.reporter.take()
        own = self.updater.counts
        if (own.merges, own.splits) != (counts.merges, counts.splits):
            raise ValueError(
                f"the copy has had {own.merges:,} merges and {own.splits:,} splits, and the "
                f"owner's graph {counts.merges:,} and {counts.splits:,}"
            )
        self.updater.counts = counts
        self.updater.trim_after_change()

    cdef int load_rows(self, rows, const Vertex[::1] introduced, bint is_slice) except -1:
        cdef vector[Vertex] own_vertices
        cdef vector[Vertex]* vertices = &self.slice_vertices if is_slice else &own_vertices
        cdef size_t index
        for index in range(introduced.shape[0]):
            vertices.push_back(introduced[index])
        self.read_words(rows.words)
        cdef bytes data = rows.data
        cdef const unsigned char* start = data
        cdef RowStream reader = RowStream(
            start, start + len(data), vertices.data(), vertices.size(), 0, NONE
        )
        cdef bint fits = True
        with nogil:
            while fits and reader.at < reader.end:
                fits = self.load_block(&reader)
        if not fits:
            raise ValueError("a stored change does not fit the graph")
        return 0

    cdef object begin(self, ids, counts):
        """Call before each slice or set of changes. Returns the vertices of its ids."""
        # Later slices may refer to any vertex of the earlier ones.
        vertices = self.updater.intern(ids, releases=not self.is_partial)
        self.named_at.resize(self.updater.graph.grouping.members.size(), 0)
        self.updater.trim_after_change()
        self.loaded += 1
        self.updater.counts = counts
        # Only a graph with a window stores its clock. It had one then, though it has none now.
        if counts.clock != NO_TIME and self.table.queue is None and self.table.stamps is not None:
            self.create_queue()
        return vertices

    cdef int create_queue(self) except -1:
        """The graph is still empty, unless it gained a window and lost it within one snapshot."""
        cdef size_t source, segment, offset
        cdef uint64_t value, code
        cdef LinkRecord record
        cdef Scan scan
        cdef Edge edge
        self.table.queue = ExpiryQueue(self.table.stamps)
        for source in range(self.updater.graph.grouping.members.size()):
            for kind in (0, CROSSING):
                scan = self.updater.graph.neighbours.scan(source, OUT, kind)
                while scan.entry != scan.end:
                    value = self.table.blocks.value_of(scan.entry, scan.width)
                    edge = Edge(source, self.updater.graph.neighbours.next(&scan))
                    if (value := self.table.pair_stamp(edge, value)) != NO_STAMP:
                        self.table.enqueue(QueueEntry(value, as_number(edge)))
        for segment in range(self.table.log.segments.size()):
            offset = 0
            while self.table.log.next_in(segment, &offset, &record):
                code = self.table.log.hash_of(&record)
                self.table.enqueue(QueueEntry(NAMED | record.stamp, code))
        return 0

    cdef int read_words(self, list words) except -1:
        """The graph takes them over if it can, so that names need not be encoded again."""
        if len(words) > MAX_WORDS or any([len(word) > MAX_LINK_BYTES for word in words]):
            raise ValueError("the stored parts of link names are too many or too long")
        own = self.table.log.names.words
        self.words, self.has_same_words = words, words[:len(own)] == own[:len(words)]
        if words and not self.table.log.names.uses_words:
            self.has_same_words = False
        if self.has_same_words and len(words) > len(own):
            self.table.log.names.words = words
        return 0

    cdef int load_block(self, RowStream* reader) except -1 nogil:
        """Returns False if a row is malformed, or is not possible in this graph."""
        cdef StoredRow rows[BLOCK_ROWS]
        cdef NamedLink links[BLOCK_ROWS]
        cdef char names[BLOCK_ROWS][MAX_LINK_BYTES]
        cdef size_t index, size, count = 0
        cdef StoredRow* row
        cdef bint has_amounts = self.counted is not None and self.counted.interactions.has_amounts
        drain(self.edges)
        drain(self.amounts)
        while count < BLOCK_ROWS and reader.at < reader.end:
            row, count = &rows[count], count + 1
            if not read_row(reader, row, self.edges):
                return False
            if has_amounts and not read_amounts(reader, row, self.amounts):
                return False
            if row.edge.dst != NONE:
                self.updater.prefetch_far(row.edge)
                prefetch_address(&self.table.log.names.ids.known.keys[row.edge.src])
        for index in range(count):
            row = &rows[index]
            if row.edge.dst != NONE:
                self.updater.prefetch_near(row.edge)
            if row.kind == LINK_ROW:
                self.table.log.names.ids.prefetch_text(row.edge.src)
        for index in range(count):
            row = &rows[index]
            if row.kind == LINK_ROW or row.kind == REMOVE_LINK_ROW:
                size = self.table.log.names.decode(
                    row.encoded_name, row.edge, self.words, names[index]
                )
                if size == 0 or row.encoded_name.size > MAX_ENCODED_BYTES:
                    return False
                links[index].name = Text(&names[index][0], size)
                links[index].code = self.table.log.names.hash(links[index].name)
                self.table.log.index.prefetch(links[index].code)
        for index in range(count):
            if not self.apply(&rows[index], links[index]):
                return False
            if self.table.needs_clean_up():
                self.updater.clean_up()
        return True

    cdef inline int apply(self, const StoredRow* row, NamedLink link) except -1 nogil:
        cdef LinkRecord record
        if row.kind == NAME_ROW:
            if self.is_following:
                return self.updater.graph.grouping.is_name(row.edge.src)
            self.named_at[row.edge.src] = self.loaded
        elif row.kind == EXPIRE_ROW:
            if self.table.queue is None:
                return False
            while self.table.queue.count and not is_lower(row.stamp, self.table.queue.lowest.stamp):
                self.updater.expire_lowest()
        elif self.counted is not None:
            return self.apply_counted(row, link)
        elif row.kind == PAIR_ROW:
            self.table.add_pair(row.edge, row.stamp)
        elif row.kind == LINK_ROW:
            link.encoded_name = row.encoded_name if self.has_same_words else Text(NULL, 0)
            link.edges, link.edge_count = &self.edges[row.first_edge], row.edge_count
            link.stamp = row.stamp
            self.table.put(link, &record)
        elif row.kind == REMOVE_EDGE_ROW:
            return self.table.remove_edge(row.edge) or self.is_partial
        elif row.kind == REMOVE_LINK_ROW:
            return self.table.remove_link(link.name, link.code) or self.is_partial
        else:
            return False
        return True

    cdef int apply_counted(self, const StoredRow* row, NamedLink link) except -1 nogil:
        cdef const uint64_t* amounts = NULL
        cdef PackedStamp stamp
        if row.kind == PAIR_ROW:
            self.counted.store(row.edge, row.stamp, row.amount)
        elif row.kind == LINK_ROW:
            link.edges, link.edge_count = &self.edges[row.first_edge], row.edge_count
            link.stamp = row.stamp
            if not self.amounts.empty():
                amounts = &self.amounts[2 * row.first_edge]
            self.counted.put(link, amounts)
        elif row.kind == SUMMARY_ROW:
            self.counted.set_summary(
                self.counted.interactions.open(row.edge),
                Strength(row.stamp.rank, row.stamp.time, row.second_stamp.time, row.amount),
            )
        elif row.kind == REMOVE_EDGE_ROW:
            return self.counted.remove_edge(row.edge) or self.is_partial
        elif row.kind == REMOVE_LINK_ROW:
            return self.counted.remove_link(link.name, link.code) or self.is_partial
        elif row.kind == PENDING_ROW:
            return self.counted.groups.set_pending(
                row.edge.src, ChangedAt(row.stamp.time, row.stamp.rank)
            )
        elif row.kind == SEARCHES_ROW:
            drain(self.counted.new_interactions)
            self.has_searches = True
            self.updater.rings.interrupted, self.updater.rings.is_stored = row.stamp, True
        elif row.kind == SEARCH_ROW:
            stamp = self.table.pack(row.stamp) | NAMED * (row.second_stamp.rank != 0)
            self.counted.new_interactions.push_back(StampedEdge(row.edge, stamp))
        else:
            self.counted.groups.cancel(row.edge.src)
        return True
