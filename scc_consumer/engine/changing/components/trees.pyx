"""Two spanning trees prove that a component is strongly connected. This module repairs them.

A component has a root and two trees. In the OUT tree, each member's parent is the target of one of
its edges, so every member reaches the root. In the IN tree, the parent is the source of an edge, so
the root reaches every member. Removing an edge that is in neither tree changes nothing.

Removing a tree edge leaves a vertex without a parent: an orphan. A search follows the orphan's
edges until it finds a rooted vertex, which is one whose chain of parents still leads to the root.
The path to that vertex then becomes part of the tree. Here is the OUT tree, with `->` for the edge
to a parent and `..>` for other edges. The search finds the rooted vertex r:

    before    orphan -x-> p -> root         after    orphan        p -> root
               ^  :             ^                     ^  |               ^
               |  v             |                     :  v               |
               child .........> r                     child -----------> r

If the search finds no rooted vertex, every vertex that it visited is lost: it cannot reach the
root, and leaves the component. The children of lost vertices become orphans too. One repair walks
each vertex's chain of parents at most once.

Each vertex counts its children. So a lost leaf costs nothing, even if it has a million followers.

The searches of several orphans can overlap. So once a repair has cost one pass over the component,
it rebuilds the whole tree instead, which costs one more pass.
"""

cimport cython

from scc_consumer.engine.changing.components.condensation cimport Interior
from scc_consumer.engine.changing.storage.blocks cimport IN, OUT
from scc_consumer.engine.changing.storage.neighbours cimport Scan
from scc_consumer.engine.store.base cimport drain

cdef enum:
    # Repairs make trees deeper, so they are discarded once repairs have cost this many passes.
    PASSES_BEFORE_REBUILD = 16


