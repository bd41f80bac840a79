"""Keeps the exact strongly connected components while single edges are inserted and deleted.

An insertion works as in the growing graph's fallback. The components are kept in a topological
order. An edge that points against that order starts the two-way search, which finds any new cycle
and restores the order.

A deletion matters only if the edge is inside a component and in one of its two spanning trees.
`trees.pyx` repairs the trees, and finds the vertices that are cut off. `pieces.pyx` divides those
vertices into new components. `report.pyx` names the components, and records the events.

    insert --> two-way search ---> move the smaller components into the largest --> report
    delete --> repair the trees -> divide the vertices that were cut off ---------> report
"""

cimport cython

from scc_consumer.engine.changing.components.pieces cimport NO_LIMIT
from scc_consumer.engine.changing.storage.neighbours cimport Scan
from scc_consumer.engine.store.base cimport MAX_ENTRIES, NONE, drain
from scc_consumer.engine.store.paths.search cimport answer_without_search


cdef uint32_t component_of(void* grouping, Vertex vertex) noexcept:
    if vertex >= (<Grouping>grouping).members.size():
        return NONE
    return (<Grouping>grouping).label(vertex)


cdef Vertex next_inside(void* lists, Vertex vertex, int side, uint32_t* cursor) noexcept nogil:
    """A detached hub is a dead end, so no path goes through one."""
    cdef Scan scan = (<NeighbourLists>lists).scan(vertex, side, cursor[0])
    cdef Vertex other = (<NeighbourLists>lists).peek(&scan)
    cursor[0] = other + 1
    return other


