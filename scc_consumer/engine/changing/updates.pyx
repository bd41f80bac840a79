"""Applies each update in three steps: move the clock, expire old links, then add or remove.

One update can cause any amount of work, for example when the clock jumps past every edge. So
`apply` can stop in the middle of an update. Given the same update again, it continues from there.

The clock is the latest timestamp so far. `rows` has the index of each update's source record, which
its events repeat.
"""

cimport cython
from libcpp.algorithm cimport reverse, sort

from scc_consumer.engine.changing.journal cimport NAME_ROW, REMOVE_EDGE_ROW
from scc_consumer.engine.changing.links cimport NAMED, NamedLink
from scc_consumer.engine.changing.storage.blocks cimport CROSSING, IN, OUT
from scc_consumer.engine.changing.storage.expiry cimport QueueEntry
from scc_consumer.engine.changing.storage.link_log cimport LinkRecord
from scc_consumer.engine.changing.storage.memory cimport trim_heap
from scc_consumer.engine.changing.storage.neighbours cimport as_edge, as_number
from scc_consumer.engine.changing.storage.stamps cimport is_same
from scc_consumer.engine.store.actions cimport (
    ADD, ADD_PAIR, EMPTY_LINK, REMOVE, REMOVE_OUTGOING, REMOVE_PAIR, REMOVE_VERTEX,
    skip_rest_of_link,
)
from scc_consumer.engine.store.base cimport NONE, PREFETCH_DISTANCE, MergeRow, drain
from scc_consumer.engine.store.ids.packed cimport MAX_DIGITS

from scc_consumer.engine.arrays import GraphCounts

cdef enum:
    MIN_CHANGE_BEFORE_TRIM = 50000
    # A graph with fewer links stays in the processor's cache, and gains nothing from prefetching.
    CACHED_LINKS = 65536
    CACHED_COUNTED_LINKS = 8192
    PAIRS_LISTED_AT_ONCE = 4096


