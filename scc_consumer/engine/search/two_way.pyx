"""The two-way search of Haeupler, Kavitha, Mathew, Sen and Tarjan (arXiv:1105.2397), with heaps.

Components stand in a topological order. A new edge that points back in it can close a cycle only
through components that stand between its ends. So we search forward from its target and backward
from its source, each in order, and stop as soon as they pass each other: at the pivot.

    before    dst  f  .  f  .  pivot  .  b  .  b  src        f: reached from dst
               ^-----------------------------------'         b: reaches src

    after          .     .   b b src  dst f f  pivot  .  .

By then the forward search has walked every edge out of what it found before the pivot, and the
backward search every edge into what it found after it. So each edge of a path from dst to src has
been walked, and moving only those two groups to the pivot mends the order. The components on such
a path merge, and go between the two groups.

Walking one edge on each side in turn keeps the cost to twice that of the cheaper side.
"""

cimport cython
from libcpp.algorithm cimport reverse

from scc_consumer.engine.store.base cimport NONE


@cython.final
@cython.no_gc
cdef class TwoWaySearch:
    def __cinit__(self, Frontier forward not None, Frontier backward not None):
        self.order = forward.order
        self.forward = forward
        self.backward = backward

    cdef int search(self, Edge ends) except -1 nogil:
        """For an edge against the order. Merge `merging` and their lists, then call `reorder`."""
        # 1. Walk in turn, until one side runs out or they pass each other.
        self.forward.begin(ends.dst, ends.src)
        self.backward.begin(ends.src, ends.dst)
        while (
            self.forward.current != NONE
            and self.backward.current != NONE
            and ~self.forward.urgency < self.backward.urgency  # their keys in the order
        ):
            self.forward.step()
            self.backward.step()
            self.work += 2

        # 2. The pivot is the first component that the forward search has not finished. If it has
        # finished all, they can move past the source, and nothing else need move.
        self.pivot = ends.src
        if self.forward.current != NONE:
            self.pivot = self.forward.found[self.forward.current].name

        # 3. Find the cycle, if there is one.
        self.find_cycle()
        self.pivot_merges = self.forward.on_cycle(self.pivot) or self.backward.on_cycle(self.pivot)

        # 4. Lift out of the order what stands on the wrong side of the pivot.
        self.lift(self.backward, self.before)
        self.lift(self.forward, self.after)
        reverse(self.before.begin(), self.before.end())
        self.forward.end()
        self.backward.end()
        return 0

    cdef int reorder(self, Edge ends, Vertex merged) except -1 nogil:
        """`merged` names the result of the merge, or is NONE."""
        cdef size_t at
        # 5. Of the components that have merged, only the pivot keeps a place in the order.
        for at in range(self.merging.size()):
            if self.merging[at] != self.pivot:
                self.order.remove(self.merging[at])

        # 6. Put back, around the pivot: what reaches src, the cycle, and what dst reaches.
        if self.pivot_merges:
            self.order.replace(self.pivot, merged)
            self.pivot = merged
        elif self.pivot != ends.src:
            # The forward search stopped at the pivot, so all that it finished goes before it.
            if merged != NONE:
                self.before.push_back(merged)
            self.before.insert(self.before.end(), self.after.begin(), self.after.end())
            self.after.clear()
        self.order.insert_before(self.pivot, self.before.data(), self.before.size())
        self.order.insert_after(self.pivot, self.after.data(), self.after.size())
        return 0

    cdef int find_cycle(self) except -1 nogil:
        """Fill `merging`. Every path between the edge's ends lies among the edges walked."""
        cdef size_t at
        cdef Vertex name
        self.merging.clear()
        self.forward.trace_cycle(self.backward)
        if not self.forward.found[0].on_cycle:
            return 0
        self.backward.trace_cycle(self.forward)
        for at in range(self.forward.found.size()):
            if self.forward.found[at].on_cycle:
                self.merging.push_back(self.forward.found[at].name)
        for at in range(self.backward.found.size()):
            name = self.backward.found[at].name
            if self.backward.found[at].on_cycle and not self.forward.on_cycle(name):
                self.merging.push_back(name)
        return 0

    cdef int lift(self, Frontier frontier, vector[Vertex]& lifted) except -1 nogil:
        """Take out of the order what one side closed on its way to the pivot, unless it merges."""
        cdef uint64_t pivot_urgency = frontier.urgency_of(self.pivot)
        cdef size_t at
        cdef Vertex name
        lifted.clear()
        for at in range(frontier.closed.size()):
            name = frontier.closed[at]
            if frontier.urgency_of(name) > pivot_urgency and not frontier.on_cycle(name):
                lifted.push_back(name)
                self.order.remove(name)
        return 0
