"""Applies each update in three steps: move the clock, expire old links, then add or remove.

One update can cause any amount of work, for example when the clock jumps past every edge. So
`apply` can stop in the middle of an update. Given the same update again, it continues from there.

The clock is the latest timestamp so far. `rows` has the index of each update's source record, which
its events repeat. In the expiry queue, an odd key 2n + 1 is the named link n, and an even key 2s is
the edge in slot s as its own link.
"""

cimport cython
from libc.stdint cimport uint8_t
from libcpp.algorithm cimport reverse

from scc_consumer.engine.changing.stamps cimport Stamp
from scc_consumer.engine.store.actions cimport (
    ADD, ADD_MORE, ADD_PAIR, REMOVE, REMOVE_OUTGOING, REMOVE_PAIR, REMOVE_VERTEX,
    skip_rest_of_link,
)
from scc_consumer.engine.store.base cimport NONE, PREFETCH_DISTANCE, drain

cdef extern from * nogil:
    """
    #ifdef __GLIBC__
    #include <malloc.h>
    #define SCC_TRIM_HEAP() malloc_trim(0)
    #else
    #define SCC_TRIM_HEAP()
    #endif
    """
    void trim_heap "SCC_TRIM_HEAP"()

cdef enum:
    MIN_GROWTH_BEFORE_TRIM = 50000


