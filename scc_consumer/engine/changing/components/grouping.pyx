"""Which vertex is in which component, and what each component is called.

A component's label is a number of its own rather than one of its vertices. So it can lose any
member, even the one that it is named after, without relabelling the others.
"""

cimport cython

from scc_consumer.engine.store.base cimport resize_to_fit


@cython.final
cdef class Grouping:
    cdef int grow(self, size_t vertices) except -1 nogil:
        self.members.resize(vertices, Cell(NONE, NONE))
        self.labels.resize(vertices, NONE)
        return 0

    cdef int set_label_count(self, size_t count) except -1 nogil:
        """The labels that this removes must have no members."""
        resize_to_fit(self.groups, count, Group(NONE, 0, NONE))
        return 0
