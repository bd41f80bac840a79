cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.changing.counting.thresholds cimport CountedLinks
from scc_consumer.engine.changing.links cimport LinkTable, NamedLink
from scc_consumer.engine.changing.state.row_reader cimport RowStream, StoredRow
from scc_consumer.engine.changing.updates cimport Updater
from scc_consumer.engine.store.base cimport Edge, Vertex


@cython.final
cdef class Loader:
    cdef Updater updater
    cdef LinkTable table
    cdef CountedLinks counted  # None if the graph does not count
    cdef uint32_t loaded  # how many slices and sets of changes
    cdef vector[uint32_t] named_at  # by vertex: the last of those that lists it as a name, or 0
    cdef bint is_following  # the graph has its components already
    cdef readonly bint is_partial  # some slices are loaded, and not the last
    cdef vector[Vertex] slice_vertices  # the graph's number for each that those slices have
    # For the rows that are being loaded
    cdef vector[string] words
    cdef bint has_same_words, has_searches
    cdef vector[Edge] edges
    cdef vector[uint64_t] amounts  # two words for each of `edges`, if the graph has amounts

    cdef object begin(self, ids, counts)
    cdef int load_rows(self, rows, const Vertex[::1] introduced, bint is_slice) except -1
    cdef int create_queue(self) except -1
    cdef int read_words(self, list words) except -1
    cdef int load_block(self, RowStream* reader) except -1 nogil
    cdef int apply(self, const StoredRow* row, NamedLink link) except -1 nogil
    cdef int apply_counted(self, const StoredRow* row, NamedLink link) except -1 nogil