@cython.final
cdef class Updater:
    def __cinit__(self, LinkTable table not None, int64_t window):
        self.table = table
        self.graph = table.graph
        self.reporter = table.graph.reporter
        self.journal = JournalWriter(table)
        self.window = window
        self.clock = NO_TIME

    @property
    def ids(self):
        return self.graph.store.ids

    def intern(self, vertex_ids, link_ids):
        """Frees unused ids first, so the numbers in earlier batches become invalid."""
        self.release_ids()
        vertices = self.graph.store.ids.intern(vertex_ids)
        self.graph.grow()
        self.trim_after_growth()
        return vertices, None if link_ids is None else self.table.ids.intern(link_ids)

    def apply(self, batch, uint64_t work_limit):
        """See `ChangingEngine.apply_part`."""
        cdef const Vertex[:, ::1] edges = batch.edges
        cdef const int64_t[:] times = batch.times
        cdef const int64_t[:] rows = batch.rows
        cdef const uint8_t[::1] actions = batch.actions
        cdef const uint32_t[::1] links = batch.links
        cdef bint has_actions = actions is not None, has_links = links is not None
        cdef size_t row = 0, stop, count = rows.shape[0]
        cdef const Edge* edge
        cdef uint8_t action
        cdef uint32_t link
        self.check(batch)
        self.stop_at_work = self.work_done() + work_limit
        with nogil:
            while row < count and self.work_done() < self.stop_at_work:
                edge = <const Edge*>&edges[row, 0]
                if row + PREFETCH_DISTANCE < count:
                    self.graph.prefetch(edge[PREFETCH_DISTANCE])
                action = actions[row] if has_actions else ADD
                link = links[row] if has_links else NONE
                stop = skip_rest_of_link(&actions[0], row + 1, count) if has_links else row + 1
                if action == ADD_PAIR or action == REMOVE_PAIR:
                    action, link = ADD if action == ADD_PAIR else REMOVE, NONE
                self.clock = max(self.clock, times[row])
                self.reporter.row = rows[row]
                if not self.expire():
                    break
                self.reporter.time, self.reporter.is_expiry = times[row], False
                if action == ADD:
                    self.add(edge, stop - row, link, times[row])
                elif action == REMOVE:
                    self.remove(edge[0], link)
                elif action == REMOVE_VERTEX or action == REMOVE_OUTGOING:
                    if not self.remove_edges_of(edge.src, action == REMOVE_VERTEX):
                        break
                row = stop
        return self.reporter.take(), row

    def take_journal(self, bint whole):
        if whole:
            self.trimmed_at = 0  # so that the next batch frees the snapshot's memory
        # Without a window, timestamps are not validated. So the clock is not stored: a wrong
        # timestamp would expire every edge if a window were set later.
        return self.journal.take(whole, self.clock if self.window else NO_TIME, self.edge_count)

    def stop_journal(self):
        """A journal that is never taken would grow for ever, and no id could be freed."""
        self.journal.turn_off()

    def drop_stale_links(self):
        """See `ChangingEngine.drop_stale_links`."""
        if self.table.stale_holds:
            self.table.sweep()

    cdef int check(self, batch) except -1:
        """Validate the arrays here, as the loop in `apply` has no bounds checks."""
        cdef const Vertex[:, ::1] edges = batch.edges
        cdef size_t row, count = len(batch.rows)
        for column in (batch.edges, batch.times, batch.actions, batch.links):
            if column is not None and len(column) != count:
                raise ValueError("a batch's columns differ in length")
        if edges.shape[1] != 2 or (batch.links is not None and batch.actions is None):
            raise ValueError("edges have two columns, and links need actions")
        for row in range(count):
            if max(edges[row, 0], edges[row, 1]) >= self.graph.grouping.members.size():
                raise IndexError("a vertex was never interned")
        return 0

    cdef int release_ids(self) except -1:
        """Free the ids that are no longer used, unless the journal or the view still needs them."""
        cdef uint32_t number
        if not (self.journal.actions.empty() and self.graph.store.touched.empty()):
            return 0
        for number in self.graph.store.ids.release_candidates:
            if number >= self.graph.grouping.members.size() or (
                self.graph.grouping.label(number) == NONE
            ):
                self.graph.store.ids.release(number)
        for number in self.table.ids.release_candidates:
            if not self.table.queue.holds(2 * number + 1):
                self.table.ids.release(number)
        drain(self.graph.store.ids.release_candidates)
        drain(self.table.ids.release_candidates)
        return 0

    cdef void trim_after_growth(self) noexcept:
        """Return freed memory to the system. Vectors that grow would leave up to 50% extra."""
        cdef size_t size = self.table.queue.count + self.graph.store.vertex_count
        if size > self.trimmed_at + self.trimmed_at // 16 + MIN_GROWTH_BEFORE_TRIM:
            self.trimmed_at = size
            trim_heap()

    cdef int expire(self) except -1 nogil:
        """Expire the links that are outside the window. False if the work limit came first."""
        cdef Stamp first
        cdef uint64_t deletions
        while self.table.queue.count:
            first, deletions = self.table.queue.lowest(), self.table.deletions
            if not self.is_expired(first.time):
                break
            if self.work_done() >= self.stop_at_work:
                return False
            if first.link % 2 == 0 or self.table.is_alive(first.link):
                self.reporter.time = NO_TIME if first.time == NO_TIME else first.time + self.window
                self.reporter.is_expiry = True
                self.journal.note_expiry()
                self.table.drop(first.link)
                self.expiries += self.table.deletions - deletions
                self.removal_work += 1
        return True

    cdef int add(
        self, const Edge* edges, size_t count, uint32_t link, int64_t time
    ) except -1 nogil:
        cdef size_t index
        if self.is_expired(time):
            self.late_edges += count
            return 0
        self.edge_count += count
        self.additions += count
        if link == NONE:
            if self.table.add_pair(edges[0], time):
                self.journal.note(ADD, edges[0], NONE, time)
            return 0
        self.table.put(link, edges, count, time)
        for index in range(count):
            self.journal.note(ADD_MORE if index else ADD, edges[index], link, time)
        return 0

    cdef int remove(self, Edge edge, uint32_t link) except -1 nogil:
        cdef uint32_t slot = self.graph.edges.find(edge) if link == NONE else NONE
        if slot != NONE:
            self.journal.note(REMOVE, edge, NONE, NO_TIME)
            return self.table.remove_edge(slot)
        if link != NONE and self.table.is_alive(2 * link + 1):
            self.journal.note(REMOVE, Edge(NONE, NONE), link, NO_TIME)
            return self.table.drop(2 * link + 1)
        self.unknown_removals += 1
        return 0

    cdef int remove_edges_of(self, Vertex vertex, bint with_incoming) except -1 nogil:
        """False if the work limit came first. `edges_to_remove` then has the remaining edges."""
        cdef Edge edge
        if self.edges_to_remove.empty():
            self.graph.store.list_edges(vertex, with_incoming, self.edges_to_remove)
            self.unknown_removals += self.edges_to_remove.empty()
            self.table.put_in_order(self.edges_to_remove)
            reverse(self.edges_to_remove.begin(), self.edges_to_remove.end())
        while not self.edges_to_remove.empty():
            edge = self.graph.edges.ends(self.edges_to_remove.back())
            if edge.src != vertex and edge.dst != vertex:
                with gil:
                    raise ValueError("a partly applied update must be passed again")
            self.edges_to_remove.pop_back()
            self.remove(edge, NONE)
            self.removal_work += 1
            if self.work_done() >= self.stop_at_work and not self.edges_to_remove.empty():
                return False
        drain(self.edges_to_remove)
        return True
