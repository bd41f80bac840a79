cimport cython
from libc.stdint cimport uint64_t
from libcpp.map cimport map
from libcpp.set cimport set
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.grouping cimport Label
from scc_consumer.engine.changing.components.trees cimport EXCLUDED, Trees
from scc_consumer.engine.changing.storage.neighbours cimport NeighbourLists
from scc_consumer.engine.store.base cimport Edge, Vertex


@cython.final
cdef class DetachedHubs:
    cdef Condensation store
    cdef NeighbourLists neighbours
    cdef Trees trees
    cdef size_t min_degree
    cdef vector[map[Vertex, Vertex]] witnesses  # by the side of the hidden edges, and by hub
    cdef set[uint64_t] by_witness  # witness << 32 | hub
    cdef vector[Vertex] found  # scratch
    cdef vector[Edge] edges  # scratch

    cdef int detach(self, Vertex hub, int side) except -1 nogil
    cdef int after_split(self, const vector[Vertex]& lost) except -1 nogil
    cdef int after_removing(self, Edge edge) except -1 nogil
    cdef int after_merge(self, Vertex hub) except -1 nogil
    cdef int choose_witness(self, Vertex hub, int side) except -1 nogil
    cdef int forget(self, Vertex hub) except -1 nogil
    cdef int reveal(self, Vertex hub, int side) except -1 nogil

    cdef inline bint is_empty(self) noexcept nogil:
        return self.by_witness.empty()

    cdef inline bint is_detached(self, Vertex vertex) noexcept nogil:
        return self.trees.marks[vertex] == EXCLUDED
