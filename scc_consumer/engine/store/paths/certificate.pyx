"""The few edges that prove a growing graph's components connected.

Each component is strongly connected by the edges kept for it. When k of them merge, take them as k
points, and keep two trees of the edges between them: one out of a root, and one into it. The result
is strongly connected again, by at most 2(k - 1) more edges. As k - 1 names end, a graph keeps fewer
than two edges a vertex.
"""

cimport cython
from libcpp.algorithm cimport lower_bound, sort

from scc_consumer.engine.store.base cimport NONE, copy_into, drain, refill


cdef Vertex next_kept(void* kept, Vertex vertex, int side, uint32_t* cursor) noexcept nogil:
    """The cursor is the last half edge that was returned, plus 1."""
    cdef uint32_t half
    if cursor[0]:
        half = (<Certificate>kept).next[cursor[0] - 1]
    else:
        half = (<Certificate>kept).first[2 * vertex + side]
    cursor[0] = half + 1
    return NONE if half == NONE else (<Certificate>kept).far[half]


@cython.final
@cython.no_gc
cdef class Certificate:
    def __cinit__(self):
        self.search = PathSearch()

    cdef int prove(
        self, Components components, const vector[Vertex]& names, Edge closing
    ) except -1 nogil:
        """Comes before the components merge, and after their edges have been offered."""
        cdef size_t at
        if names.size() == 2:
            return self.prove_pair(components, closing)
        copy_into(self.names, names)
        sort(self.names.begin(), self.names.end())
        refill(self.first_joint, 2 * names.size(), NONE)
        self.add_joint(components, closing)
        for at in range(self.offered.size()):
            self.add_joint(components, self.offered[at])
        cdef uint32_t root = self.joints[0].ends[1]
        self.keep_tree(root, 0)
        self.keep_tree(root, 1)
        drain(self.offered)
        drain(self.joints)
        return 0

    cdef int prove_pair(self, Components components, Edge closing) except -1 nogil:
        """Most merges are of two, and need only the closing edge and one edge back."""
        cdef Edge back, ends = components.contract(closing)
        cdef size_t at
        for at in range(self.offered.size()):
            back = components.contract(self.offered[at])
            if back.src == ends.dst and back.dst == ends.src:
                self.keep(self.offered[at])
                break
        drain(self.offered)
        return self.keep(closing)

    cdef int add_joint(self, Components components, Edge edge) except -1 nogil:
        cdef Joint joint
        cdef int end
        joint.edge, joint.is_kept = edge, False
        joint.ends[0] = self.place_of(components.label[edge.src])
        joint.ends[1] = self.place_of(components.label[edge.dst])
        if joint.ends[0] == joint.ends[1] or joint.ends[0] == NONE or joint.ends[1] == NONE:
            return 0
        for end in range(2):
            joint.next[end] = self.first_joint[2 * joint.ends[end] + end]
            self.first_joint[2 * joint.ends[end] + end] = self.joints.size()
        self.joints.push_back(joint)
        return 0

    cdef inline uint32_t place_of(self, Vertex name) noexcept nogil:
        cdef vector[Vertex].iterator start = self.names.begin()
        cdef size_t at = lower_bound(start, self.names.end(), name) - start
        return at if at < self.names.size() and self.names[at] == name else NONE

    cdef int keep_tree(self, uint32_t root, int near) except -1 nogil:
        """Breadth first, from each joint's end `near` to its other."""
        cdef size_t at = 0
        cdef uint32_t number, list_at
        cdef Joint* joint
        # Each component has a joint at both ends. So one whose list was taken has been reached.
        refill(self.spanned, 1, self.first_joint[2 * root + near])
        self.first_joint[2 * root + near] = NONE
        while at < self.spanned.size():
            number = self.spanned[at]
            at += 1
            while number != NONE:
                joint = &self.joints[number]
                number, list_at = joint.next[near], 2 * joint.ends[1 - near] + near
                if self.first_joint[list_at] != NONE:
                    self.spanned.push_back(self.first_joint[list_at])
                    self.first_joint[list_at] = NONE
                    if not joint.is_kept:
                        joint.is_kept = True
                        self.keep(joint.edge)
        return 0

    cdef int link(self, size_t vertices, Adjacency* graph) except -1 nogil:
        """Describe the kept edges for a search."""
        cdef size_t half, list_at
        self.first.resize(2 * vertices, NONE)
        for half in range(self.next.size(), self.far.size()):
            list_at = 2 * self.far[half ^ 1] + half % 2
            self.next.push_back(self.first[list_at])
            self.first[list_at] = half
        graph[0] = Adjacency(<void*>self, next_kept, vertices)
        return 0
