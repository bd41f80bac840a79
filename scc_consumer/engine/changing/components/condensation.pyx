"""The store of a changing graph: its components, in a topological order, and every edge.

An edge is inside if both its ends are in one component, and crossing if not. The two kinds are in
separate lists. An insertion searches only crossing edges, and a removal only inside ones.
"""

cimport cython

from scc_consumer.engine.store.base cimport MAX_ENTRIES


@cython.final
cdef class Condensation:
    def __cinit__(self, size_t limit=MAX_ENTRIES):
        self.ids = VertexIds(limit, reuses=True)
        self.edges = EdgeTable(limit)
        self.grouping = Grouping()
        self.order = Order()
        self.forward = CrossingFrontier(self.edges, self.grouping, self.order, True)
        self.backward = CrossingFrontier(self.edges, self.grouping, self.order, False)
        self.grow()

    cdef int grow(self) except -1 nogil:
        """Make room for the ids interned so far."""
        cdef size_t vertices = self.ids.known.keys.size(), labels = self.grouping.groups.size()
        cdef size_t label
        self.grouping.grow(vertices)
        for label in range(vertices + 1, labels, -1):
            self.vacant.push_back(label - 1)
        self.order.grow(vertices + 1)
        self.forward.grow()
        self.backward.grow()
        self.inside.resize(2 * vertices, NONE)
        self.inside_count.resize(vertices + 1, 0)
        self.is_touched.resize(vertices, False)
        return 0

    cdef Label open_label(self) noexcept nogil:
        cdef Label label = self.vacant.back()
        self.vacant.pop_back()
        self.inside_count[label] = 0
        return label

    cdef int close_label(self, Label label) except -1 nogil:
        """For a component that has no members left."""
        if self.order.key(label):
            self.order.remove(label)
        self.vacant.push_back(label)
        return 0

    cdef int move(self, Vertex vertex, Label label) except -1 nogil:
        """The caller must then put right which of the vertex's edges are inside."""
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

    cdef int list_edges(
        self, Vertex vertex, bint with_incoming, vector[uint32_t]& slots
    ) except -1 nogil:
        cdef uint32_t half
        cdef uint32_t[4] firsts = [
            self.first_inside(vertex, OUT),
            self.first_inside(vertex, IN) if with_incoming else NONE,
            self.forward.first_half(vertex),
            self.backward.first_half(vertex) if with_incoming else NONE,
        ]
        for half in firsts:
            while half != NONE:
                if half % 2 == OUT or self.edges.far(half) != vertex:
                    slots.push_back(half // 2)
                half = self.edges.after(half)
        return 0

    cdef size_t largest(self) noexcept nogil:
        """The splits that shrank the largest component have paid for the scan."""
        while self.largest_bound > 1 and self.size_counts[self.largest_bound] == 0:
            self.largest_bound -= 1
        return max(self.largest_bound, 1) if self.vertex_count else 0
