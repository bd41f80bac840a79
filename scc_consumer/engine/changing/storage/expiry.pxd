cimport cython
from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.storage.stamps cimport PackedStamp, Stamp, Stamps, is_lower

cdef enum:
    RUN_ENTRIES = 16384

ctypedef struct QueueEntry:
    PackedStamp stamp  # the queue ignores its two highest bits
    uint64_t link  # means nothing to the queue

ctypedef struct Unpacked:
    Stamp stamp
    QueueEntry entry

# Whether the entry's link still has that stamp.
ctypedef bint (*IsCurrent)(void* owner, QueueEntry entry) noexcept nogil

cdef enum Source:
    LINE
    STRAGGLERS
    RUNS


@cython.final
cdef class ExpiryQueue:
    cdef Stamps stamps
    cdef size_t count
    cdef Unpacked lowest  # unless `count` is 0
    cdef Source source  # of `lowest`

    cdef vector[QueueEntry] line  # ascending, from `line_start` on
    cdef size_t line_start
    cdef Stamp line_end  # the last stamp that joined the line
    cdef vector[Unpacked] stragglers  # a heap
    cdef vector[vector[QueueEntry]] runs  # each is descending, or empty and in `free_runs`
    cdef vector[size_t] free_runs
    cdef vector[Unpacked] heads  # a heap: each run's lowest stamp, with its index as the link
    cdef size_t next_to_clean  # an index into `runs`

    cdef int add(self, QueueEntry entry) except -1 nogil
    cdef int pop(self) except -1 nogil
    cdef int close_line(self) except -1 nogil
    cdef int close_stragglers(self) except -1 nogil
    cdef int add_run(self, vector[QueueEntry]& entries) except -1 nogil
    cdef void find_lowest(self) noexcept nogil
    cdef size_t clean(self, IsCurrent is_current, void* owner) noexcept nogil
    cdef list checked_entries(self)

    cdef inline Unpacked unpack(self, QueueEntry entry) noexcept nogil:
        return Unpacked(self.stamps.unpack(entry.stamp), entry)

    cdef inline bint needs_cleaning(self, size_t current) noexcept nogil:
        """`current` is how many entries are not outdated. A short queue may have more to spare."""
        return self.count > current + max(current // 2, min(4 * current, 65536)) + 16

    cdef inline const QueueEntry* upcoming(self, size_t distance) noexcept nogil:
        """An entry that will probably be the lowest after that many pops, or NULL."""
        cdef vector[QueueEntry]* run
        if self.source == LINE and self.line_start + distance < self.line.size():
            return &self.line[self.line_start + distance]
        if self.source == RUNS:
            run = &self.runs[self.heads[0].entry.link]
            if distance < run.size():
                return &run[0][run.size() - 1 - distance]
        return NULL
