cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from scc_consumer.engine.store.base cimport Vertex
from scc_consumer.engine.store.ids.packed cimport Text, spell


@cython.final
cdef class UpdateColumns:
    cdef size_t count
    cdef const Vertex[:, ::1] edges
    cdef const int64_t[:] times, rows
    # A batch may lack each of these.
    cdef bint has_actions, has_links, has_amounts, has_long_records
    cdef const uint8_t[::1] actions
    cdef const uint64_t[:] links
    cdef const uint64_t[:, ::1] amounts
    cdef const uint8_t[:] more_follows
    cdef bytes link_text
    cdef const char* link_start  # of `link_text`

    cdef int check_vertices(self, size_t vertex_count) except -1
    cdef int check_amounts(self, size_t start, size_t stop) except -1

    cdef inline Text link_name(self, size_t row, char* digits) noexcept nogil:
        return spell(self.links[row], self.link_start, digits) if self.has_links else Text(NULL, 0)
