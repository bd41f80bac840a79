"""Checks the arrays of an `InternedBatch`, so that `updates.pyx` needs no bounds checks."""

cimport cython

from scc_consumer.engine.store.actions cimport ADD, ADD_PAIR
from scc_consumer.engine.store.ids.packed cimport MAX_LINK_BYTES, is_text, text_size


@cython.final
cdef class UpdateColumns:
    def __cinit__(self, batch):
        cdef size_t row
        self.edges, self.times, self.rows = batch.edges, batch.times, batch.rows
        self.count = self.rows.shape[0]
        optional = batch.actions, batch.links, batch.amounts, batch.more_follows
        for column in (batch.edges, batch.times, *optional):
            if column is not None and len(column) != self.count:
                raise ValueError("a batch's columns differ in length")
        self.actions, self.has_actions = batch.actions, batch.actions is not None
        self.more_follows = batch.more_follows
        self.has_long_records = batch.more_follows is not None
        self.amounts = batch.amounts
        self.has_amounts = batch.amounts is not None and self.amounts.shape[1] == 2
        self.has_links = batch.links is not None
        if self.edges.shape[1] != 2 or (self.has_links and not self.has_actions):
            raise ValueError("edges have two columns, and links need actions")
        if not self.has_links:
            return
        self.links, self.link_text = batch.links.keys, batch.links.text
        self.link_start = self.link_text
        for row in range(self.count):
            if is_text(self.links[row]) and not 0 < text_size(self.links[row]) <= MAX_LINK_BYTES:
                raise ValueError("a link's name is empty or too long")

    cdef int check_vertices(self, size_t vertex_count) except -1:
        cdef size_t row
        for row in range(self.count):
            if max(self.edges[row, 0], self.edges[row, 1]) >= vertex_count:
                raise IndexError("a vertex was never interned")
        return 0

    cdef int check_amounts(self, size_t start, size_t stop) except -1:
        """For the rows of a graph that sums amounts."""
        cdef size_t row
        for row in range(start, start if self.has_amounts else stop):
            if not self.has_actions or self.actions[row] == ADD or self.actions[row] == ADD_PAIR:
                raise ValueError("this graph's additions need amounts, in two columns")
        return 0
