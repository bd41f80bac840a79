"""Links, and the edges that they hold. An edge is in the graph while some link holds it.

An edge does not list the links that hold it, which would cost more than all else about a link. So
when one is removed outright, as with its vertex, their holds go stale: its slot stays taken until
they let go, or are swept. A link that has only stale holds is treated as one that has gone.
"""

cimport cython

from scc_consumer.engine.store.base cimport drain, sort_first_by


cdef bint goes_first(void* table, uint32_t a, uint32_t b) noexcept nogil:
    cdef Edge one = (<LinkTable>table).edges.ends(a), other = (<LinkTable>table).edges.ends(b)
    if one.src != other.src:
        return (<LinkTable>table).graph.store.ids.precedes(one.src, other.src)
    return (<LinkTable>table).graph.store.ids.precedes(one.dst, other.dst)


@cython.final
cdef class LinkTable:
    def __cinit__(self, DynamicGraph graph not None, uint32_t most_arrivals=NONE):
        self.graph = graph
        self.edges = graph.edges
        self.queue = StampQueue(most_arrivals)
        self.ids = VertexIds(reuses=True)
        self.holds = Holds()

    cdef int add_pair(self, Edge edge, int64_t time) except -1 nogil:
        """Add an edge as its own link. Says whether that changed anything."""
        cdef uint32_t slot = self.edges.find(edge)
        if slot == NONE:
            slot = self.insert(edge)
        elif not self.queue.holds(2 * slot):
            self.holders[slot] += 1
        return self.queue.stamp(2 * slot, time)

    cdef int put(
        self, uint32_t number, const Edge* edges, size_t count, int64_t time
    ) except -1 nogil:
        """Make these a named link's edges. Those that it no longer has go first."""
        cdef size_t at
        cdef uint32_t slot
        # What stays is held twice for a moment, so that it never leaves the graph.
        for at in range(count):
            slot = self.edges.find(edges[at])
            self.kept.push_back(slot)
            if slot != NONE:
                self.holders[slot] += 1
        if self.is_alive(2 * number + 1):
            self.holds.take(number, self.held)
            self.let_go(self.held)
        self.queue.stamp(2 * number + 1, time)
        for at in range(count):
            slot = self.kept[at]
            if slot == NONE:
                if count > 1 and self.edges.find(edges[at]) != NONE:
                    continue  # the link has this new edge twice
                slot = self.insert(edges[at])
            self.holds.add(number, slot)
        drain(self.kept)
        return 0

    cdef int drop(self, Link link) except -1 nogil:
        """For a link that is in the queue."""
        self.queue.remove(link)
        if link % 2 == 0:
            self.holders[link // 2] -= 1
            return 0 if self.holders[link // 2] else self.delete(link // 2)
        self.holds.take(link // 2, self.held)
        self.ids.release_candidates.push_back(link // 2)
        return self.let_go(self.held)

    cdef int remove_edge(self, uint32_t slot) except -1 nogil:
        """Remove it outright, whichever links hold it."""
        if self.queue.holds(2 * slot):
            self.queue.remove(2 * slot)
            self.holders[slot] -= 1
        self.stale_holds += self.holders[slot]
        self.delete(slot)
        if self.stale_holds > (self.holds.count + self.holds.chains.size()) // 8:
            self.sweep()
        return 0

    cdef int is_alive(self, Link link) except -1 nogil:
        """Whether the link holds an edge. One that has only stale holds is dropped."""
        cdef size_t at
        if not self.queue.holds(link):
            return False
        if link % 2 == 0 or self.stale_holds == 0:
            return True
        self.holds.list(link // 2, self.held)
        for at in range(self.held.size()):
            if self.edges.is_present(self.held[at]):
                return True
        self.drop(link)
        return False

    cdef uint32_t insert(self, Edge edge) except NONE nogil:
        """Returns the slot of the new edge, which has one holder."""
        cdef uint32_t slot = self.edges.add(edge)
        if slot == self.holders.size():
            self.holders.push_back(0)
        self.holders[slot] = 1
        self.insertions += 1
        self.graph.insert(slot)
        return slot

    cdef int let_go(self, const vector[uint32_t]& slots) except -1 nogil:
        """Those that no other link holds leave the graph, one at a time."""
        cdef size_t at
        for at in range(slots.size()):
            self.holders[slots[at]] -= 1
            if not self.edges.is_present(slots[at]):
                self.stale_holds -= 1
                if self.holders[slots[at]] == 0:
                    self.edges.vacate(slots[at])
            elif self.holders[slots[at]] == 0:
                self.going.push_back(slots[at])
        self.put_in_order(self.going)
        for at in range(self.going.size()):
            self.delete(self.going[at])
        drain(self.going)
        return 0

    cdef int delete(self, uint32_t slot) except -1 nogil:
        self.deletions += 1
        self.graph.delete(slot)
        if self.holders[slot] == 0:
            self.edges.vacate(slot)
        return 0

    cdef int sweep(self) except -1 nogil:
        """Let go of every stale hold."""
        cdef uint32_t number, slot
        cdef vector[uint32_t] stale
        for number in range(self.holds.chains.size()):
            if self.is_alive(2 * number + 1):
                self.holds.take(number, self.held)
                for slot in self.held:
                    if self.edges.is_present(slot):
                        self.holds.add(number, slot)
                    else:
                        stale.push_back(slot)
        return self.let_go(stale)

    cdef void put_in_order(self, vector[uint32_t]& slots) noexcept nogil:
        """Id order, of source and then of target."""
        if slots.size() > 1:
            sort_first_by(slots, slots.size(), goes_first, <void*>self)

    def check_invariants(self):
        """Raise AssertionError if the table contradicts itself. O(all holds); for tests."""
        cdef size_t at
        cdef uint32_t slot
        cdef Link link
        counted = [0] * self.holders.size()
        for link in self.queue.checked_links():
            if link % 2:
                self.holds.list(link // 2, self.held)
            for slot in list(self.held) if link % 2 else [link // 2]:
                counted[slot] += 1
        assert counted == list(self.holders)
        present = [self.edges.is_present(slot) for slot in range(self.holders.size())]
        assert all([counted[at] for at in range(len(counted)) if present[at]])
        stale = [counted[at] for at in range(len(counted)) if not present[at]]
        assert self.stale_holds == sum(stale)
