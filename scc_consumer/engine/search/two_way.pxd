cimport cython
from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.search.frontier cimport Frontier
from scc_consumer.engine.search.order cimport Order
from scc_consumer.engine.store.base cimport Edge, Vertex


@cython.final
cdef class TwoWaySearch:
    cdef Order order
    cdef Frontier forward, backward
    cdef uint64_t work  # edges walked, in all searches

    # What `search` leaves for `reorder`
    cdef vector[Vertex] merging  # the components on a cycle through the edge; empty if none
    cdef Vertex pivot  # where the two directions met in the order
    cdef bint pivot_merges
    cdef vector[Vertex] before, after  # what the backward and the forward search lifted out

    cdef int search(self, Edge ends) except -1 nogil
    cdef int reorder(self, Edge ends, Vertex merged) except -1 nogil
    cdef int find_cycle(self) except -1 nogil
    cdef int lift(self, Frontier frontier, vector[Vertex]& lifted) except -1 nogil
