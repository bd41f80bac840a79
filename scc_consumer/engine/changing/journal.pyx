"""Records each change to a graph's links, for the stored state. `arrays.Journal` has the layout.

A snapshot is written as the additions that would build the graph, oldest first. Components are not
written, as one pass finds them again. Their names are written, as they depend on the history.
"""

cimport cython
from libc.stdint cimport uint64_t

from scc_consumer.engine.changing.components.grouping cimport Grouping
from scc_consumer.engine.changing.components.report cimport Reporter
from scc_consumer.engine.changing.stamps cimport Stamp
from scc_consumer.engine.store.actions cimport ADD, ADD_MORE
from scc_consumer.engine.store.base cimport Vertex, drain
from scc_consumer.engine.store.copying cimport copy_array
from scc_consumer.engine.store.hash_index cimport HashIndex
from scc_consumer.engine.store.ids.interned cimport VertexIds

import numpy as np

from scc_consumer.engine.arrays import Journal


@cython.final
@cython.internal
cdef class Renumbering:
    """Numbers from 0 the ids that one journal mentions, so that it stands by itself."""

    cdef HashIndex index
    cdef vector[uint32_t] mentioned

    def __cinit__(self, size_t most):
        self.index = HashIndex()
        self.index.reset(most)

    cdef int renumber(self, uint32_t* numbers, size_t count) except -1 nogil:
        cdef size_t at
        cdef uint64_t code, cursor
        cdef uint32_t found
        for at in range(count):
            if numbers[at] == NONE:
                continue
            code = cursor = self.index.hash(numbers[at])
            found = self.index.probe(code, &cursor)
            while found != NONE and self.mentioned[found] != numbers[at]:
                found = self.index.probe(code, &cursor)
            if found == NONE:
                found = self.mentioned.size()
                self.index.put(code, cursor, found)
                self.mentioned.push_back(numbers[at])
            numbers[at] = found
        return 0

    cdef object export(self, VertexIds ids):
        return ids.export(copy_array(self.mentioned.data(), 4 * self.mentioned.size(), np.uint32))


@cython.final
cdef class JournalWriter:
    def __cinit__(self, LinkTable table not None):
        self.table = table

    cdef void turn_on(self) noexcept nogil:
        """A graph that nobody stores keeps no journal."""
        self.is_on = self.table.graph.reporter.records_names = True

    cdef void turn_off(self) noexcept nogil:
        self.is_on = self.table.graph.reporter.records_names = False
        self.forget()

    cdef void forget(self) noexcept nogil:
        drain(self.actions)
        drain(self.edges)
        drain(self.links)
        drain(self.times)
        drain(self.table.graph.reporter.names)

    cdef int note_everything(self) except -1 nogil:
        cdef size_t at
        cdef uint32_t slot
        cdef uint8_t action
        cdef Stamp stamp
        self.table.queue.put_in_line()
        for at in range(self.table.queue.count):
            stamp, action = self.table.queue.line[at], ADD
            if stamp.link % 2 == 0:
                self.note(ADD, self.table.edges.ends(stamp.link // 2), NONE, stamp.time)
                continue
            self.table.holds.list(stamp.link // 2, self.table.held)
            for slot in self.table.held:
                if self.table.edges.is_present(slot):
                    self.note(action, self.table.edges.ends(slot), stamp.link // 2, stamp.time)
                    action = ADD_MORE
        for at in range(self.table.graph.grouping.groups.size()):
            if self.table.graph.grouping.size(at) > 1:
                self.table.graph.reporter.names.push_back(self.table.graph.grouping.name(at))
        return 0

    cdef object take(self, bint whole, int64_t clock, int64_t edge_count):
        cdef Reporter reporter = self.table.graph.reporter
        cdef Grouping grouping = self.table.graph.grouping
        cdef vector[Vertex] names
        cdef Vertex name
        if whole or not self.is_on:
            self.forget()
            self.turn_on()
            with nogil:
                self.note_everything()
        for name in reporter.names:
            if grouping.label(name) != NONE and grouping.name(grouping.label(name)) == name:
                names.push_back(name)
        cdef size_t count = self.actions.size()
        cdef Renumbering vertices = Renumbering(min(2 * count + names.size(), len(reporter.ids)))
        cdef Renumbering links = Renumbering(min(count, len(self.table.ids)))
        with nogil:
            vertices.renumber(<uint32_t*>self.edges.data(), 2 * count)
            vertices.renumber(names.data(), names.size())
            links.renumber(self.links.data(), count)
        cdef size_t link_bytes = 0 if links.mentioned.empty() else 4 * count
        journal = Journal(
            vertex_ids=vertices.export(reporter.ids),
            link_ids=links.export(self.table.ids),
            actions=copy_array(self.actions.data(), count, np.uint8),
            edges=copy_array(self.edges.data(), 8 * count, np.uint32).reshape(-1, 2),
            links=copy_array(self.links.data(), link_bytes, np.uint32),
            times=copy_array(self.times.data(), 8 * count, np.int64),
            names=np.unique(copy_array(names.data(), 4 * names.size(), np.uint32)),
            clock=clock,
            edge_count=edge_count,
            merge_count=reporter.merge_count,
            split_count=reporter.split_count,
        )
        self.forget()
        return journal
