"""Answers queries about a changing graph as it was at the last `refresh`.

A view has its own copy of which vertex is in which component, and never releases the GIL. So any
thread may query it without a lock while the graph is being updated. The graph frees no id that the
view shows until the next refresh.
"""

cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.store.base cimport (
    NONE, Vertex, copy_into, drain, resize_to_fit, sort_first_by,
)
from scc_consumer.engine.store.ids.interned cimport VertexIds


cdef bint ranks_first(void* view, Label a, Label b) noexcept nogil:
    return (<ChangingView>view).grouping.ranks_above(a, b, (<ChangingView>view).ids)


@cython.final
@cython.no_gc
cdef class ChangingView:
    """`interface.View` says what the queries answer."""

    cdef DynamicGraph graph
    cdef VertexIds ids
    cdef Grouping grouping
    cdef readonly uint64_t seq
    cdef vector[Label] large_labels  # all with two or more members, and some that had
    cdef vector[uint8_t] is_listed  # by label: whether it is in `large_labels`

    def __cinit__(self, DynamicGraph graph not None):
        cdef Vertex vertex
        self.graph = graph
        self.ids = graph.store.ids
        self.grouping = Grouping()
        graph.store.is_watched = True
        for vertex in range(graph.grouping.members.size()):
            graph.store.touch(vertex)
        self.refresh()

    def refresh(self):
        """Catch up with the graph, which must be between batches."""
        cdef Condensation store = self.graph.store
        cdef Vertex vertex
        cdef Label label
        cdef size_t most = self.large_labels.size() + store.touched.size()
        # All allocation comes first, so that a failure leaves the view as it was.
        self.grouping.grow(store.grouping.members.size())
        self.set_label_count(max(store.grouping.groups.size(), self.grouping.groups.size()))
        if most > self.large_labels.capacity():
            self.large_labels.reserve(most + self.large_labels.size())
        for vertex in store.touched:
            store.is_touched[vertex] = False
            label = store.grouping.label(vertex)
            if label != self.grouping.label(vertex):
                self.grouping.relabel(vertex, label)
            if label != NONE:
                self.grouping.groups[label].name = store.grouping.name(label)
                if store.grouping.size(label) > 1 and not self.is_listed[label]:
                    self.is_listed[label] = True
                    self.large_labels.push_back(label)
        drain(store.touched)
        self.set_label_count(store.grouping.groups.size())
        self.seq = self.graph.reporter.merge_count + self.graph.reporter.split_count

    cdef int set_label_count(self, size_t count) except -1:
        cdef size_t index, kept = 0
        if count < self.is_listed.size():
            for index in range(self.large_labels.size()):
                self.large_labels[kept] = self.large_labels[index]
                kept += self.large_labels[index] < count
            self.large_labels.resize(kept)
        resize_to_fit(self.is_listed, count, False)
        return self.grouping.set_label_count(count)

    def component(self, vertex_id):
        cdef Label label = self.grouping.label(self.find(vertex_id))
        return self.describe(label)

    def same_component(self, a, b):
        cdef Vertex one, other
        try:
            one, other = self.find(a), self.find(b)
        except KeyError:
            return False
        return self.grouping.label(one) == self.grouping.label(other)

    def page(self, vertex_id, after=None, limit=None):
        cdef Vertex start = NONE if after is None else self.find(after)
        cdef Label label = self.grouping.label(self.find(vertex_id))
        cdef Vertex name = self.grouping.name(label), member = self.grouping.first(label)
        cdef size_t most = NONE if limit is None else limit
        cdef vector[Vertex] found
        if start == NONE:
            found.push_back(name)
        elif self.grouping.label(start) != label:
            raise KeyError(after)
        elif start != name:
            member = self.grouping.after(start)
        while member != NONE and found.size() < most:
            if member != name:
                found.push_back(member)
            member = self.grouping.after(member)
        return *self.describe(label), [self.ids.name(member) for member in found]

    def largest(self, size_t limit, size_t min_size=1, size_t max_size=NONE):
        cdef vector[Label] labels
        cdef Label label
        for label in self.large_labels:
            self.is_listed[label] = self.grouping.size(label) > 1
            if self.is_listed[label]:
                labels.push_back(label)
        copy_into(self.large_labels, labels)
        labels.clear()
        for label in self.large_labels:
            if min_size <= self.grouping.size(label) <= max_size:
                labels.push_back(label)
        if labels.size() < limit and min_size <= 1 <= max_size:
            for label in range(self.grouping.groups.size()):
                if self.grouping.size(label) == 1:
                    labels.push_back(label)
        limit = min(limit, labels.size())
        sort_first_by(labels, limit, ranks_first, <void*>self)
        labels.resize(limit)
        return [self.describe(label) for label in labels]

    cdef tuple describe(self, Label label):
        return self.ids.name(self.grouping.name(label)), self.grouping.size(label)

    cdef Vertex find(self, vertex_id) except? NONE:
        found = self.ids.find(vertex_id)
        if (
            found is None
            or found >= self.grouping.members.size()
            or self.grouping.label(found) == NONE
        ):
            raise KeyError(vertex_id)
        return found
