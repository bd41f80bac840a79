cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.edges cimport EdgeTable
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.changing.components.trees cimport Trees
from scc_consumer.engine.search.tarjan cimport Tarjan
from scc_consumer.engine.store.base cimport Edge, Vertex


@cython.final
cdef class Divider:
    cdef Condensation store
    cdef EdgeTable edges
    cdef Grouping grouping
    cdef Trees trees
    cdef Tarjan tarjan
    cdef vector[Label] before, after  # the new pieces on each side of the old label, in order

    # The results of `divide`, valid until `release`
    cdef vector[Label] pieces  # the new components
    cdef vector[Edge] newly_crossing  # the edges that were inside and now cross

    cdef int divide(self, Label label, const vector[Vertex]& lost) except -1 nogil
    cdef int find_pieces(self, const vector[Vertex]& lost) except -1 nogil
    cdef int reclassify_edges(self, Vertex vertex, Label label) except -1 nogil
    cdef void release(self) noexcept nogil
