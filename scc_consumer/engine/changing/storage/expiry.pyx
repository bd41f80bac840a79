"""Says which link expires next: the one with the lowest stamp. An entry takes 16 bytes.

The queue cannot find or remove a given link. When a link is removed or stamped again, its old entry
stays, and is outdated. The owner checks each entry that comes to the front, and calls `clean` when
too many are outdated.

    stamps in order ------> line ---------.  16,384 at a time     .--> run
                                           >---------------------+---> run     a heap of their heads
    stamps out of order --> stragglers ---'                       '--> run

Runs are sorted and of a bounded size, so no step depends on the length of the queue.
"""

cimport cython
from libcpp.algorithm cimport reverse, sort

from scc_consumer.engine.store.base cimport NO_TIME


cdef bint is_higher(const Unpacked& a, const Unpacked& b) noexcept nogil:
    return is_lower(b.stamp, a.stamp)


cdef inline int push_heap(vector[Unpacked]& heap, Unpacked item) except -1 nogil:
    cdef size_t index = heap.size()
    heap.push_back(item)
    while index and is_lower(item.stamp, heap[(index - 1) // 2].stamp):
        heap[index] = heap[(index - 1) // 2]
        index = (index - 1) // 2
    heap[index] = item
    return 0


cdef inline void replace_top(vector[Unpacked]& heap, Unpacked item) noexcept nogil:
    cdef size_t index = 0, child = 1
    while child < heap.size():
        if child + 1 < heap.size():
            child += is_lower(heap[child + 1].stamp, heap[child].stamp)
        if not is_lower(heap[child].stamp, item.stamp):
            break
        heap[index] = heap[child]
        index, child = child, 2 * child + 1
    heap[index] = item


cdef inline void pop_heap(vector[Unpacked]& heap) noexcept nogil:
    cdef Unpacked last = heap.back()
    heap.pop_back()
    if not heap.empty():
        replace_top(heap, last)


cdef inline void shrink(vector[QueueEntry]& run) noexcept nogil:
    if run.size() < run.capacity() - run.capacity() // 4:
        run.shrink_to_fit()


@cython.final
@cython.no_gc
cdef class ExpiryQueue:
    def __cinit__(self, Stamps stamps not None):
        self.stamps = stamps
        self.line_end = Stamp(NO_TIME, 0)

    cdef int add(self, QueueEntry entry) except -1 nogil:
        if self.line.size() == RUN_ENTRIES:
            self.close_line()
        if self.stragglers.size() == RUN_ENTRIES:
            self.close_stragglers()
        cdef Unpacked item = self.unpack(entry)
        cdef Source source = LINE
        if is_lower(item.stamp, self.line_end) and self.line_start < self.line.size():
            source = STRAGGLERS
            push_heap(self.stragglers, item)
        else:
            self.line.push_back(entry)
            self.line_end = item.stamp
        if self.count == 0 or is_lower(item.stamp, self.lowest.stamp):
            self.lowest, self.source = item, source
        self.count += 1
        return 0

    cdef int pop(self) except -1 nogil:
        """Remove `lowest`."""
        cdef size_t index
        cdef vector[QueueEntry]* run
        self.count -= 1
        if self.source == LINE:
            self.line_start += 1
            if 2 * self.line_start > self.line.size() + 8:
                self.line.erase(self.line.begin(), self.line.begin() + self.line_start)
                self.line_start = 0
        elif self.source == STRAGGLERS:
            pop_heap(self.stragglers)
        else:
            index = self.heads[0].entry.link
            run = &self.runs[index]
            run.pop_back()
            # Runs that overlap in time all drain at once, and must not keep their memory meanwhile.
            if run.size() % (RUN_ENTRIES // 8) == 0:
                shrink(run[0])
            if run.empty():
                pop_heap(self.heads)
                self.free_runs.push_back(index)
            else:
                replace_top(
                    self.heads, Unpacked(self.stamps.unpack(run.back().stamp), QueueEntry(0, index))
                )
        self.find_lowest()
        return 0

    cdef int close_line(self) except -1 nogil:
        cdef vector[QueueEntry] entries
        entries.insert(entries.end(), self.line.begin() + self.line_start, self.line.end())
        reverse(entries.begin(), entries.end())
        self.line.clear()
        self.line_start = 0
        return self.add_run(entries)

    cdef int close_stragglers(self) except -1 nogil:
        cdef vector[QueueEntry] entries
        cdef size_t index
        entries.resize(self.stragglers.size())
        sort(self.stragglers.begin(), self.stragglers.end(), is_higher)
        for index in range(entries.size()):
            entries[index] = self.stragglers[index].entry
        self.stragglers.clear()
        return self.add_run(entries)

    cdef int add_run(self, vector[QueueEntry]& entries) except -1 nogil:
        """Takes the entries, which are descending. There is at least one."""
        if self.free_runs.empty():
            self.runs.resize(self.runs.size() + 1)
            self.free_runs.push_back(self.runs.size() - 1)
        cdef size_t index = self.free_runs.back()
        self.free_runs.pop_back()
        cdef Stamp head = self.stamps.unpack(entries.back().stamp)
        push_heap(self.heads, Unpacked(head, QueueEntry(0, index)))
        self.runs[index].swap(entries)
        self.find_lowest()
        return 0

    cdef inline void find_lowest(self) noexcept nogil:
        cdef bint has_one = self.line_start < self.line.size()
        self.source = LINE
        if has_one:
            self.lowest = self.unpack(self.line[self.line_start])
        if not self.stragglers.empty():
            if not has_one or is_lower(self.stragglers[0].stamp, self.lowest.stamp):
                self.lowest, self.source, has_one = self.stragglers[0], STRAGGLERS, True
        if not self.heads.empty():
            if not has_one or is_lower(self.heads[0].stamp, self.lowest.stamp):
                self.lowest.entry = self.runs[self.heads[0].entry.link].back()
                self.lowest.stamp, self.source = self.heads[0].stamp, RUNS

    cdef size_t clean(self, IsCurrent is_current, void* owner) noexcept nogil:
        """Drop the outdated entries of the next run, or after the last run those of no run.

        Returns the work done, which is at least 1.
        """
        cdef size_t index, kept = 0, checked
        cdef vector[QueueEntry]* run
        if self.next_to_clean < self.runs.size():
            run = &self.runs[self.next_to_clean]
            self.next_to_clean += 1
            checked = run.size()
            for index in range(checked):
                # The last entry stays, because its stamp is in `heads`.
                if index + 1 == checked or is_current(owner, run[0][index]):
                    run[0][kept] = run[0][index]
                    kept += 1
            run.erase(run.begin() + kept, run.end())
            shrink(run[0])
            self.count -= checked - kept
            return checked + 1

        checked = self.line.size() - self.line_start + self.stragglers.size()
        for index in range(self.line_start, self.line.size()):
            if is_current(owner, self.line[index]):
                self.line[kept] = self.line[index]
                kept += 1
        self.line.erase(self.line.begin() + kept, self.line.end())
        self.line_start = self.next_to_clean = kept = 0
        for index in range(self.stragglers.size()):
            if is_current(owner, self.stragglers[index].entry):
                self.stragglers[kept] = self.stragglers[index]
                kept += 1
        self.stragglers.erase(self.stragglers.begin() + kept, self.stragglers.end())
        # An ascending array is a heap.
        sort(self.stragglers.begin(), self.stragglers.end(), is_higher)
        reverse(self.stragglers.begin(), self.stragglers.end())
        self.count -= checked - kept - self.line.size()
        self.find_lowest()
        return checked + 1

    cdef list checked_entries(self):
        """All of them. Raises AssertionError if the queue contradicts itself. For tests."""
        cdef size_t index
        cdef QueueEntry entry
        entries = [self.line[index] for index in range(self.line_start, self.line.size())]
        entries += [self.stragglers[index].entry for index in range(self.stragglers.size())]
        for index in range(self.runs.size()):
            entries += list(self.runs[index])
        assert len(entries) == self.count
        for entry in entries:
            assert not is_lower(self.stamps.unpack(entry.stamp), self.lowest.stamp)
        return entries
