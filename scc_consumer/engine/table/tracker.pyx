"""What a table of (vertex, component's name) holds of one graph, and so which rows it lacks.

    graph --follow--> listed, owed --> rows to write
                        ^
                        '-- rows that were read back, after `forget`

A vertex that is alone has no row. Rows are compared by name, so a change that is undone between two
calls of `follow` costs none. A changing graph reuses its numbers, so no graph may change while its
roster owes a row.
"""

from scc_consumer.engine.store.base cimport NONE, copy_bytes, drain

import numpy as np


cdef class Roster:
    """It starts with an empty table. Each kind of graph has a subclass."""

    def __cinit__(self):
        self.strays = set()

    @property
    def rows_owed(self):
        return self.owed.size() + len(self.strays)

    def follow(self):
        """Owe the rows that now differ. After any event, it must come before the view's refresh."""
        cdef size_t vertex
        if not self.owed.empty():
            raise ValueError("the rows that are owed must be taken first")
        self.grow()
        if self.is_following:
            self.compare_changed()
        else:
            for vertex in range(self.listed.size()):
                self.compare(vertex)
        self.note_progress()
        self.is_following = True

    def assume_written(self):
        """The table is known to agree with the graph."""
        self.follow()
        drain(self.owed)

    def forget(self):
        """Start again with an empty table."""
        self.listed.clear()
        drain(self.owed)
        self.strays.clear()
        self.is_following = False
        self.grow()

    def take_in_order(self):
        """The vertices that are owed, in id order, and their names. None may be alone."""
        cdef size_t at
        self.ids.put_in_order(self.owed.data(), self.owed.size())
        vertices = np.frombuffer(copy_bytes(self.owed.data(), 4 * self.owed.size()), np.uint32)
        names = np.empty(self.owed.size(), np.uint32)
        cdef Vertex[::1] flat = names
        for at in range(self.owed.size()):
            flat[at] = self.listed[self.owed[at]]
        drain(self.owed)
        return vertices, names

    cdef Vertex name_of(self, Vertex vertex) noexcept:
        """Of its component in the graph. NONE if it is alone, or has no edge."""
        return NONE

    cdef int grow(self) except -1:
        """Give each of the graph's numbers a place in `listed`."""
        raise NotImplementedError

    cdef int compare_changed(self) except -1:
        """Compare every vertex whose name may have changed since `note_progress`."""
        raise NotImplementedError

    cdef int note_progress(self) except -1:
        raise NotImplementedError

    cdef bint compare(self, Vertex vertex) except -1:
        """Says whether it differed."""
        cdef Vertex name = self.name_of(vertex)
        if self.listed[vertex] == name:
            return False
        self.owed.push_back(vertex)
        self.listed[vertex] = name
        return True

    cdef void note_wrong_row(self, Vertex vertex) noexcept:
        # No vertex has this number, so it differs from every name and from having none.
        self.listed[vertex] = NONE - 1