@cython.final
@cython.no_gc
cdef class Trees:
    def __cinit__(self, Condensation store not None):
        self.store = store
        self.neighbours = store.neighbours
        self.grouping = store.grouping

    cdef int grow(self) except -1 nogil:
        self.nodes.resize(2 * self.grouping.members.size(), TreeNode(NONE, 0))
        self.marks.resize(self.grouping.members.size(), 0)
        return 0

    cdef int remove_edge(self, Edge edge, Label label) except -1 nogil:
        """Repair both trees after a removal. Fills `lost` with the vertices that are cut off."""
        cdef uint64_t before = self.work, repair_cost
        cdef Interior* interior = &self.store.interiors[label]
        drain(self.lost)
        if self.parent(edge.src, OUT) == edge.dst:
            self.repair(edge.src, label, OUT)
        if self.parent(edge.dst, IN) == edge.src:
            self.repair(edge.dst, label, IN)
        repair_cost = interior.repair_cost + self.work - before
        if repair_cost > min(PASSES_BEFORE_REBUILD * interior.edge_count, NONE):
            interior.root = NONE
        else:
            interior.repair_cost = repair_cost
        return 0

    cdef int build_trees(self, Label label, Vertex root) except -1 nogil:
        """Called only when a removal needs the trees."""
        self.store.interiors[label].root = root
        self.store.interiors[label].repair_cost = 0
        self.rebuild_tree(label, OUT)
        return self.rebuild_tree(label, IN)

    cdef Vertex best_connected(self, Label label) noexcept nogil:
        """The member with the highest min(in-degree, out-degree): it is the hardest to cut off."""
        cdef Vertex member = self.grouping.first(label), best = member
        cdef size_t degree, most = 0
        while member != NONE:
            degree = min(
                self.neighbours.inside_count(member, OUT), self.neighbours.inside_count(member, IN)
            )
            if degree > most:
                best, most = member, degree
            self.work += 1
            member = self.grouping.after(member)
        return best

    cdef Vertex random_member(self, Label label) noexcept nogil:
        """The source of a random inside edge. The generator has a fixed seed.

        Cutting off the root costs a pass over the component. Any fixed choice can be cut off by
        every removal, as the oldest end of a chain is by a window. A random root is in a piece only
        as often as the piece is large, so on average a split costs what its small pieces do.
        Roditty and Zwick (2002) choose theirs for the same reason.
        """
        cdef Vertex member = self.grouping.first(label)
        self.random_state = self.random_state * 6364136223846793005ULL + 1442695040888963407ULL
        cdef uint64_t skipped = (self.random_state >> 24) % self.store.interiors[label].edge_count
        while skipped >= self.neighbours.inside_count(member, OUT):
            skipped -= self.neighbours.inside_count(member, OUT)
            member = self.grouping.after(member)
        return member

    cdef int rebuild_tree(self, Label label, int side) except -1 nogil:
        """Build one tree from the root. A member that the tree does not reach gets no parent."""
        cdef Vertex member = self.grouping.first(label), root = self.store.interiors[label].root
        while member != NONE:
            self.node(member, side)[0] = TreeNode(NONE, 0)
            member = self.grouping.after(member)
        self.node(root, side).parent = root
        self.queue.push_back(root)
        return self.extend_tree(side, self.grouping.size(label))

    cdef int attach_merged(self, const vector[Edge]& edges, size_t count) except -1 nogil:
        """Attach a merge's `count` new members to the trees, by the edges that are now inside."""
        cdef size_t index
        cdef int side
        cdef Vertex near, far
        for side in range(2):
            for index in range(edges.size()):
                near = edges[index].src if side == OUT else edges[index].dst
                far = edges[index].dst if side == OUT else edges[index].src
                if self.parent(near, side) == NONE and self.parent(far, side) != NONE:
                    self.set_parent(near, side, far)
                    self.queue.push_back(near)
            self.extend_tree(side, count)
        return 0

    cdef int extend_tree(self, int side, size_t count) except -1 nogil:
        """Search breadth-first from `queue`, and attach each vertex that has no parent.

        It stops as soon as `queue` has `count` vertices, as then no other is left to attach.
        """
        cdef size_t index = 0
        cdef Vertex child
        cdef Scan scan
        while index < self.queue.size() < count:
            scan = self.neighbours.scan(self.queue[index], 1 - side, 0)
            while (child := self.neighbours.next(&scan)) != NONE:
                if self.parent(child, side) == NONE:
                    self.set_parent(child, side, self.queue[index])
                    self.queue.push_back(child)
                self.work += 1
            index += 1
        drain(self.queue)
        return 0

    cdef int repair(self, Vertex orphan, Label label, int side) except -1 nogil:
        cdef uint64_t limit = self.work + self.store.interiors[label].edge_count
        cdef size_t index, lost_before = self.lost.size()
        cdef Vertex member
        self.mark(self.store.interiors[label].root, ROOTED)
        self.set_parent(orphan, side, NONE)
        self.orphans.push_back(orphan)

        # 1. Reattach each orphan or mark it lost, unless an earlier search has settled it.
        while not self.orphans.empty() and self.work <= limit:
            orphan = self.orphans.back()
            self.orphans.pop_back()
            if self.marks[orphan] != ROOTED and self.marks[orphan] != LOST:
                if not self.reattach(orphan, side):
                    self.mark_searched_lost(side)
                drain(self.searched)

        # 2. If that took too long, start again from the root.
        if not self.orphans.empty():
            self.rebuild_tree(label, side)
            self.lost.resize(lost_before)
            member = self.grouping.first(label)
            while member != NONE:
                if self.parent(member, side) == NONE:
                    self.lost.push_back(member)
                member = self.grouping.after(member)

        for index in range(self.marked.size()):
            self.marks[self.marked[index]] = 0
        drain(self.marked)
        drain(self.orphans)
        return 0

    cdef int reattach(self, Vertex orphan, int side) except -1 nogil:
        """Search breadth-first for a rooted vertex. Returns whether one was found."""
        cdef uint32_t index = 0, place
        cdef Vertex other, rooted = NONE
        cdef Scan scan
        self.mark(orphan, SEARCHED)
        self.searched.push_back(Visit(orphan, NONE))
        while rooted == NONE:
            if index == self.searched.size():
                return False
            scan = self.neighbours.scan(self.searched[index].vertex, side, 0)
            while rooted == NONE and (other := self.neighbours.next(&scan)) != NONE:
                if self.is_rooted(other, side):
                    rooted = other
                elif self.marks[other] == DETACHED:
                    self.marks[other] = SEARCHED
                    self.searched.push_back(Visit(other, index))
                self.work += 1
            index += rooted == NONE

        for place in range(self.searched.size()):
            self.marks[self.searched[place].vertex] = DETACHED
        while index != NONE:
            self.set_parent(self.searched[index].vertex, side, rooted)
            rooted, index = self.searched[index].vertex, self.searched[index].child
            self.marks[rooted] = ROOTED
        return True

    cdef int is_rooted(self, Vertex vertex, int side) except -1 nogil:
        """Follow parents up to a marked vertex or an orphan. Marks each step with the result."""
        cdef size_t index, start = self.marked.size()
        while vertex != NONE and not self.marks[vertex]:
            self.marked.push_back(vertex)
            vertex = self.parent(vertex, side)
        cdef bint is_rooted = vertex != NONE and self.marks[vertex] == ROOTED
        for index in range(start, self.marked.size()):
            self.marks[self.marked[index]] = ROOTED if is_rooted else DETACHED
        self.work += self.marked.size() - start
        return is_rooted

    cdef int mark_searched_lost(self, int side) except -1 nogil:
        cdef size_t index
        cdef Vertex vertex, child
        cdef Scan scan
        for index in range(self.searched.size()):
            vertex = self.searched[index].vertex
            self.marks[vertex] = LOST
            self.set_parent(vertex, side, NONE)
            self.lost.push_back(vertex)
        for index in range(self.searched.size()):
            vertex = self.searched[index].vertex
            scan = self.neighbours.scan(vertex, 1 - side, 0)
            while self.node(vertex, side).children:
                child = self.neighbours.next(&scan)
                if self.parent(child, side) == vertex:
                    self.set_parent(child, side, NONE)
                    self.orphans.push_back(child)
                self.work += 1
        return 0
