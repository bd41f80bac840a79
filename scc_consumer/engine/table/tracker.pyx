"""Works out which rows of the membership table must be written for one graph.

A row maps a vertex to its component's name. A vertex that is alone in its component has no row.

    graph --update--> row_names, pending --> rows to write
                          ^
                          '-- rows that were read back from the table, after `reset`

Rows are compared by name, so a change that is undone between two calls of `update` writes nothing.
A changing graph reuses its vertex numbers, so no graph may change while it has pending rows.
"""

from scc_consumer.engine.store.base cimport NONE, drain
from scc_consumer.engine.store.copying cimport copy_array

import numpy as np


cdef class RowTracker:
    """It starts with an empty table. Each kind of graph has a subclass."""

    def __cinit__(self):
        self.stale_ids = set()

    @property
    def pending_rows(self):
        return self.pending.size() + len(self.stale_ids)

    def update(self):
        """Find the rows that now differ. After an event, call this before refreshing the view."""
        cdef size_t vertex
        if not self.pending.empty():
            raise ValueError("the pending rows must be taken first")
        self.grow()
        if self.has_baseline:
            self.compare_changed()
        else:
            for vertex in range(self.row_names.size()):
                self.compare(vertex)
        self.save_baseline()
        self.has_baseline = True

    def assume_written(self):
        """The table is known to agree with the graph."""
        self.update()
        drain(self.pending)

    def reset(self):
        """Start again with an empty table."""
        self.row_names.clear()
        drain(self.pending)
        self.stale_ids.clear()
        self.has_baseline = False
        self.grow()

    def take_in_order(self):
        """The pending vertices, in id order, and their names. None may be alone."""
        cdef size_t at
        self.ids.put_in_order(self.pending.data(), self.pending.size())
        vertices = copy_array(self.pending.data(), 4 * self.pending.size(), np.uint32)
        names = np.empty(self.pending.size(), np.uint32)
        cdef Vertex[::1] flat = names
        for at in range(self.pending.size()):
            flat[at] = self.row_names[self.pending[at]]
        drain(self.pending)
        return vertices, names

    cdef Vertex name_of(self, Vertex vertex) noexcept:
        """The name of the vertex's component. NONE if it is alone, or has no edge."""
        return NONE

    cdef int grow(self) except -1:
        """Give each of the graph's numbers a place in `row_names`."""
        raise NotImplementedError

    cdef int compare_changed(self) except -1:
        """Compare every vertex whose name may have changed since `save_baseline`."""
        raise NotImplementedError

    cdef int save_baseline(self) except -1:
        raise NotImplementedError

    cdef bint compare(self, Vertex vertex) except -1:
        """Make the vertex's row pending if it differs from the graph. Returns whether it does."""
        cdef Vertex name = self.name_of(vertex)
        if self.row_names[vertex] == name:
            return False
        self.pending.push_back(vertex)
        self.row_names[vertex] = name
        return True

    cdef void note_wrong_row(self, Vertex vertex) noexcept:
        # No vertex has this number, so it differs from every name and from having none.
        self.row_names[vertex] = NONE - 1