@cython.final
@cython.no_gc
cdef class Updater:
    def __cinit__(
        self,
        LinkTable table not None,
        int64_t window,
        CountedLinks counted=None,
        RingWatcher rings=None,
    ):
        if (counted is None) != (rings is None):
            raise ValueError("a graph that counts needs a ring watcher, and no other graph does")
        if window and table.queue is None:
            raise ValueError("a window needs a table that expires links")
        self.table, self.counted, self.rings = table, counted, rings
        self.graph = table.graph
        self.reporter = table.graph.reporter
        self.window = window
        self.cached_links = CACHED_LINKS if counted is None else CACHED_COUNTED_LINKS
        self.clock = NO_TIME

    @property
    def ids(self):
        return self.graph.store.ids

    @property
    def has_journal(self):
        return self.changes is not None

    @property
    def counts(self):
        return GraphCounts(*self.add_counts([]))

    @counts.setter
    def counts(self, counts):
        if (counts.alerts is None) != (self.counted is None):
            raise ValueError("only one of the stored graph and this graph counts interactions")
        self.clock, self.edge_count = counts.clock, counts.edges
        self.reporter.merge_count, self.reporter.split_count = counts.merges, counts.splits
        self.reporter.alert_count = counts.alerts or 0

    def intern(self, vertex_ids, bint releases=True):
        """With `releases`, unused ids are freed first, so earlier batches become invalid."""
        if releases:
            self.release_ids()
        vertices = self.graph.store.ids.intern(vertex_ids)
        self.grow()
        return vertices

    cdef int grow(self) except -1:
        """Make room for the ids interned so far."""
        self.graph.grow()
        if self.counted is not None:
            self.counted.grow(self.graph.grouping.members.size())
        if self.changes is not None:
            self.changes.grow()
        if self.slices is not None:
            self.slices.grow()
        return 0

    def apply(self, batch, uint64_t work_limit):
        """See `ChangingEngine.apply_part`."""
        cdef UpdateColumns columns = UpdateColumns(batch)
        columns.check_vertices(self.graph.grouping.members.size())
        done = self.apply_rows(columns, 0, columns.count, work_limit)
        return self.reporter.take(), done

    cdef Py_ssize_t apply_rows(
        self, UpdateColumns batch, size_t row, size_t count, uint64_t work_limit
    ) except -1:
        """Apply those from `row` up to `count`, and return the row reached.

        The events stay in the reporter.
        """
        cdef bint has_links = batch.has_links, is_applied
        cdef bint has_amounts = self.counted is not None and self.counted.interactions.has_amounts
        cdef const uint64_t* amount = NULL
        cdef MergeRow merge
        cdef char digits[MAX_DIGITS]
        cdef size_t stop
        cdef const Edge* edge
        cdef int64_t time
        cdef uint8_t action
        cdef Text name
        if has_amounts:
            batch.check_amounts(row, count)
        if not self.window:
            self.table.queue = None  # a restore keeps it if the stored graph had a window
        self.stop_at_work = self.work_done() + work_limit
        with nogil:
            while row < count and self.work_done() < self.stop_at_work:
                edge = <const Edge*>&batch.edges[row, 0]
                if row + PREFETCH_DISTANCE < count and self.link_count() > self.cached_links:
                    self.prefetch_far(edge[PREFETCH_DISTANCE])
                    self.prefetch_near(edge[PREFETCH_DISTANCE // 2])
                    if self.changes is not None:
                        self.changes.prefetch(edge[PREFETCH_DISTANCE])
                    if has_links:
                        self.graph.store.ids.prefetch_keys(edge[PREFETCH_DISTANCE])
                        self.graph.store.ids.prefetch_text(edge[PREFETCH_DISTANCE // 2].src)
                        name = batch.link_name(row + PREFETCH_DISTANCE // 2, digits)
                        self.table.log.index.prefetch(self.table.log.names.hash(name))
                action = batch.actions[row] if batch.has_actions else ADD
                name = batch.link_name(row, digits)
                time, stop = batch.times[row], row + 1
                if has_links:
                    stop = skip_rest_of_link(&batch.actions[0], stop, count)
                if action == ADD_PAIR or action == REMOVE_PAIR:
                    action, name.size = ADD if action == ADD_PAIR else REMOVE, 0
                self.reporter.row = batch.rows[row]
                if self.rings is not None and self.rings.interrupted.rank:
                    # It is another update only if input was skipped, or the settings have changed.
                    is_applied = is_same(self.rings.interrupted, Stamp(time, action + 1))
                    if not self.search_rings(
                        self.rings.interrupted.time, self.rings.interrupted.rank - 1
                    ):
                        break
                    if is_applied:
                        row = stop
                        continue
                self.clock = max(self.clock, time)
                if self.window and not self.expire():
                    break
                if self.counted is not None and not self.report_groups(self.clock):
                    break
                self.reporter.time, self.reporter.is_expiry = time, False
                if action == ADD:
                    if has_amounts:
                        amount = &batch.amounts[row, 0]
                    self.add(edge, amount, stop - row, name, time)
                elif action == REMOVE:
                    self.unknown_removals += not self.remove(edge[0], name)
                elif action == EMPTY_LINK and has_links:
                    self.remove(edge[0], name)
                elif action == REMOVE_VERTEX or action == REMOVE_OUTGOING:
                    if not self.remove_edges_of(edge.src, action == REMOVE_VERTEX):
                        break
                if self.table.needs_clean_up():
                    self.checks += self.clean_up()
                self.note_peaks()
                if self.counted is not None and not self.counted.new_interactions.empty():
                    if not (batch.has_long_records and batch.more_follows[stop - 1]):
                        if not self.search_rings(time, action):
                            break
                row = stop
            for merge in self.reporter.merges:
                self.peak_largest = max(self.peak_largest, <size_t>merge.size)
        self.trim_after_change()
        return row

    def trim_soon(self):
        """Make the next batch return the heap's free memory to the system."""
        self.trimmed_at = 1ULL << 62

    def start_journal(self):
        """From now on, record each change. Then `take_changes` must be called after each batch."""
        self.use_journal(Journal(self.table))

    cdef int use_journal(self, Journal changes) except -1:
        """With None, changes are not recorded."""
        self.changes, self.reporter.records_names = changes, changes is not None
        if changes is not None:
            changes.grow()
        if self.counted is not None:
            self.counted.changes = self.counted.groups.changes = changes
        return 0

    def take_changes(self):
        """As the fields that `state/codec.py` reads."""
        cdef Vertex name, previous = NONE
        sort(self.reporter.names.begin(), self.reporter.names.end())
        for name in self.reporter.names:
            if name != previous and self.graph.grouping.is_name(name):
                self.changes.write_vertex(NAME_ROW, name)
            previous = name
        drain(self.reporter.names)
        if self.rings is not None:
            self.rings.write_waiting(self.changes)
        return self.add_counts(self.changes.take(False))

    def pack_nothing(self):
        """The stored fields of a graph that has no edge."""
        return self.add_counts([[b"", b""], [], b""])

    cdef list add_counts(self, list fields):
        """Append the fields of `counts`, which end every stored form of the graph."""
        # Without a window, timestamps are not validated. So the clock is not stored: a wrong
        # timestamp would expire every edge if a window were set later.
        fields.append(self.clock if self.window else NO_TIME)
        fields.append(self.edge_count)
        fields.append(self.reporter.merge_count)
        fields.append(self.reporter.split_count)
        if self.counted is not None:
            fields.append(self.reporter.alert_count)
        return fields

    cdef int release_ids(self) except -1:
        """Free the ids that are no longer used, unless the journal or the view still needs them."""
        cdef Vertex vertex
        cdef bint is_journal_empty = self.changes is None or (
            self.changes.is_empty() and self.reporter.names.empty()
        )
        if not (is_journal_empty and self.graph.store.touched.empty()):
            return 0
        for vertex in self.graph.store.ids.release_candidates:
            if vertex >= self.graph.grouping.members.size():
                self.graph.store.ids.release(vertex)
            elif self.graph.grouping.label(vertex) == NONE:
                if self.counted is not None and self.counted.pairs.has_vertex(vertex):
                    continue
                if not self.table.stale.is_pinned(vertex):
                    self.graph.store.ids.release(vertex)
                    if self.slices is not None:
                        self.slices.numbers[vertex] = NONE
        drain(self.graph.store.ids.release_candidates)
        return 0

    cdef void trim_after_change(self) noexcept:
        """Return freed memory to the system, after the graph has grown or shrunk by a sixteenth."""
        cdef size_t size = self.table.link_count() + self.vertices_in_use()
        cdef size_t change = max(size, self.trimmed_at) - min(size, self.trimmed_at)
        if change > self.trimmed_at // 16 + MIN_CHANGE_BEFORE_TRIM:
            self.trimmed_at = size
            trim_heap()

    cdef int expire(self) except -1 nogil:
        """Expire the links that are outside the window. False if the work limit came first."""
        cdef Stamp stamp
        cdef uint64_t deletions
        while self.table.queue.count and self.is_expired(self.table.queue.lowest.stamp.time):
            if self.work_done() >= self.stop_at_work:
                return False
            stamp, deletions = self.table.queue.lowest.stamp, self.table.deletions
            if self.counted is not None and not self.report_groups(stamp.time + self.window):
                return False
            if self.table.link_count() > self.cached_links:
                self.prefetch_expiry()
            self.reporter.time = NO_TIME if stamp.time == NO_TIME else stamp.time + self.window
            self.reporter.is_expiry = True
            if self.expire_lowest():
                self.expiries += self.table.deletions - deletions
                self.removal_work += 1
                if self.changes is not None:
                    self.changes.note_expiry(stamp)
            else:
                self.checks += 1
        return True

    cdef inline int report_groups(self, int64_t time) except -1 nogil:
        """Report those that are due by that time. False if the work limit came first."""
        self.counted.groups.clock = self.clock
        while not self.counted.groups.pending.empty() and self.counted.groups.is_due(time):
            if self.work_done() >= self.stop_at_work:
                return False
            self.counted.groups.report_next()
        return True

    cdef int search_rings(self, int64_t time, uint8_t action) except -1 nogil:
        """After the update with that time and action. False if the work limit came first."""
        while self.rings.has_waiting():
            if self.work_done() >= self.stop_at_work:
                self.rings.interrupted = Stamp(time, action + 1)
                return False
            self.rings.search_next()
        self.rings.interrupted = Stamp(0, 0)
        return True

    cdef inline void note_peaks(self) noexcept nogil:
        self.peak_vertices = max(self.peak_vertices, self.vertices_in_use())
        self.peak_edges = max(self.peak_edges, self.graph.store.edge_count)
        self.peak_links = max(self.peak_links, self.link_count())
        if self.counted is not None:
            self.peak_interactions = max(self.peak_interactions, self.counted.interaction_count())
            self.peak_pairs = max(self.peak_pairs, self.counted.pairs.count)

    cdef inline void prefetch_expiry(self) noexcept nogil:
        if self.counted is not None:
            self.counted.prefetch_expiry()
            return
        cdef const QueueEntry* entry = self.table.queue.upcoming(PREFETCH_DISTANCE)
        if entry == NULL:
            return
        if entry.stamp & NAMED:
            self.table.log.index.prefetch(entry.link)
        else:
            self.graph.prefetch_vertices(as_edge(entry.link))
            self.graph.prefetch_trees(as_edge(entry.link))
        entry = self.table.queue.upcoming(PREFETCH_DISTANCE // 2)
        if not entry.stamp & NAMED:
            self.graph.prefetch_blocks(as_edge(entry.link))

    cdef int add(
        self, const Edge* edges, const uint64_t* amounts, size_t count, Text name, int64_t time
    ) except -1 nogil:
        """With an empty name, there is one edge. `amounts` is NULL in a graph that has none."""
        cdef Stamp stamp = self.next_stamp(time)
        cdef LinkRecord record
        if self.is_expired(time):
            self.late_edges += count
            return 0
        self.edge_count += count
        self.additions += count
        if time < self.clock:
            self.out_of_order += count
        if name.size == 0:
            if self.counted is not None:
                return self.counted.add(edges[0], stamp, amounts)
            if self.table.add_pair(edges[0], stamp) and self.changes is not None:
                self.changes.write_pair(edges[0], stamp)
            return 0
        cdef NamedLink link = NamedLink(
            name, self.table.log.names.hash(name), Text(NULL, 0), edges, count, stamp
        )
        if self.counted is not None:
            return self.counted.put(link, amounts)
        self.table.put(link, &record)
        return 0 if self.changes is None else self.changes.write_link(&record)

    cdef int remove(self, Edge edge, Text name) except -1 nogil:
        """The link, or with an empty name the edge. Returns False if it was not there."""
        cdef uint64_t code = self.table.log.names.hash(name) if name.size else 0
        cdef bint was_there
        if self.counted is None and name.size:
            was_there = self.table.remove_link(name, code)
        elif self.counted is None:
            was_there = self.table.remove_edge(edge)
        elif name.size:
            was_there = self.counted.remove_link(name, code)
        else:
            was_there = self.counted.remove_edge(edge)
        if was_there and self.changes is not None:
            if name.size:
                self.changes.write_link_removal(name)
            else:
                self.changes.write_edge(REMOVE_EDGE_ROW, edge)
        return was_there

    cdef int remove_edges_of(self, Vertex vertex, bint with_incoming) except -1 nogil:
        """False if the work limit came first. `edges_to_remove` then has the remaining edges."""
        cdef Edge edge
        while self.counted is not None and not self.counted.pairs.has_lists():
            if self.work_done() >= self.stop_at_work:
                return False
            self.checks += self.counted.pairs.build_lists(PAIRS_LISTED_AT_ONCE)
        if self.edges_to_remove.empty():
            self.list_edges_of(vertex, with_incoming)
            self.unknown_removals += self.edges_to_remove.empty()
            self.table.put_in_order(self.edges_to_remove)
            reverse(self.edges_to_remove.begin(), self.edges_to_remove.end())
        while not self.edges_to_remove.empty():
            edge = self.edges_to_remove.back()
            if edge.src != vertex and edge.dst != vertex:
                with gil:
                    raise ValueError("a partly applied update must be passed again")
            # A self loop is listed on both sides.
            while self.edges_to_remove.size() and (
                as_number(self.edges_to_remove.back()) == as_number(edge)
            ):
                self.edges_to_remove.pop_back()
            self.remove(edge, Text(NULL, 0))
            self.removal_work += 1
            if self.table.needs_clean_up():
                self.checks += self.clean_up()
            if self.work_done() >= self.stop_at_work and not self.edges_to_remove.empty():
                return False
        drain(self.edges_to_remove)
        return True

    cdef int list_edges_of(self, Vertex vertex, bint with_incoming) except -1 nogil:
        """Into `edges_to_remove`."""
        cdef int side
        for side in range(OUT, (IN if with_incoming else OUT) + 1):
            if self.counted is None:
                self.graph.store.list_edges(vertex, side, 0, self.edges_to_remove)
                self.graph.store.list_edges(vertex, side, CROSSING, self.edges_to_remove)
            else:
                self.counted.pairs.list_pairs(vertex, side, self.edges_to_remove)
        return 0
