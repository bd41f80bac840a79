"""Answers queries about a changing graph as it was at the last `refresh`.

A view keeps a grouping of its own and never releases the GIL. So any thread may query it while the
graph runs ahead, without a lock. No id that it shows is released before the next refresh.
"""

cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.store.base cimport NONE, Vertex, copy_into, drain, sort_first_by
from scc_consumer.engine.store.ids.interned cimport VertexIds


cdef bint ranks_first(void* view, Label a, Label b) noexcept nogil:
    if (<ChangingView>view).shown.size(a) != (<ChangingView>view).shown.size(b):
        return (<ChangingView>view).shown.size(a) > (<ChangingView>view).shown.size(b)
    return (<ChangingView>view).ids.precedes(
        (<ChangingView>view).shown.name(a), (<ChangingView>view).shown.name(b)
    )


@cython.final
cdef class ChangingView:
    """`interface.View` says what the queries answer."""

    cdef DynamicGraph graph
    cdef VertexIds ids
    cdef Grouping shown
    cdef readonly uint64_t seq
    cdef vector[Label] merged  # every label of more than one vertex, and some that have shrunk
    cdef vector[uint8_t] is_listed  # by label: whether it is in `merged`

    def __cinit__(self, DynamicGraph graph not None):
        cdef Vertex vertex
        self.graph = graph
        self.ids = graph.store.ids
        self.shown = Grouping()
        graph.store.is_watched = True
        for vertex in range(graph.grouping.members.size()):
            graph.store.touch(vertex)
        self.refresh()

    def refresh(self):
        """Catch up with the graph, which must be between batches."""
        cdef Condensation store = self.graph.store
        cdef Vertex vertex
        cdef Label label
        cdef size_t most = self.merged.size() + store.touched.size()
        # All allocation comes first, so that a failure leaves the view as it was.
        self.shown.grow(store.grouping.members.size())
        self.is_listed.resize(store.grouping.groups.size(), False)
        if most > self.merged.capacity():
            self.merged.reserve(most + self.merged.size())
        for vertex in store.touched:
            store.is_touched[vertex] = False
            label = store.grouping.label(vertex)
            if label != self.shown.label(vertex):
                self.shown.relabel(vertex, label)
            if label != NONE:
                self.shown.groups[label].name = store.grouping.name(label)
                if store.grouping.size(label) > 1 and not self.is_listed[label]:
                    self.is_listed[label] = True
                    self.merged.push_back(label)
        drain(store.touched)
        self.seq = self.graph.reporter.merge_count + self.graph.reporter.split_count

    def component(self, vertex_id):
        cdef Label label = self.shown.label(self.find(vertex_id))
        return self.describe(label)

    def same_component(self, a, b):
        cdef Vertex one, other
        try:
            one, other = self.find(a), self.find(b)
        except KeyError:
            return False
        return self.shown.label(one) == self.shown.label(other)

    def page(self, vertex_id, after=None, limit=None):
        cdef Vertex start = NONE if after is None else self.find(after)
        cdef Label label = self.shown.label(self.find(vertex_id))
        cdef Vertex name = self.shown.name(label), member = self.shown.first(label)
        cdef size_t most = NONE if limit is None else limit
        cdef vector[Vertex] found
        if start == NONE:
            found.push_back(name)
        elif self.shown.label(start) != label:
            raise KeyError(after)
        elif start != name:
            member = self.shown.after(start)
        while member != NONE and found.size() < most:
            if member != name:
                found.push_back(member)
            member = self.shown.after(member)
        return *self.describe(label), [self.ids.name(member) for member in found]

    def largest(self, size_t limit):
        cdef vector[Label] labels
        cdef Label label
        for label in self.merged:
            self.is_listed[label] = self.shown.size(label) > 1
            if self.is_listed[label]:
                labels.push_back(label)
        copy_into(self.merged, labels)
        if labels.size() < limit:
            for label in range(self.shown.groups.size()):
                if self.shown.size(label) == 1:
                    labels.push_back(label)
        limit = min(limit, labels.size())
        sort_first_by(labels, limit, ranks_first, <void*>self)
        labels.resize(limit)
        return [self.describe(label) for label in labels]

    cdef tuple describe(self, Label label):
        return self.ids.name(self.shown.name(label)), self.shown.size(label)

    cdef Vertex find(self, vertex_id) except? NONE:
        found = self.ids.find(vertex_id)
        if found is None or found >= self.shown.members.size() or self.shown.label(found) == NONE:
            raise KeyError(vertex_id)
        return found
