"""The proof that a component is strongly connected, and its repair when an edge goes.

A component has a root and two trees. On side OUT, each member's parent is the target of one of its
edges, and following parents leads to the root. On side IN, the parent is the source of an edge, so
the root reaches every member. Removing an edge that is in neither tree changes nothing.

Removing a tree edge orphans a vertex. A search goes from the orphan, along its edges on that side,
until it meets a vertex that is held: whose parents still lead to the root. Then the path is rehung.
Here is side OUT, with `->` to the parent and `..>` for other edges. Only h is held:

    before    orphan -x-> p -> root         after    orphan        p -> root
               ^  :             ^                     ^  |               ^
               |  v             |                     :  v               |
               child .........> h                     child -----------> h

If it meets none, all that it searched is lost: it cannot reach the root. The children of lost
vertices are orphans in turn. Each vertex's chain of parents is walked at most once in a repair.

A window takes edges away in about the order in which they came, so it predicts the removals. Lists
have the newest edge in front, and a search therefore tries first the parent that will last longest.

Several orphans may search the same ground. So once a repair has cost a pass over the component, it
grows the whole tree afresh, which costs one more.
"""

cimport cython

from scc_consumer.engine.changing.components.edges cimport IN, OUT
from scc_consumer.engine.store.base cimport drain

cdef enum:
    # What a repair knows of a vertex; 0 is nothing.
    HELD = 1
    LOOSE = 2  # its chain was broken when we looked, and may have been mended since
    SEARCHED = 3
    LOST = 4

    # Trees get deep with age. They are felled once their repairs have cost this many passes.
    PASSES_A_PLANTING = 16


