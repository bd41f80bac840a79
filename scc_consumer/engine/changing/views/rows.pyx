"""A changing graph's row tracker. It reads the list of touched vertices, which the view clears.

That list has the vertices that moved or became names. The other members of a component that was
renamed are not in it, so the tracker keeps each label's name, and walks a label whose name differs.
"""

cimport cython
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.store.base cimport NONE, Vertex, resize_to_fit
from scc_consumer.engine.table.tracker cimport RowTracker


@cython.final
cdef class ChangingRowTracker(RowTracker):
    cdef DynamicGraph graph
    cdef Grouping grouping
    cdef vector[Vertex] names  # by label; right for each that has more than one member

    def __cinit__(self, DynamicGraph graph not None):
        self.graph, self.grouping, self.ids = graph, graph.grouping, graph.store.ids

    cdef Vertex name_of(self, Vertex vertex) noexcept:
        cdef Label label = self.grouping.label(vertex)
        return NONE if label == NONE or self.grouping.size(label) < 2 else self.grouping.name(label)

    cdef int grow(self) except -1:
        self.row_names.resize(self.grouping.members.size(), NONE)
        resize_to_fit(self.names, self.grouping.groups.size(), NONE)
        # Until the graph has a view, nothing lists what is touched.
        self.has_baseline &= self.graph.store.is_watched
        return 0

    cdef int compare_changed(self) except -1:
        cdef Vertex vertex, member
        cdef Label label
        for vertex in self.graph.store.touched:
            self.compare(vertex)
            label = self.grouping.label(vertex)
            if label != NONE and self.names[label] != self.grouping.name(label):
                self.names[label] = self.grouping.name(label)
                member = self.grouping.first(label)
                while member != NONE:
                    self.compare(member)
                    member = self.grouping.after(member)
        return 0

    cdef int save_baseline(self) except -1:
        cdef size_t label
        if not self.has_baseline:
            for label in range(self.names.size()):
                self.names[label] = self.grouping.name(label)
        self.seq = self.graph.reporter.merge_count + self.graph.reporter.split_count
        return 0
