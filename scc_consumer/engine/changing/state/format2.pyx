"""Loads the journals of state format 2 and pickle format 1. `arrays.Format2Journal` has the layout.

Those store no ranks, so this gives them. Later entries in format 3 refer to these ranks, so the
rule must never change: a link at the latest time so far takes the next rank of that time, counted
from 0, and an earlier link takes the highest rank so far, plus 1.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from scc_consumer.engine.changing.links cimport LinkTable, NamedLink
from scc_consumer.engine.changing.state.loading cimport Loader
from scc_consumer.engine.changing.storage.link_log cimport LinkRecord
from scc_consumer.engine.changing.storage.stamps cimport Stamp
from scc_consumer.engine.store.actions cimport ADD, EXPIRE, REMOVE, skip_rest_of_link
from scc_consumer.engine.store.base cimport NO_TIME, NONE, Edge, Vertex
from scc_consumer.engine.store.ids.packed cimport MAX_DIGITS, Text, spell

import numpy as np


@cython.final
cdef class Format2Loader:
    cdef Loader loader
    cdef LinkTable table
    cdef Stamp latest  # the latest time so far, and its next rank
    cdef uint64_t unused_rank  # above all so far

    def __cinit__(self, Loader loader not None):
        self.loader, self.table = loader, loader.table
        self.latest = Stamp(NO_TIME, 0)

    def load(self, journal, size_t step_rows):
        """Yields after each step. Raises ValueError if it does not follow from the earlier ones."""
        cdef size_t start = 0, stop, count = len(journal.actions)
        cdef const uint8_t[::1] actions = journal.actions
        cdef Vertex name
        if not len(journal.edges) == len(journal.times) == count or (
            len(journal.links) not in (0, count)
        ):
            raise ValueError("a stored journal's columns differ in length")
        vertices = self.loader.begin(journal.vertex_ids, journal.counts)
        if journal.names.size and journal.names.max() >= len(vertices):
            raise ValueError("a stored name has no id")
        for name in vertices[journal.names].tolist():
            self.loader.named_at[name] = self.loader.loaded
        # Adding 1 to an index wraps NONE around to 0.
        vertices = np.append(np.uint32(NONE), vertices)
        while start < count:
            stop = skip_rest_of_link(&actions[0], min(start + step_rows, count), count)
            try:
                edges = vertices[journal.edges[start:stop] + np.uint32(1)]
            except IndexError:
                raise ValueError("a stored vertex has no id") from None
            links, times = journal.links[start:stop], journal.times[start:stop]
            if not self.replay(actions[start:stop], edges, links, times, journal.link_ids):
                raise ValueError("a stored change does not fit the graph")
            start = stop
            yield

    cdef int replay(
        self,
        const uint8_t[::1] actions,
        const Vertex[:, ::1] edges,
        const uint32_t[::1] links,
        const int64_t[::1] times,
        link_ids,
    ) except -1:
        """Returns False if a change is not possible in this graph."""
        cdef const uint64_t[::1] keys = link_ids.keys
        cdef bytes link_text = link_ids.text
        cdef const char* text = link_text
        cdef char digits[MAX_DIGITS]
        cdef size_t row = 0, stop, count = actions.shape[0]
        cdef NamedLink link
        with nogil:
            while row < count:
                stop = skip_rest_of_link(&actions[0], row + 1, count)
                link.name = link.encoded_name = Text(NULL, 0)
                if links.shape[0] and links[row] != NONE:
                    if links[row] >= keys.shape[0]:
                        return False
                    link.name = spell(keys[links[row]], text, digits)
                    link.code = self.table.log.names.hash(link.name)
                link.edges, link.edge_count = <const Edge*>&edges[row, 0], stop - row
                if not self.replay_one(actions[row], link, times[row]):
                    return False
                if self.table.needs_clean_up():
                    self.table.clean_up()
                row = stop
        return True

    cdef int replay_one(self, uint8_t action, NamedLink link, int64_t time) except -1 nogil:
        cdef size_t index
        cdef LinkRecord record
        cdef bint has_ends = True
        for index in range(link.edge_count):
            has_ends &= link.edges[index].src != NONE and link.edges[index].dst != NONE
        if link.edge_count > 1 and (action != ADD or link.name.size == 0):
            return False
        if action == ADD and has_ends:
            link.stamp = self.next_stamp(time)
            if link.name.size:
                self.table.put(link, &record)
            else:
                self.table.add_pair(link.edges[0], link.stamp)
            return True
        if action == EXPIRE and self.table.queue is not None:
            while time > 0 and self.table.queue.count:
                time -= self.table.expire_lowest()
            return time == 0
        if action == REMOVE and link.name.size:
            return self.table.remove_link(link.name, link.code)
        return action == REMOVE and has_ends and self.table.remove_edge(link.edges[0])

    cdef Stamp next_stamp(self, int64_t time) noexcept nogil:
        cdef Stamp stamp = Stamp(time, self.unused_rank)
        if time >= self.latest.time:
            stamp.rank = self.latest.rank if time == self.latest.time else 0
            self.latest = Stamp(time, stamp.rank + 1)
        self.unused_rank = max(self.unused_rank, stamp.rank + 1)
        return stamp
