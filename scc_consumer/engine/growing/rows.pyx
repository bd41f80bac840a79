"""A growing graph's row tracker. An update costs the absorbed names and the rows that differ."""

cimport cython

from scc_consumer.engine.store.base cimport NONE, Vertex
from scc_consumer.engine.store.graph cimport Graph
from scc_consumer.engine.table.tracker cimport RowTracker


@cython.final
cdef class GrowingRowTracker(RowTracker):
    cdef Graph graph
    cdef size_t absorbed_count  # at the last update

    def __cinit__(self, Graph graph not None):
        self.graph, self.ids = graph, graph.ids

    cdef Vertex name_of(self, Vertex vertex) noexcept:
        cdef Vertex name = self.graph.components.label[vertex]
        return name if self.graph.components.size[name] > 1 else NONE

    cdef int grow(self) except -1:
        self.row_names.resize(self.graph.components.label.size(), NONE)
        return 0

    cdef int compare_changed(self) except -1:
        cdef size_t at
        cdef Vertex name, member
        for at in range(self.absorbed_count, self.graph.absorbed.size()):
            name = self.graph.components.label[self.graph.absorbed[at]]
            self.compare(name)
            # `Components.absorb` puts newcomers right after the name, ahead of the older members.
            member = self.graph.components.next_member[name]
            while self.compare(member):
                member = self.graph.components.next_member[member]
        return 0

    cdef int save_baseline(self) except -1:
        self.absorbed_count, self.seq = self.graph.absorbed.size(), self.graph.merge_count
        return 0
