cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NO_TIME
from scc_consumer.engine.store.ids.packed cimport IdBuffer
from scc_consumer.formats.conditions.matching cimport IgnoreList
from scc_consumer.formats.conditions.numbers cimport Number

# How much a collector holds, so that what a record adds can be taken back.
ctypedef struct Extent:
    size_t count, id_text, link_text


@cython.final
cdef class Collector:
    cdef IdBuffer ids
    cdef vector[int64_t] times, rows
    cdef IgnoreList ignored  # or None

    # For a changing graph
    cdef bint is_changing, has_window, has_links, has_amounts
    cdef vector[uint8_t] actions
    cdef vector[uint64_t] amounts  # two words each
    # With rings and rules: for each update, the number of its record or element of a packed record.
    cdef bint has_items
    cdef uint64_t item
    cdef vector[uint64_t] items
    cdef IdBuffer links
    cdef size_t link_start
    cdef int64_t max_future
    cdef int64_t latest_by_wall_clock
    cdef int64_t latest_time  # the latest that the current record may have

    cdef int reserve(self, size_t count) except -1
    cdef void truncate(self, Extent extent) noexcept
    cdef int join_end(self, size_t count, size_t text_start) except -1
    cdef int add_amount(self, const Number* number) except -1
    cdef int end_update(self, uint8_t action, int64_t time, int64_t row) except -1
    cdef int join_links(self, size_t first) except -1
    cdef int keep_added_links(self, size_t first) except -1
    cdef object more_follows(self)
    cdef object to_batch(self)

    cdef inline Extent extent(self) noexcept:
        return Extent(self.rows.size(), self.ids.text.size(), self.link_start)

    cdef inline size_t size_in_bytes(self) noexcept:
        cdef size_t numbers = 4 * self.rows.size() + self.links.keys.size() + self.amounts.size()
        numbers += self.items.size()
        return 8 * numbers + self.ids.text.size() + self.links.text.size()

    cdef inline bint is_large(self) noexcept:
        """Whether to free it at once. Freeing a small one makes malloc return and refetch pages."""
        return self.rows.capacity() > 100000 or self.ids.text.capacity() > (4 << 20)

    cdef inline void start_record(self, int64_t timestamp) noexcept:
        """Judge the coming times by this Kafka timestamp too, which every reader sees alike."""
        self.latest_time = self.latest_by_wall_clock
        if timestamp != NO_TIME and timestamp < self.latest_by_wall_clock - self.max_future:
            self.latest_time = timestamp + self.max_future

    cdef inline bint drop_ignored(self, size_t text_start) noexcept:
        """Follows the two ids, whose text starts there. Takes them back if one is ignored."""
        cdef size_t first = 2 * self.rows.size()
        if self.ignored is None or not self.ignored.has_either(
            &self.ids.keys[first], self.ids.text.data()
        ):
            return False
        self.ids.keys.resize(first)
        self.ids.text.resize(text_start)
        return True

    cdef inline void drop_link(self) noexcept:
        """Take back the parts of a link that no update has ended."""
        self.links.keys.resize(self.rows.size())
        self.links.text.resize(self.link_start)

    cdef inline int end_edge(self, int64_t time, int64_t row) except -1:
        """Follows the two ids."""
        self.times.push_back(time)
        self.rows.push_back(row)
        return 0
