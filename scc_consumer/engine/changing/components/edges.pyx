"""A changing graph's edges, each in a numbered slot that is used again once it has gone.

An edge has two halves. Half `2 * slot + OUT` is in a list of its source, and `2 * slot + IN` in a
list of its target. So `half ^ 1` is the other half, and one piece of code serves both directions.
"""

cimport cython

from scc_consumer.engine.store.base cimport MAX_ENTRIES, PREFETCH_DISTANCE

from scc_consumer.errors import CapacityError


@cython.final
cdef class EdgeTable:
    def __cinit__(self, size_t limit=MAX_ENTRIES):
        self.index = HashIndex()
        self.first_vacant = NONE
        self.limit = min(limit, MAX_ENTRIES)

    cdef uint32_t add(self, Edge edge) except NONE nogil:
        """Give a slot to an edge that `find` does not know."""
        cdef uint32_t slot = self.first_vacant
        if self.indexed >= self.index.room:
            self.reindex()
        if slot == NONE:
            slot = self.halves.size() // 2
            if slot >= self.limit:
                with gil:
                    raise CapacityError(
                        f"a graph holds at most {self.limit:,} edges. Shorten the window, or "
                        'split the feed into several graphs with input.graph_per = "key".'
                    )
            self.halves.resize(2 * <size_t>slot + 2)
        else:
            self.first_vacant = self.halves[2 * slot].next
        self.enter(self.hash(edge), slot)
        self.halves[2 * slot + OUT].value = edge.dst
        self.halves[2 * slot + IN].value = edge.src
        self.count += 1
        return slot

    cdef void enter(self, uint64_t code, uint32_t slot) noexcept nogil:
        cdef uint64_t cursor = code
        cdef uint32_t old = self.index.probe(code, &cursor)
        while old != NONE:
            if not (self.is_present(old) and self.index.could_match(code, self.hash_at(old))):
                self.index.repoint(cursor, slot)
                return
            old = self.index.probe(code, &cursor)
        self.index.put(code, cursor, slot)
        self.indexed += 1

    cdef int reindex(self) except -1 nogil:
        """Leaving a quarter of the room free makes this O(1) an edge, amortized."""
        cdef size_t slot, slots = self.halves.size() // 2
        cdef uint64_t code
        self.index.reset(min(slots + slots // 3 + 1, <size_t>MAX_ENTRIES))
        for slot in range(slots):
            self.index.prefetch(self.hash_at(min(slot + PREFETCH_DISTANCE, slots - 1)))
            if self.is_present(slot):
                code = self.hash_at(slot)
                self.index.put(code, code, slot)
        self.indexed = self.count
        return 0
