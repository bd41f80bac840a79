"""Tarjan's algorithm (1972) on an explicit stack, for many graphs over one set of vertices.

A depth-first search gives each node an index, and a low link: the least index of an open node that
it is known to reach. A node is open from its visit until its component is known. One that ends its
search with its own index as its low link heads a component: itself, and the open nodes above it.

To use it: `grow` to the graph's vertices, `clear`, add vertices and edges, `solve`, and then ask
`is_inside` or read `ordered`. The vertices of one run are numbered from 0 as nodes, and its edges
between nodes are arcs. So a run costs O(what was added), however large the whole graph is.

The search follows edges backwards, and takes roots in the order in which vertices were added.
Components therefore come out in topological order, and vertices added in such an order keep it.
"""

cimport cython

from scc_consumer.engine.store.base cimport drain, refill


@cython.final
cdef class Tarjan:
    cdef int grow(self, size_t vertex_count) except -1 nogil:
        if vertex_count > self.node_of.size():
            self.node_of.resize(vertex_count, NONE)
        return 0

    cdef void clear(self) noexcept nogil:
        cdef size_t node
        for node in range(self.vertex_of.size()):
            self.node_of[self.vertex_of[node]] = NONE
        self.vertex_of.clear()
        self.arcs.clear()

    cdef void release(self) noexcept nogil:
        """Clear, and give back the memory of a large run."""
        self.clear()
        drain(self.vertex_of)
        drain(self.arcs)
        drain(self.sources)
        drain(self.arc_start)
        drain(self.low)
        drain(self.open_nodes)
        drain(self.frames)
        drain(self.ordered)

    cdef int group_arcs(self) except -1 nogil:
        """A counting sort by target.

        A node's count goes two places up, and its cursor one place up. Each cursor so ends where
        the next node's group starts.
        """
        cdef size_t at, nodes = self.vertex_of.size()
        cdef Edge arc
        refill(self.arc_start, nodes + 2, 0)
        if self.sources.size() < self.arcs.size():
            self.sources.resize(self.arcs.size())
        for at in range(self.arcs.size()):
            self.arc_start[self.arcs[at].dst + 2] += 1
        for at in range(2, nodes + 2):
            self.arc_start[at] += self.arc_start[at - 1]
        for at in range(self.arcs.size()):
            arc = self.arcs[at]
            self.sources[self.arc_start[arc.dst + 1]] = arc.src
            self.arc_start[arc.dst + 1] += 1
        return 0

    cdef int solve(self) except -1 nogil:
        cdef uint32_t nodes = self.vertex_of.size()
        cdef uint32_t root, node, other, arc, arc_end, index, low
        cdef uint32_t depth = 0, opened = 0, closed = 0  # of `frames`, `open_nodes` and `ordered`
        cdef uint32_t component = NONE  # counts down from above any index, so it lowers no link
        self.group_arcs()
        refill(self.low, nodes, 0)
        self.ordered.resize(nodes)
        if self.frames.size() < nodes:
            self.frames.resize(nodes)
            self.open_nodes.resize(nodes)
        for root in range(nodes):
            if self.low[root]:
                continue
            node, index = root, 0
            while True:
                # 1. Open the node, unless we have just returned to it.
                if index == 0:
                    self.open_nodes[opened] = node
                    opened += 1
                    index = low = self.low[node] = opened
                    arc = self.arc_start[node]

                # 2. Take the low links of its visited neighbours, up to one that is not visited.
                arc_end = self.arc_start[node + 1]
                while arc < arc_end and self.low[self.sources[arc]]:
                    low = min(low, self.low[self.sources[arc]])
                    arc += 1
                self.low[node] = low

                # 3. Descend to it. The same arc is read again on return, which passes its link up.
                if arc < arc_end:
                    self.frames[depth] = Frame(node, arc, index)
                    depth += 1
                    node, index = self.sources[arc], 0
                    continue

                # 4. The node has no arcs left. If it heads a component, close that.
                if low == index:
                    while opened >= index:
                        opened -= 1
                        other = self.open_nodes[opened]
                        self.low[other] = component
                        self.ordered[closed] = self.vertex_of[other]
                        closed += 1
                    component -= 1

                # 5. Return to the node that we came from.
                if depth == 0:
                    break
                depth -= 1
                node = self.frames[depth].node
                arc = self.frames[depth].next_arc
                index = self.frames[depth].index
                low = self.low[node]
        return 0
