cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

ctypedef struct Hold:
    uint32_t slot
    uint32_t others


@cython.final
cdef class Holds:
    cdef vector[uint32_t] chains  # by link number; NONE if it holds nothing
    cdef vector[Hold] nodes
    cdef uint32_t first_vacant  # a node; they are chained through `others`
    cdef size_t count

    cdef int add(self, uint32_t number, uint32_t slot) except -1 nogil
    cdef int list(self, uint32_t number, vector[uint32_t]& slots) except -1 nogil
    cdef int take(self, uint32_t number, vector[uint32_t]& slots) except -1 nogil
