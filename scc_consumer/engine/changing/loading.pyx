"""Restores a graph from journals: first the links, and at the end the components in one pass."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.links cimport LinkTable
from scc_consumer.engine.changing.updates cimport Updater
from scc_consumer.engine.store.actions cimport ADD, EXPIRE, REMOVE, skip_rest_of_link
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex

import numpy as np


cdef object look_up(numbers, table):
    """Translate a journal's vertex or link numbers to the graph's. NONE stays NONE."""
    try:
        # Adding 1 wraps NONE around to 0.
        return np.append(np.uint32(NONE), table)[numbers + np.uint32(1)]
    except IndexError:
        raise ValueError("a stored vertex or link has no id") from None


@cython.final
cdef class Loader:
    cdef Updater updater
    cdef LinkTable table
    cdef uint32_t loaded  # journals
    cdef vector[uint32_t] named_at  # by vertex: the last journal that lists it as a name; or 0

    def __cinit__(self, Updater updater not None):
        self.updater = updater
        self.table = updater.table
        self.table.graph.begin_loading()

    def load(self, journal):
        """Raises ValueError if the journal does not follow from the earlier ones."""
        cdef Vertex name
        vertices, links = self.updater.intern(journal.vertex_ids, journal.link_ids)
        self.replay(
            journal.actions,
            look_up(journal.edges, vertices),
            look_up(journal.links, links),
            journal.times,
        )
        self.loaded += 1
        self.named_at.resize(self.table.graph.grouping.members.size(), 0)
        if journal.names.size and journal.names.max() >= len(vertices):
            raise ValueError("a stored name has no id")
        for name in vertices[journal.names].tolist():
            self.named_at[name] = self.loaded
        self.updater.clock, self.updater.edge_count = journal.clock, journal.edge_count
        self.table.graph.reporter.merge_count = journal.merge_count
        self.table.graph.reporter.split_count = journal.split_count

    def finish(self):
        """Raises ValueError if the names do not fit."""
        self.table.graph.end_loading(self.named_at)
        self.table.insertions = self.table.deletions = 0
        self.updater.journal.turn_on()

    cdef int replay(
        self,
        const uint8_t[::1] actions,
        const Vertex[:, ::1] edges,
        const uint32_t[::1] links,
        const int64_t[::1] times,
    ) except -1:
        cdef size_t row = 0, stop, count = actions.shape[0]
        cdef bint fits = True
        if not edges.shape[0] == times.shape[0] == count or links.shape[0] not in (0, count):
            raise ValueError("a stored journal's columns differ in length")
        with nogil:
            while fits and row < count:
                stop = skip_rest_of_link(&actions[0], row + 1, count)
                fits = self.replay_one(
                    actions[row],
                    <const Edge*>&edges[row, 0],
                    stop - row,
                    links[row] if links.shape[0] else NONE,
                    times[row],
                )
                row = stop
        if not fits:
            raise ValueError("a stored change does not fit the graph")
        return 0

    cdef int replay_one(
        self, uint8_t action, const Edge* edges, size_t count, uint32_t link, int64_t time
    ) except -1 nogil:
        """Returns False if the change is not possible in this graph."""
        cdef size_t at
        cdef uint32_t slot
        if count > 1 and (action != ADD or link == NONE):
            return False
        if action == ADD:
            for at in range(count):
                if edges[at].src == NONE or edges[at].dst == NONE:
                    return False
            if link == NONE:
                self.table.add_pair(edges[0], time)
            else:
                self.table.put(link, edges, count, time)
            return True
        if action == EXPIRE:
            while time > 0 and self.table.queue.count:
                if self.table.is_alive(self.table.queue.lowest().link):
                    self.table.drop(self.table.queue.lowest().link)
                    time -= 1
            return time == 0
        if action != REMOVE:
            return False
        if link != NONE:
            if not self.table.is_alive(2 * link + 1):
                return False
            self.table.drop(2 * link + 1)
            return True
        slot = NONE if edges[0].src == NONE else self.table.edges.find(edges[0])
        if slot != NONE:
            self.table.remove_edge(slot)
        return slot != NONE
