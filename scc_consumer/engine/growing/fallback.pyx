"""The fallback: inserts that need no prediction, and have a bound in the worst case.

It keeps the components in a topological order. An edge along the order is only stored. One against
it starts the two-way search of `search/two_way.pyx`, which finds any cycle and mends the order.
"""

cimport cython
from libc.stdint cimport UINT64_MAX, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.growing.live_frontier cimport LiveFrontier
from scc_consumer.engine.search.frontier cimport EdgeList
from scc_consumer.engine.search.order cimport Order
from scc_consumer.engine.search.two_way cimport TwoWaySearch
from scc_consumer.engine.store.base cimport NONE, PREFETCH_DISTANCE, Edge, Vertex, prefetch_address
from scc_consumer.engine.store.copying cimport copy_array
from scc_consumer.engine.store.graph cimport Graph, edge_at

import numpy as np

cdef enum:
    BLOCK_ROWS = 512
    LEAST_SEARCH = 64  # below this many edges walked, no offline pass repays its set-up


@cython.final
@cython.no_gc
cdef class Fallback:
    def __cinit__(self, Graph graph not None, const Vertex[::1] order not None):
        """`order` is a topological order of components, with all that have live edges."""
        graph.check_interned(order)
        self.graph = graph
        self.order = Order()
        self.forward = LiveFrontier(graph, self.order, True)
        self.backward = LiveFrontier(graph, self.order, False)
        self.two_way = TwoWaySearch(self.forward, self.backward)
        with nogil:
            self.grow()
            if order.shape[0]:
                self.order.insert_after(NONE, &order[0], order.shape[0])
            self.relink()

    @property
    def work(self):
        """Edges inserted or walked."""
        return self.inserted + self.two_way.work

    cpdef uint64_t one_pass(self, size_t coming) noexcept:
        """About the cost of inserting that many more edges offline. That visits each vertex."""
        return max(self.graph.live.edges.size(), self.graph.rank.size()) + coming + LEAST_SEARCH

    cpdef size_t insert(self, const Vertex[:, ::1] edges, size_t start, bint may_stop) except? 0:
        """Insert from row `start`, and return the row reached.

        With `may_stop`, it stops once its searches have cost more than `one_pass`.
        """
        cdef size_t row = start, count = edges.shape[0]
        cdef uint64_t max_work = UINT64_MAX
        if may_stop:
            max_work = self.two_way.work + self.one_pass(count - start)
        with nogil:
            self.grow()
            while row < count and self.two_way.work <= max_work:
                row = self.insert_block(edges, row, min(row + BLOCK_ROWS, count), max_work)
            self.inserted += row - start
        return row

    cdef size_t insert_block(
        self, const Vertex[:, ::1] edges, size_t start, size_t stop, uint64_t max_work
    ) except? 0 nogil:
        """Picks out the live edges first, without an `if`, to avoid CPU branch mispredictions."""
        cdef size_t live_rows[BLOCK_ROWS]
        cdef size_t at, row, count = 0
        for row in range(start, stop):
            live_rows[count] = row
            count += not self.graph.components.is_inside(edge_at(edges, row))
        for at in range(min(count, <size_t>PREFETCH_DISTANCE)):
            self.prefetch(edge_at(edges, live_rows[at]))
        for at in range(count):
            if at + PREFETCH_DISTANCE < count:
                self.prefetch(edge_at(edges, live_rows[at + PREFETCH_DISTANCE]))
            row = live_rows[at]
            if not self.graph.components.is_inside(edge_at(edges, row)):
                self.insert_live(edge_at(edges, row), row)
                if self.two_way.work > max_work:
                    return row + 1
        return stop

    def follow(self, const Vertex[:, ::1] absorbed not None, const Vertex[:, ::1] live not None):
        """Make the merges and add the edges of a set of changes. See `store/changes.pyx`.

        Returns False if it gave up, as its searches cost more than `one_pass`.
        """
        cdef Py_ssize_t row = 0, count = 2 * absorbed.shape[0] + live.shape[0]
        cdef uint64_t stop_at_work = self.two_way.work + self.one_pass(count)
        cdef Edge edge
        with nogil:
            self.grow()
            while row < count and self.two_way.work <= stop_at_work:
                # The edges that caused a merge are not stored. A cycle of two stands in for them.
                if row < 2 * absorbed.shape[0]:
                    edge = Edge(absorbed[row // 2, row % 2], absorbed[row // 2, 1 - row % 2])
                    self.graph.given_name = absorbed[row // 2, 1]
                else:
                    edge = edge_at(live, row - 2 * absorbed.shape[0])
                    self.graph.given_name = NONE
                    if row + PREFETCH_DISTANCE < count:
                        self.prefetch(
                            edge_at(live, row + PREFETCH_DISTANCE - 2 * absorbed.shape[0])
                        )
                if not self.graph.components.is_inside(edge):
                    self.insert_live(edge, 0)
                row += 1
        self.graph.given_name = NONE
        return row == count

    def current_order(self):
        cdef vector[Vertex] names
        cdef Vertex name = self.order.first
        while name != NONE:
            names.push_back(name)
            name = self.order.places[name].next
        return copy_array(names.data(), names.size() * sizeof(Vertex), np.uint32)

    def check_invariants(self):
        """Raise AssertionError unless the order is topological. O(n + m); for tests."""
        cdef size_t at
        cdef Edge edge
        cdef uint64_t previous = 0
        cdef Vertex name
        for name in self.current_order():
            assert self.order.key(name) > previous and self.graph.components.label[name] == name
            previous = self.order.key(name)
        for at in range(self.graph.live.edges.size()):
            edge = self.graph.components.contract(self.graph.live.edges[at])
            if edge.src != edge.dst:
                assert 0 < self.order.key(edge.src) < self.order.key(edge.dst)
                assert self.forward.has_edges(edge.src) and self.backward.has_edges(edge.dst)

    cdef int grow(self) except -1 nogil:
        cdef size_t count = self.graph.rank.size()
        self.order.grow(count)
        self.forward.lists.resize(count, EdgeList(NONE, NONE, NONE))
        self.backward.lists.resize(count, EdgeList(NONE, NONE, NONE))
        return 0

    cdef inline void prefetch(self, Edge edge) noexcept nogil:
        """By vertex, not by component: a vertex that is not in the cache is usually alone."""
        self.graph.live.prefetch(edge)
        prefetch_address(&self.order.places[edge.src])
        prefetch_address(&self.order.places[edge.dst])
        prefetch_address(&self.forward.lists[edge.src])
        prefetch_address(&self.backward.lists[edge.dst])

    cdef int relink(self) except -1 nogil:
        self.sweeps = self.graph.sweeps
        self.forward.relink()
        return self.backward.relink()

    cdef void join_lists(self, Vertex merged) noexcept nogil:
        cdef size_t at
        for at in range(self.two_way.merging.size()):
            if self.two_way.merging[at] != merged:
                self.forward.splice(self.two_way.merging[at], merged)
                self.backward.splice(self.two_way.merging[at], merged)

    cdef bint move_to_an_end(self, Edge ends) noexcept nogil:
        """A sink can go last, and a source first, with no search. That spares later ones too."""
        if not self.forward.has_edges(ends.dst):
            self.order.remove(ends.dst)
            self.order.insert_before(NONE, &ends.dst, 1)
        elif not self.backward.has_edges(ends.src):
            self.order.remove(ends.src)
            self.order.insert_after(NONE, &ends.src, 1)
        else:
            return False
        return True

    cdef int insert_live(self, Edge edge, size_t row) except -1 nogil:
        cdef Edge ends = self.graph.components.contract(edge)
        # A component with no edges has no place in the order yet, so it gets one that fits.
        if self.order.key(ends.src) == 0:
            self.order.insert_after(NONE, &ends.src, 1)
        if self.order.key(ends.dst) == 0:
            self.order.insert_before(NONE, &ends.dst, 1)
        if self.order.key(ends.src) > self.order.key(ends.dst) and not self.move_to_an_end(ends):
            self.two_way.search(ends)
            if not self.two_way.merging.empty():
                self.graph.merge(self.two_way.merging, edge, row)
                self.join_lists(self.graph.components.label[edge.src])
                return self.two_way.reorder(ends, self.graph.components.label[edge.src])
            self.two_way.reorder(ends, NONE)
            if self.graph.certificate is not None:
                self.graph.certificate.offered.clear()
        if not self.graph.keep(edge):
            return 0
        if self.sweeps != self.graph.sweeps:
            return self.relink()
        self.forward.link(ends.src)
        return self.backward.link(ends.dst)
