"""A changing graph's components, in a topological order, and every edge.

An edge is inside if both its ends are in one component, and crossing if not. A vertex lists the two
kinds apart. An insertion searches only crossing edges, and a removal only inside ones. There is one
exception, which `hubs.pyx` explains: some of a hub's crossing edges are listed as inside.
"""

cimport cython

from scc_consumer.engine.changing.components.cells cimport Cell
from scc_consumer.engine.changing.storage.neighbours cimport Scan, edge_of
from scc_consumer.engine.search.frontier cimport EdgeList
from scc_consumer.engine.store.base cimport MAX_ENTRIES, NONE, resize_to_fit

cdef enum:
    MIN_VACANT_TO_COMPACT = 4096


@cython.final
@cython.no_gc
cdef class Condensation:
    def __cinit__(self, size_t limit=MAX_ENTRIES):
        self.ids = VertexIds(limit, reuses=True)
        self.neighbours = NeighbourLists()
        self.grouping = Grouping()
        self.order = Order()
        self.forward = CrossingFrontier(self.neighbours, self.grouping, self.order, OUT)
        self.backward = CrossingFrontier(self.neighbours, self.grouping, self.order, IN)

    cdef int grow(self) except -1 nogil:
        """Make room for the ids interned so far."""
        cdef size_t vertices = self.ids.known.keys.size()
        self.grouping.grow(vertices)
        self.neighbours.grow(vertices)
        self.forward.border.resize(vertices, Cell(NONE, NONE))
        self.backward.border.resize(vertices, Cell(NONE, NONE))
        self.is_touched.resize(vertices, False)
        return 0

    cdef int set_label_count(self, size_t count) except -1 nogil:
        self.grouping.set_label_count(count)
        self.order.grow(count)
        resize_to_fit(self.forward.lists, count, EdgeList(NONE, NONE, NONE))
        resize_to_fit(self.backward.lists, count, EdgeList(NONE, NONE, NONE))
        resize_to_fit(self.interiors, count, Interior(0, NONE, 0))
        return 0

    cdef int open_label(self) except -1 nogil:
        """Returns a label that has no members, no name and no trees."""
        cdef size_t label, count = self.interiors.size()
        if self.vacant.empty():
            self.set_label_count(count + 2 + min(count // 8, 1024))
            for label in range(self.interiors.size(), count, -1):
                self.vacant.push_back(label - 1)
        label = self.vacant.back()
        self.vacant.pop_back()
        self.interiors[label] = Interior(0, NONE, 0)
        self.grouping.groups[label].name = NONE
        return label

    cdef int close_label(self, Label label) except -1 nogil:
        """For a component that has no members left."""
        if self.order.key(label):
            self.order.remove(label)
        self.vacant.push_back(label)
        return 0

    cdef int compact_labels(self) except -1 nogil:
        """Free the memory of unused labels, if there are many. Call only right after an event.

        A label takes about 80 bytes, and most vertices have one before the giant absorbs them.
        This may move every vertex, which the merges that freed the labels have paid for.
        """
        cdef size_t label, count = self.component_count()
        cdef Label target = 0
        if self.vacant.size() < max(2 * count, self.vertex_count // 16, MIN_VACANT_TO_COMPACT):
            return 0
        for label in range(count, self.interiors.size()):
            if self.grouping.size(label) == 0:
                continue
            while self.grouping.size(target):
                target += 1
            self.interiors[target] = self.interiors[label]
            self.interiors[target].edge_count = 0
            while self.grouping.size(label):
                self.move(self.grouping.first(label), target)
            self.rename(target, self.grouping.name(label))
            if self.order.key(label):
                self.order.replace(label, target)
        resize_to_fit(self.vacant, 0, NONE)
        return self.set_label_count(count)

    cdef int move(self, Vertex vertex, Label label) except -1 nogil:
        """The caller must then put right which of the vertex's edges are inside."""
        cdef size_t inside = self.neighbours.inside_count(vertex, OUT)
        self.interiors[self.grouping.label(vertex)].edge_count -= inside
        self.interiors[label].edge_count += inside
        self.forward.move(vertex, label)
        self.backward.move(vertex, label)
        self.grouping.relabel(vertex, label)
        return self.touch(vertex)

    cdef int count_size(self, Label label, int change) except -1 nogil:
        """Take a component out of `size_counts` before it changes, and put it back after."""
        cdef size_t size = self.grouping.size(label)
        if size > 1:
            if size >= self.size_counts.size():
                self.size_counts.resize(size + 1, 0)
            self.size_counts[size] += change
            self.largest_bound = max(self.largest_bound, size)
        return 0

    cdef size_t largest(self) noexcept nogil:
        """The splits that shrank the largest component have paid for the scan."""
        while self.largest_bound > 1 and self.size_counts[self.largest_bound] == 0:
            self.largest_bound -= 1
        return max(self.largest_bound, 1) if self.vertex_count else 0

    cdef int add_edge(self, Edge edge, uint32_t kind, uint64_t value) except -1 nogil:
        self.neighbours.insert(edge.src, OUT, kind | edge.dst, value)
        self.neighbours.insert(edge.dst, IN, kind | edge.src, self.neighbours.blocks.default_value)
        self.edge_count += 1
        if kind:
            self.forward.after_adding(edge.src)
            self.backward.after_adding(edge.dst)
        else:
            self.interiors[self.grouping.label(edge.src)].edge_count += 1
        return 0

    cdef int remove_edge(self, Edge edge, uint32_t kind) except -1 nogil:
        self.neighbours.erase(edge.src, OUT, kind | edge.dst)
        self.neighbours.erase(edge.dst, IN, kind | edge.src)
        self.edge_count -= 1
        if kind:
            self.forward.after_removing(edge.src)
            self.backward.after_removing(edge.dst)
        else:
            self.interiors[self.grouping.label(edge.src)].edge_count -= 1
        return 0

    cdef int make_crossing(self, Edge edge) except -1 nogil:
        """Does nothing unless the edge is listed as inside."""
        if self.neighbours.flip(edge.src, OUT, edge.dst):
            self.neighbours.flip(edge.dst, IN, edge.src)
            self.forward.after_adding(edge.src)
            self.backward.after_adding(edge.dst)
            self.interiors[self.grouping.label(edge.src)].edge_count -= 1
        return 0

    cdef int make_inside(self, Edge edge) except -1 nogil:
        """Returns False, and does nothing, unless the edge is listed as crossing."""
        if not self.neighbours.flip(edge.src, OUT, CROSSING | edge.dst):
            return False
        self.neighbours.flip(edge.dst, IN, CROSSING | edge.src)
        self.forward.after_removing(edge.src)
        self.backward.after_removing(edge.dst)
        self.interiors[self.grouping.label(edge.src)].edge_count += 1
        return True

    cdef int list_edges(
        self, Vertex vertex, int side, uint32_t kind, vector[Edge]& edges
    ) except -1 nogil:
        """Append them to `edges`. A self loop counts only as outgoing."""
        cdef Scan scan = self.neighbours.scan(vertex, side, kind)
        cdef Vertex other
        while (other := self.neighbours.next(&scan)) != NONE:
            if side == OUT or other != vertex:
                edges.push_back(edge_of(vertex, side, other))
        return 0