@cython.final
cdef class Trees:
    def __cinit__(self, Condensation store not None):
        self.store = store
        self.edges = store.edges
        self.grouping = store.grouping

    cdef int grow(self) except -1 nogil:
        self.rootings.resize(self.grouping.groups.size(), Rooting(NONE, 0))
        self.parents.resize(2 * self.grouping.members.size(), NONE)
        self.marks.resize(self.grouping.members.size(), 0)
        return 0

    cdef int cut(self, Edge edge, Label label) except -1 nogil:
        """Mend both trees, now that an edge has gone. What is lost has no parent on that side."""
        cdef uint64_t before = self.work, wear
        drain(self.lost)
        if self.parent(edge.src, OUT) == edge.dst:
            self.repair(edge.src, label, OUT)
        if self.parent(edge.dst, IN) == edge.src:
            self.repair(edge.dst, label, IN)
        wear = self.rootings[label].wear + self.work - before
        if wear > min(PASSES_A_PLANTING * <uint64_t>self.store.inside_count[label], NONE):
            self.fell(label)
        else:
            self.rootings[label].wear = wear
        return 0

    cdef int plant(self, Label label) except -1 nogil:
        """Trees are planted only when a removal needs them."""
        self.rootings[label] = Rooting(self.best_root(label), 0)
        self.regrow(label, OUT)
        return self.regrow(label, IN)

    cdef Vertex best_root(self, Label label) noexcept nogil:
        """The member with the most edges on its weaker side is the least likely to be cut off."""
        cdef Vertex member = self.grouping.first(label), best = member
        cdef uint32_t outgoing, incoming, degree, most = 0
        while member != NONE:
            outgoing = self.store.first_inside(member, OUT)
            incoming = self.store.first_inside(member, IN)
            degree = 0
            while outgoing != NONE and incoming != NONE:
                outgoing, incoming = self.edges.after(outgoing), self.edges.after(incoming)
                degree += 1
            if degree > most:
                best, most = member, degree
            self.work += degree
            member = self.grouping.after(member)
        return best

    cdef int regrow(self, Label label, int side) except -1 nogil:
        """Grow one tree afresh, from the root. A member that it does not reach has no parent."""
        cdef Vertex member = self.grouping.first(label), root = self.rootings[label].root
        while member != NONE:
            self.parents[2 * member + side] = NONE
            member = self.grouping.after(member)
        self.parents[2 * root + side] = root
        self.growing.push_back(root)
        return self.spread(side)

    cdef int graft(self, const vector[uint32_t]& slots) except -1 nogil:
        """Hang detached vertices onto the trees, through the edges that a merge brought inside."""
        cdef size_t at
        cdef int side
        cdef Vertex near, far
        for side in range(2):
            for at in range(slots.size()):
                near = self.edges.near(2 * slots[at] + side)
                far = self.edges.far(2 * slots[at] + side)
                if self.parent(near, side) == NONE and self.parent(far, side) != NONE:
                    self.parents[2 * near + side] = far
                    self.growing.push_back(near)
            self.spread(side)
        return 0

    cdef int spread(self, int side) except -1 nogil:
        """Make children of the neighbours of `growing` that have no parent, and so on."""
        cdef size_t at = 0
        cdef Vertex child
        cdef uint32_t half
        while at < self.growing.size():
            half = self.store.first_inside(self.growing[at], 1 - side)
            while half != NONE:
                child = self.edges.far(half)
                if self.parent(child, side) == NONE:
                    self.parents[2 * child + side] = self.growing[at]
                    self.growing.push_back(child)
                half = self.edges.after(half)
                self.work += 1
            at += 1
        drain(self.growing)
        return 0

    cdef int repair(self, Vertex orphan, Label label, int side) except -1 nogil:
        cdef uint64_t limit = self.work + self.store.inside_count[label]
        cdef size_t at, lost_before = self.lost.size()
        cdef Vertex member
        self.mark(self.rootings[label].root, HELD)
        self.parents[2 * orphan + side] = NONE
        self.orphans.push_back(orphan)

        # 1. Rehang or lose each orphan, unless the search from another has already done so.
        while not self.orphans.empty() and self.work <= limit:
            orphan = self.orphans.back()
            self.orphans.pop_back()
            if self.marks[orphan] != HELD and self.marks[orphan] != LOST:
                if not self.rehang(orphan, side):
                    self.lose_searched(side)
                drain(self.searched)

        # 2. If that took too long, start again from the root.
        if not self.orphans.empty():
            self.regrow(label, side)
            self.lost.resize(lost_before)
            member = self.grouping.first(label)
            while member != NONE:
                if self.parent(member, side) == NONE:
                    self.lost.push_back(member)
                member = self.grouping.after(member)

        for at in range(self.marked.size()):
            self.marks[self.marked[at]] = 0
        drain(self.marked)
        drain(self.orphans)
        return 0

    cdef int rehang(self, Vertex orphan, int side) except -1 nogil:
        """Search breadth-first for a held vertex. Says whether there was one."""
        cdef uint32_t at = 0, place, half
        cdef Vertex other, held = NONE
        self.mark(orphan, SEARCHED)
        self.searched.push_back(Visit(orphan, NONE))
        while held == NONE:
            if at == self.searched.size():
                return False
            half = self.store.first_inside(self.searched[at].vertex, side)
            while half != NONE and held == NONE:
                other = self.edges.far(half)
                if self.is_held(other, side):
                    held = other
                elif self.marks[other] == LOOSE:
                    self.marks[other] = SEARCHED
                    self.searched.push_back(Visit(other, at))
                half = self.edges.after(half)
                self.work += 1
            at += held == NONE

        for place in range(self.searched.size()):
            self.marks[self.searched[place].vertex] = LOOSE
        while at != NONE:
            self.parents[2 * self.searched[at].vertex + side] = held
            held, at = self.searched[at].vertex, self.searched[at].child
            self.marks[held] = HELD
        return True

    cdef int is_held(self, Vertex vertex, int side) except -1 nogil:
        """Walk up to a vertex that is marked or orphaned, and mark the way with the answer."""
        cdef size_t at, start = self.marked.size()
        while vertex != NONE and not self.marks[vertex]:
            self.marked.push_back(vertex)
            vertex = self.parent(vertex, side)
        cdef bint is_held = vertex != NONE and self.marks[vertex] == HELD
        for at in range(start, self.marked.size()):
            self.marks[self.marked[at]] = HELD if is_held else LOOSE
        self.work += self.marked.size() - start
        return is_held

    cdef int lose_searched(self, int side) except -1 nogil:
        cdef size_t at
        cdef Vertex vertex, child
        cdef uint32_t half
        for at in range(self.searched.size()):
            vertex = self.searched[at].vertex
            self.marks[vertex] = LOST
            self.parents[2 * vertex + side] = NONE
            self.lost.push_back(vertex)
        for at in range(self.searched.size()):
            vertex = self.searched[at].vertex
            half = self.store.first_inside(vertex, 1 - side)
            while half != NONE:
                child = self.edges.far(half)
                if self.parent(child, side) == vertex:
                    self.parents[2 * child + side] = NONE
                    self.orphans.push_back(child)
                half = self.edges.after(half)
                self.work += 1
        return 0
