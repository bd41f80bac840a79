"""Remembers the edges that were removed while named links still held them.

An edge does not list its links, which would cost more than all else about a link. So when it is
removed outright, as with its vertex, those links' records still name it. Their holds are stale, and
must stay so even if a new link adds the edge again. Epochs tell the two apart:

    link A adds x -> y        A's epoch is 0
    x -> y is removed         its removal's epoch is 1, so A's hold is stale
    link B adds x -> y        B's epoch is 1, so B's hold counts

A record refers to vertices by number. So the ends of such an edge are pinned: their numbers are not
reused until its last stale hold is released.
"""

cimport cython
from cython.operator cimport dereference

from scc_consumer.engine.changing.storage.neighbours cimport as_number


@cython.final
@cython.no_gc
cdef class StaleHolds:
    def __cinit__(self, VertexIds ids not None):
        self.ids = ids

    cdef int add(self, Edge edge, uint64_t holds) except -1 nogil:
        """Call when an edge is removed that has this many holds of named links."""
        cdef Removal* removal = &self.removals[as_number(edge)]
        if removal.holds == 0:
            self.pins.resize(self.ids.known.keys.size(), 0)
            self.pins[edge.src] += 1
            self.pins[edge.dst] += 1
        self.epoch += 1
        self.count += holds
        removal[0] = Removal(self.epoch, removal.holds + holds)
        return 0

    cdef int release(self, Edge edge) except -1 nogil:
        """Call when a record with a stale hold on this edge is removed."""
        cdef Removal* removal = &self.removals[as_number(edge)]
        self.count -= 1
        removal.holds -= 1
        if removal.holds:
            return 0
        self.removals.erase(as_number(edge))
        if self.removals.bucket_count() > 8 * self.removals.size() + 64:
            self.removals.rehash(0)
        self.pins[edge.src] -= 1
        self.pins[edge.dst] -= 1
        self.ids.release_candidates.push_back(edge.src)
        self.ids.release_candidates.push_back(edge.dst)
        return 0

    cdef uint64_t removal_epoch(self, Edge edge) noexcept nogil:
        """0 if the edge has no stale hold."""
        cdef unordered_map[uint64_t, Removal].iterator found = self.removals.find(as_number(edge))
        return 0 if found == self.removals.end() else dereference(found).second.epoch
