cimport cython
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Edge, Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds

# Gives a vertex's neighbours one at a time, and then NONE. Side 0 goes out, and side 1 comes in.
# The cursor is 0 for the first call. After that, its meaning is up to the function.
ctypedef Vertex (*NextNeighbour)(
    void* graph, Vertex vertex, int side, uint32_t* cursor
) noexcept nogil

ctypedef struct Adjacency:
    void* graph
    NextNeighbour next_neighbour
    size_t vertices

ctypedef struct Reached:
    Vertex vertex
    uint32_t parent  # a place in the same side's list
    uint32_t depth

ctypedef struct Walker:
    uint32_t place  # of the vertex whose edges are being walked
    uint32_t cursor

cdef enum Ending:
    BROKEN = -1  # an exception
    MET
    RAN_OUT  # there is no path that is short enough
    GAVE_UP

# Gives a number that identifies the vertex's component, or NONE if the vertex has no edge.
ctypedef uint32_t (*ComponentOf)(void* graph, Vertex vertex) noexcept

cdef object answer_without_search(
    VertexIds ids, start, end, ComponentOf component_of, void* graph, Edge* ends
)


@cython.final
cdef class PathSearch:
    cdef vector[uint32_t] marks  # by vertex: 2 * its place in `reached` + the side; or NONE
    cdef vector[Reached] reached[2]
    cdef vector[Vertex] path  # after MET

    cdef object answer(self, Adjacency graph, Edge ends, size_t most_visits, VertexIds ids)
    cdef int add_cycle(
        self, Adjacency graph, Edge edge, size_t most_vertices, vector[Vertex]& cycles
    ) except -1 nogil
    cdef Ending find(
        self, Adjacency graph, Edge ends, size_t most_edges, size_t most_visits
    ) except BROKEN nogil
    cdef Ending walk(
        self, Adjacency graph, size_t most_edges, size_t most_visits
    ) except BROKEN nogil
    cdef int reach(self, int side, Reached found) except -1 nogil
    cdef int trace(self, uint32_t forward, uint32_t backward) except -1 nogil
    cdef void forget(self) noexcept nogil
