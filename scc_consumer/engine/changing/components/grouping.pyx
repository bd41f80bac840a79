"""Which vertex is in which component, and what each component is called.

A component's label is a number of its own rather than one of its vertices. So it can lose any
member, even the one that it is named after, without relabelling the others.
"""

cimport cython


@cython.final
cdef class Grouping:
    cdef int grow(self, size_t vertices) except -1 nogil:
        """There is one label to spare, as a component keeps its own while it is being divided."""
        self.groups.resize(vertices + 1, Group(NONE, 0, NONE))
        self.members.resize(vertices, Cell(NONE, NONE, NONE))
        return 0
