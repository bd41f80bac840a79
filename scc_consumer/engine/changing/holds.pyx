"""The edges that each named link holds, as their slots.

Most links hold one, and then cost four bytes. So a link's list, its chain, is one tagged number.
Below NODE it is the slot of the only edge. Otherwise it is NODE plus the number of a node, which
has one slot, and another such number for the rest.
"""

cimport cython

from scc_consumer.engine.store.base cimport MAX_ENTRIES, NONE

from scc_consumer.errors import CapacityError

cdef uint32_t NODE = 1U << 31


@cython.final
cdef class Holds:
    def __cinit__(self):
        self.first_vacant = NONE

    cdef int add(self, uint32_t number, uint32_t slot) except -1 nogil:
        cdef uint32_t node = self.first_vacant
        if self.count >= MAX_ENTRIES:
            with gil:
                raise CapacityError(
                    f"a graph's links hold at most {MAX_ENTRIES:,} edges. Shorten the window."
                )
        if number >= self.chains.size():
            self.chains.resize(number + 1, NONE)
        self.count += 1
        if self.chains[number] == NONE:
            self.chains[number] = slot
            return 0
        if node == NONE:
            node = self.nodes.size()
            self.nodes.emplace_back()
        else:
            self.first_vacant = self.nodes[node].others
        self.nodes[node] = Hold(slot, self.chains[number])
        self.chains[number] = NODE + node
        return 0

    cdef int list(self, uint32_t number, vector[uint32_t]& slots) except -1 nogil:
        """Fill `slots` with those of a link that holds some."""
        cdef uint32_t chain = self.chains[number]
        slots.clear()
        while chain >= NODE:
            slots.push_back(self.nodes[chain - NODE].slot)
            chain = self.nodes[chain - NODE].others
        slots.push_back(chain)
        return 0

    cdef int take(self, uint32_t number, vector[uint32_t]& slots) except -1 nogil:
        """The same, and the link then holds nothing."""
        cdef uint32_t node, chain = self.chains[number]
        self.list(number, slots)
        while chain >= NODE:
            node, chain = chain - NODE, self.nodes[chain - NODE].others
            self.nodes[node].others = self.first_vacant
            self.first_vacant = node
        self.chains[number] = NONE
        self.count -= slots.size()
        return 0
