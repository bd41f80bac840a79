cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.changing.components.trees cimport Trees
from scc_consumer.engine.changing.storage.neighbours cimport NeighbourLists
from scc_consumer.engine.store.base cimport Edge, HugePages, Vertex

cdef extern from * nogil:
    const uint64_t NO_LIMIT "UINT64_MAX"

# A vertex whose search waits for that of a neighbour.
ctypedef struct SearchFrame:
    Vertex vertex
    Vertex next_neighbour
    uint32_t index  # the vertex's place in `open_vertices`, plus 1


@cython.final
cdef class Divider:
    cdef Condensation store
    cdef NeighbourLists neighbours
    cdef Grouping grouping
    cdef Trees trees
    cdef Label label  # of the component that is being divided
    cdef size_t next_lost  # the index in `trees.lost` at which to continue

    # By vertex: 0 if it is lost and not visited, its low link while it is open, and otherwise NONE.
    cdef vector[uint32_t, HugePages[uint32_t]] low
    cdef vector[Vertex] open_vertices  # a stack
    cdef vector[SearchFrame] frames  # in place of the call stack
    cdef vector[Edge] edges  # scratch: one vertex's

    cdef vector[Label] pieces  # the new components, until `release`
    cdef vector[Label] before, after  # the pieces on each side of the old label, in order

    cdef int begin(self, Label label) except -1 nogil
    cdef int find_pieces(self, uint64_t stop_at_work) except -1 nogil
    cdef int visit(self, Vertex vertex) except -1 nogil
    cdef int close_piece(self, size_t first) except -1 nogil
    cdef int place_pieces(self) except -1 nogil
    cdef int separate(self, uint64_t stop_at_work) except -1 nogil
    cdef void release(self) noexcept nogil
