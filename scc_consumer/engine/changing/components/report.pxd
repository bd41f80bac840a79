cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.grouping cimport Grouping, Label
from scc_consumer.engine.changing.components.pieces cimport Divider
from scc_consumer.engine.store.base cimport NONE, Edge, MergeRow, SplitRow, Vertex
from scc_consumer.engine.store.ids.interned cimport VertexIds


@cython.final
cdef class Reporter:
    cdef Condensation store
    cdef Grouping grouping
    cdef VertexIds ids
    cdef uint64_t merge_count, split_count, alert_count

    # The cause of the next event
    cdef int64_t row, time
    cdef bint is_expiry

    # The events since `take`, as in `arrays.py`
    cdef vector[MergeRow] merges
    cdef vector[Vertex] absorbed, cycles
    cdef vector[SplitRow] splits
    cdef vector[uint32_t] piece_ends
    cdef vector[Vertex] members
    cdef vector[int64_t] times, rows

    # While the journal is on: the name of each component that an event has changed.
    cdef bint records_names
    cdef vector[Vertex] names
    cdef vector[Vertex] piece_names  # scratch: the names of one split's pieces

    cdef Label survivor(self, const vector[Vertex]& labels) noexcept nogil
    cdef int merge(self, const vector[Vertex]& labels, Label survivor, Edge edge) except -1 nogil
    cdef Label split(self, Label label, Divider divider, Edge edge) except NONE nogil
    cdef Label choose_remainder(self, const vector[Label]& pieces, Vertex was) noexcept nogil
    cdef Vertex first_member(self, Label label) noexcept nogil
    cdef Vertex first_on_border(
        self, Label remainder, const vector[Label]& pieces, Edge removed
    ) noexcept nogil
    cdef int list_piece(self, Label label) except -1 nogil
    cdef int end_event(self) except -1 nogil
    cdef int move_events(self, Reporter target) except -1
    cdef object take(self)
    cdef void clear(self) noexcept

    cdef inline int rename(self, Label label, Vertex name) except -1 nogil:
        if self.records_names and self.grouping.size(label) != 1:
            self.names.push_back(name)
        return self.store.rename(label, name)
