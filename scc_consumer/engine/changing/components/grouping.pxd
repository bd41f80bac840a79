cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.cells cimport Cell, push_front, take_out
from scc_consumer.engine.store.base cimport NONE, HugePages, Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds
from scc_consumer.engine.store.ids.naming cimport outranks

ctypedef Vertex Label

ctypedef struct Group:
    Vertex name
    uint32_t size
    Vertex first


@cython.final
cdef class Grouping:
    cdef vector[Label, HugePages[Label]] labels  # by vertex; NONE if it has no edge
    cdef vector[Cell] members  # by vertex: its place in its component's list
    cdef vector[Group] groups  # by label

    cdef int grow(self, size_t vertices) except -1 nogil
    cdef int set_label_count(self, size_t count) except -1 nogil

    cdef inline Label label(self, Vertex vertex) noexcept nogil:
        return self.labels[vertex]

    cdef inline Vertex name(self, Label label) noexcept nogil:
        return self.groups[label].name

    cdef inline bint is_name(self, Vertex vertex) noexcept nogil:
        """Whether a component of two or more members is named after it."""
        cdef Label label = self.label(vertex)
        return label != NONE and self.name(label) == vertex and self.size(label) > 1

    cdef inline uint32_t size(self, Label label) noexcept nogil:
        return self.groups[label].size

    cdef inline Vertex first(self, Label label) noexcept nogil:
        return self.groups[label].first

    cdef inline Vertex after(self, Vertex member) noexcept nogil:
        return self.members[member].next

    cdef inline bint ranks_above(self, Label label, Label other, VertexIds ids) noexcept nogil:
        return outranks(ids, self.name(label), self.size(label), self.name(other), self.size(other))

    cdef inline void relabel(self, Vertex vertex, Label label) noexcept nogil:
        """Either the old label or the new may be NONE."""
        cdef Label old = self.label(vertex)
        if old != NONE:
            take_out(self.members.data(), &self.groups[old].first, vertex)
            self.groups[old].size -= 1
        self.labels[vertex] = label
        if label != NONE:
            push_front(self.members.data(), &self.groups[label].first, vertex)
            self.groups[label].size += 1
