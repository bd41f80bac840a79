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
from libcpp.algorithm cimport sort

from scc_consumer.engine.store.base cimport MAX_ENTRIES, NONE, drain
from scc_consumer.engine.store.paths.search cimport answer_without_search


cdef uint32_t component_of(void* grouping, Vertex vertex) noexcept:
    if vertex >= (<Grouping>grouping).members.size():
        return NONE
    return (<Grouping>grouping).label(vertex)


@cython.final
cdef class DynamicGraph:
    def __cinit__(self, size_t limit=MAX_ENTRIES, *, size_t max_cycle=0):
        self.store = Condensation(limit)
        self.edges = self.store.edges
        self.grouping = self.store.grouping
        self.two_way = TwoWaySearch(self.store.forward, self.store.backward)
        self.trees = Trees(self.store)
        self.divider = Divider(self.trees)
        self.reporter = Reporter(self.store)
        self.paths, self.max_cycle = PathSearch(), max_cycle
        self.loading_label = NONE

    @property
    def index_entries(self):
        """The entries in the edge index, with those of deleted edges, which slow look-ups."""
        return self.edges.indexed

    def path(self, start, end, size_t most_visits):
        """As in `interface.Engine`."""
        cdef Edge ends
        answer = answer_without_search(
            self.store.ids, start, end, component_of, <void*>self.grouping, &ends
        )
        if answer is not None:
            return answer
        return self.paths.answer(self.store.inside_edges(), ends, most_visits, self.store.ids)

    cdef int grow(self) except -1 nogil:
        """Make room for the ids interned so far."""
        self.store.grow()
        return self.trees.grow()

    cdef int insert(self, uint32_t slot) except -1 nogil:
        """Add an edge that is already in the edge table to the components."""
        cdef Edge edge = self.edges.ends(slot)
        if self.grouping.label(edge.src) == NONE:
            self.add_vertex(edge.src)
        if self.grouping.label(edge.dst) == NONE:
            self.add_vertex(edge.dst)
        cdef Edge ends = Edge(self.grouping.label(edge.src), self.grouping.label(edge.dst))
        if ends.src == ends.dst:
            self.store.link_inside(slot, ends.src)
            return 0
        if self.store.order.key(ends.src) == 0:
            self.store.order.insert_after(NONE, &ends.src, 1)
        if self.store.order.key(ends.dst) == 0:
            self.store.order.insert_before(NONE, &ends.dst, 1)
        if self.store.order.key(ends.src) > self.store.order.key(ends.dst):
            drain(self.store.forward.followed)
            drain(self.store.backward.followed)
            self.two_way.search(ends)
            if not self.two_way.merging.empty():
                return self.merge(slot, ends)
            self.two_way.reorder(ends, NONE)
        self.store.link_crossing(slot)
        return 0

    cdef int delete(self, uint32_t slot) except -1 nogil:
        """Delete the edge. The caller must free its slot."""
        cdef Edge edge = self.edges.ends(slot)
        cdef Label label = self.grouping.label(edge.src)
        if label != self.grouping.label(edge.dst):
            self.store.unlink_crossing(slot)
        elif edge.src == edge.dst or label == self.loading_label:
            self.store.unlink_inside(slot, label)
        else:
            if not self.trees.has_trees(label):
                self.trees.build_trees(label)
            self.store.unlink_inside(slot, label)
            self.trees.remove_edge(edge, label)
            if not self.trees.lost.empty():
                self.split(label, edge)
        self.edges.erase(slot)
        if not self.store.has_edges(edge.src):
            self.remove_vertex(edge.src)
        if edge.dst != edge.src and not self.store.has_edges(edge.dst):
            self.remove_vertex(edge.dst)
        return 0

    cdef int add_vertex(self, Vertex vertex) except -1 nogil:
        cdef Label label = self.loading_label
        if label == NONE:
            label = self.store.open_label()
            self.trees.discard_trees(label)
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

    cdef int merge(self, uint32_t slot, Edge ends) except -1 nogil:
        """Merge the components on the new cycle. Costs the edges inside all but the largest."""
        cdef vector[Vertex]* merging = &self.two_way.merging
        cdef Label survivor = self.reporter.survivor(merging[0])
        cdef Edge closing = self.edges.ends(slot)
        cdef size_t index
        self.store.count_size(survivor, -1)
        for index in range(merging.size()):
            if merging[0][index] != survivor:
                self.absorb(merging[0][index], survivor)
        self.store.count_size(survivor, 1)
        self.reporter.merge(merging[0], survivor, closing)
        self.two_way.reorder(ends, survivor)
        for index in range(merging.size()):
            if merging[0][index] != survivor:
                self.store.close_label(merging[0][index])

        # The search has followed every edge between these components, and some from both ends.
        self.newly_inside.push_back(slot)
        self.collect_newly_inside(self.store.forward.followed)
        self.collect_newly_inside(self.store.backward.followed)
        sort(self.newly_inside.begin() + 1, self.newly_inside.end())
        for index in range(1, self.newly_inside.size()):
            if self.newly_inside[index] != self.newly_inside[index - 1]:
                self.store.unlink_crossing(self.newly_inside[index])
                self.store.link_inside(self.newly_inside[index], survivor)
        self.store.link_inside(slot, survivor)
        if self.trees.has_trees(survivor):
            self.trees.attach_merged(self.newly_inside)
        drain(self.newly_inside)
        if self.max_cycle:
            self.paths.add_cycle(
                self.store.inside_edges(), closing, self.max_cycle, self.reporter.cycles
            )
        return 0

    cdef int split(self, Label label, Edge edge) except -1 nogil:
        self.divider.divide(label, self.trees.lost)
        cdef Label remainder = self.reporter.split(label, self.divider, edge)
        self.divider.release()
        # The old root is in a small piece. Choose a new root now, before that piece can rejoin.
        if remainder != label and self.grouping.size(remainder) > 1:
            self.trees.build_trees(remainder)
        return 0

    cdef int absorb(self, Label label, Label into) except -1 nogil:
        self.store.count_size(label, -1)
        self.store.hand_over(self.store.inside_count[label], label, into)
        while self.grouping.size(label):
            self.trees.detach(self.grouping.first(label))
            self.store.move(self.grouping.first(label), into)
        return 0

    cdef int collect_newly_inside(self, const vector[uint32_t]& followed) except -1 nogil:
        cdef size_t index
        for index in range(followed.size()):
            if self.store.is_inside(followed[index]):
                self.newly_inside.push_back(followed[index])
        return 0

    cdef void begin_loading(self) noexcept nogil:
        """Call on an empty graph. Until `end_loading`, updates cost O(1) and cause no events."""
        self.loading_label = self.store.open_label()

    cdef int end_loading(self, const vector[uint32_t]& named_at) except -1:
        """Find the components in one pass. Each takes the newest stored name among its members."""
        cdef vector[Vertex] all_vertices
        cdef Vertex member = self.grouping.first(self.loading_label), name
        cdef Label label
        with nogil:
            while member != NONE:
                all_vertices.push_back(member)
                member = self.grouping.after(member)
            self.store.count_size(self.loading_label, 1)
            self.divider.divide(self.loading_label, all_vertices)
            self.store.close_label(self.loading_label)
        self.loading_label, self.trees.work = NONE, 0
        for label in self.divider.pieces:
            member = name = self.grouping.first(label)
            while member != NONE:
                name = member if named_at[member] > named_at[name] else name
                member = self.grouping.after(member)
            if self.grouping.size(label) > 1 and not named_at[name]:
                raise ValueError("a stored component has no name")
            self.store.rename(label, name)
        self.divider.release()
        return 0