@cython.final
@cython.no_gc
cdef class DynamicGraph:
    def __cinit__(self, size_t limit=MAX_ENTRIES, *, size_t max_cycle=0, size_t hub_degree=32):
        self.store = Condensation(limit)
        self.neighbours = self.store.neighbours
        self.grouping = self.store.grouping
        self.two_way = TwoWaySearch(self.store.forward, self.store.backward)
        self.trees = Trees(self.store)
        self.divider = Divider(self.trees)
        self.hubs = DetachedHubs(self.trees, hub_degree)
        self.reporter = Reporter(self.store)
        self.paths, self.max_cycle = PathSearch(), max_cycle
        self.loading_label = NONE

    @property
    def has_edges(self):
        return self.store.edge_count > 0

    def path(self, start, end, size_t most_visits):
        """As in `interface.Engine`."""
        cdef Edge ends
        answer = answer_without_search(
            self.store.ids, start, end, component_of, <void*>self.grouping, &ends
        )
        if answer is not None:
            return answer
        return self.paths.answer(self.inside_edges(), ends, most_visits, self.store.ids)

    cdef int grow(self) except -1 nogil:
        """Make room for the ids interned so far."""
        self.store.grow()
        return self.trees.grow()

    cdef int insert(self, Edge edge, uint64_t value) except -1 nogil:
        """The edge must be new. Its value means nothing here."""
        if self.grouping.label(edge.src) == NONE:
            self.add_vertex(edge.src)
        if self.grouping.label(edge.dst) == NONE:
            self.add_vertex(edge.dst)
        cdef Edge ends = Edge(self.grouping.label(edge.src), self.grouping.label(edge.dst))
        if ends.src == ends.dst:
            return self.store.add_edge(edge, 0, value)
        if self.store.order.key(ends.src) == 0:
            self.store.order.insert_after(NONE, &ends.src, 1)
        if self.store.order.key(ends.dst) == 0:
            self.store.order.insert_before(NONE, &ends.dst, 1)
        if self.store.order.key(ends.src) > self.store.order.key(ends.dst):
            self.two_way.search(ends)
            if not self.two_way.merging.empty():
                return self.merge(edge, value, ends)
            self.two_way.reorder(ends, NONE)
            drain(self.store.forward.followed)
            drain(self.store.backward.followed)
        return self.store.add_edge(edge, CROSSING, value)

    cdef int delete(self, Edge edge) except -1 nogil:
        """The graph must have the edge."""
        cdef Label label = self.grouping.label(edge.src)
        cdef Position position
        if label != self.grouping.label(edge.dst):
            if self.hubs.is_empty() or not self.neighbours.find(edge.src, OUT, edge.dst, &position):
                self.store.remove_edge(edge, CROSSING)
                self.hubs.after_removing(edge)
            else:
                self.store.remove_edge(edge, 0)
        elif edge.src == edge.dst or label == self.loading_label:
            self.store.remove_edge(edge, 0)
        else:
            if not self.trees.has_trees(label):
                self.trees.build_trees(label, self.trees.best_connected(label))
            self.store.remove_edge(edge, 0)
            self.trees.remove_edge(edge, label)
            if not self.trees.lost.empty():
                self.split(label, edge)
        if not self.neighbours.has_edges(edge.src):
            self.remove_vertex(edge.src)
        if edge.dst != edge.src and not self.neighbours.has_edges(edge.dst):
            self.remove_vertex(edge.dst)
        return 0

    cdef int add_vertex(self, Vertex vertex) except -1 nogil:
        cdef Label label = self.loading_label
        if label == NONE:
            label = self.store.open_label()
        self.store.vertex_count += 1
        self.grouping.relabel(vertex, label)
        return self.store.rename(label, vertex)

    cdef int remove_vertex(self, Vertex vertex) except -1 nogil:
        cdef Label label = self.grouping.label(vertex)
        self.grouping.relabel(vertex, NONE)
        self.store.vertex_count -= 1
        self.store.touch(vertex)
        self.store.ids.release_candidates.push_back(vertex)
        return 0 if label == self.loading_label else self.store.close_label(label)

    cdef int merge(self, Edge closing, uint64_t value, Edge ends) except -1 nogil:
        """Merge the components on the new cycle. Costs the edges inside all but the largest."""
        cdef vector[Vertex]* merging = &self.two_way.merging
        cdef Label label, survivor = self.reporter.survivor(merging[0])
        cdef size_t size_before = self.grouping.size(survivor)
        cdef Vertex hub
        self.store.count_size(survivor, -1)
        for label in merging[0]:
            if self.hubs.is_detached(self.grouping.first(label)):
                self.merging_hubs.push_back(self.grouping.first(label))
        for label in merging[0]:
            if label != survivor:
                self.absorb(label, survivor)
        self.store.count_size(survivor, 1)
        self.reporter.merge(merging[0], survivor, closing)
        self.two_way.reorder(ends, survivor)
        for label in merging[0]:
            if label != survivor:
                self.store.close_label(label)
        for hub in self.merging_hubs:
            self.hubs.after_merge(hub)
        drain(self.merging_hubs)

        # The search has followed every edge between these components that is listed as crossing.
        self.store.add_edge(closing, 0, value)
        self.newly_inside.push_back(closing)
        self.make_inside(self.store.forward.followed)
        self.make_inside(self.store.backward.followed)
        if self.trees.has_trees(survivor):
            self.trees.attach_merged(self.newly_inside, self.grouping.size(survivor) - size_before)
        drain(self.newly_inside)
        if self.max_cycle:
            self.paths.add_cycle(self.inside_edges(), closing, self.max_cycle, self.reporter.cycles)
        return self.store.compact_labels()

    cdef int split(self, Label label, Edge edge) except -1 nogil:
        cdef Vertex first_lost = self.trees.lost[0]
        cdef bint is_alone = self.trees.lost.size() == 1 and self.grouping.size(label) > 2
        self.divider.begin(label)
        self.divider.find_pieces(NO_LIMIT)
        self.divider.place_pieces()
        cdef Label remainder = self.reporter.split(label, self.divider, edge)
        if not (is_alone and self.hubs.detach(first_lost, IN if first_lost == edge.src else OUT)):
            self.divider.separate(NO_LIMIT)
        self.hubs.after_split(self.trees.lost)
        self.divider.release()
        # The old root is in a small piece. Choose a new root now, before that piece can rejoin.
        if remainder != label and self.grouping.size(remainder) > 1:
            self.trees.build_trees(remainder, self.trees.random_member(remainder))
        return 0

    cdef int absorb(self, Label label, Label into) except -1 nogil:
        self.store.count_size(label, -1)
        while self.grouping.size(label):
            self.trees.reset(self.grouping.first(label))
            self.store.move(self.grouping.first(label), into)
        return 0

    cdef int make_inside(self, vector[Edge]& followed) except -1 nogil:
        """List as inside those that now are, add them to `newly_inside`, and empty `followed`."""
        cdef size_t index
        for index in range(followed.size()):
            if self.store.is_in_one_component(followed[index]):
                if self.store.make_inside(followed[index]):
                    self.newly_inside.push_back(followed[index])
        drain(followed)
        return 0

    cdef Adjacency inside_edges(self) noexcept nogil:
        return Adjacency(<void*>self.neighbours, next_inside, self.grouping.members.size())
