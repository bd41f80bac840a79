cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Edge, Vertex
from scc_consumer.engine.store.components cimport Components
from scc_consumer.engine.store.paths.search cimport Adjacency, PathSearch

# An edge between two of the components that merge, with their places among them.
ctypedef struct Joint:
    Edge edge
    uint32_t ends[2]
    uint32_t next[2]  # the next joint with that end
    bint is_kept


@cython.final
cdef class Certificate:
    cdef vector[Vertex] far  # for each edge, its target and then its source
    cdef PathSearch search

    # Only searches need these, so they are brought up to date when one starts.
    cdef vector[uint32_t] first, next

    # Of the merge at hand
    cdef vector[Edge] offered  # the algorithm's: all between its components, and perhaps others
    cdef vector[Vertex] names  # of its components, sorted
    cdef vector[Joint] joints
    cdef vector[uint32_t] first_joint  # by 2 * place + end
    cdef vector[uint32_t] spanned  # the first joint of each component that a tree has reached

    cdef int prove(
        self, Components components, const vector[Vertex]& names, Edge closing
    ) except -1 nogil
    cdef int prove_pair(self, Components components, Edge closing) except -1 nogil
    cdef int add_joint(self, Components components, Edge edge) except -1 nogil
    cdef uint32_t place_of(self, Vertex name) noexcept nogil
    cdef int keep_tree(self, uint32_t root, int near) except -1 nogil
    cdef int link(self, size_t vertices, Adjacency* graph) except -1 nogil

    cdef inline size_t size(self) noexcept nogil:
        return self.far.size() // 2

    cdef inline Edge edge(self, size_t at) noexcept nogil:
        return Edge(self.far[2 * at + 1], self.far[2 * at])

    cdef inline int keep(self, Edge edge) except -1 nogil:
        self.far.push_back(edge.dst)
        self.far.push_back(edge.src)
        return 0
