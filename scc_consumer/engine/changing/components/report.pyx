"""Names components as the event contract says, and records the events.

A name depends only on the graph and on earlier names, never on roots, trees or labels.
"""

cimport cython

from scc_consumer.engine.changing.storage.neighbours cimport Scan
from scc_consumer.engine.store.base cimport drain
from scc_consumer.engine.store.copying cimport as_merges, copy_array

import numpy as np

from scc_consumer.engine.arrays import Splits
from scc_consumer.engine.events import NO_EVENTS, Events


@cython.final
@cython.no_gc
cdef class Reporter:
    def __cinit__(self, Condensation store not None):
        self.store = store
        self.grouping = store.grouping
        self.ids = store.ids

    cdef Label survivor(self, const vector[Vertex]& labels) noexcept nogil:
        """Which of these merging components keeps its name."""
        cdef size_t index
        cdef Label best = labels[0]
        for index in range(1, labels.size()):
            if self.grouping.ranks_above(labels[index], best, self.ids):
                best = labels[index]
        return best

    cdef int merge(self, const vector[Vertex]& labels, Label survivor, Edge edge) except -1 nogil:
        """Record a merge. Call after the members have moved to `survivor`."""
        cdef size_t index, start = self.absorbed.size()
        cdef Vertex name = self.grouping.name(survivor)
        for index in range(labels.size()):
            if labels[index] != survivor:
                self.absorbed.push_back(self.grouping.name(labels[index]))
        self.ids.put_in_order(&self.absorbed[start], self.absorbed.size() - start)
        self.rename(survivor, name)
        self.merges.push_back(
            MergeRow(self.row, edge, name, self.grouping.size(survivor), self.absorbed.size())
        )
        self.merge_count += 1
        return self.end_event()

    cdef Label split(self, Label label, Divider divider, Edge edge) except NONE nogil:
        """Name the pieces of a divided component, and record the split.

        Call it before `Divider.separate`. Returns the remainder: the piece that the event does not
        list. It need not be `label`.
        """
        cdef Vertex was = self.grouping.name(label), name = was
        cdef size_t index
        divider.pieces.push_back(label)
        cdef Label remainder = self.choose_remainder(divider.pieces, was)
        if self.grouping.label(was) != remainder:
            name = self.first_on_border(remainder, divider.pieces, edge)
        self.rename(remainder, name)

        for index in range(divider.pieces.size()):
            if divider.pieces[index] != remainder:
                self.piece_names.push_back(self.first_member(divider.pieces[index]))
                self.rename(divider.pieces[index], self.piece_names.back())
        self.ids.put_in_order(self.piece_names.data(), self.piece_names.size())
        for index in range(self.piece_names.size()):
            self.list_piece(self.grouping.label(self.piece_names[index]))
        drain(self.piece_names)

        cdef uint32_t place = self.rows.size(), size = self.grouping.size(remainder)
        self.splits.push_back(
            SplitRow(place, edge, was, name, size, self.is_expiry, self.piece_ends.size())
        )
        self.split_count += 1
        self.end_event()
        return remainder

    cdef Label choose_remainder(self, const vector[Label]& pieces, Vertex was) noexcept nogil:
        """The largest piece. A tie goes to the one with the old name, or else the first id."""
        cdef Label remainder = self.grouping.label(was)
        cdef Vertex first = NONE, member
        cdef size_t index, equals = 0
        for index in range(pieces.size()):
            if self.grouping.size(pieces[index]) > self.grouping.size(remainder):
                remainder, equals = pieces[index], 0
            equals += self.grouping.size(pieces[index]) == self.grouping.size(remainder)
        # Only a tie needs a walk over members, so a giant piece is never walked.
        if remainder == self.grouping.label(was) or equals == 1:
            return remainder
        for index in range(pieces.size()):
            if self.grouping.size(pieces[index]) == self.grouping.size(remainder):
                member = self.first_member(pieces[index])
                if first == NONE or self.ids.precedes(member, first):
                    first = member
        return self.grouping.label(first)

    cdef Vertex first_member(self, Label label) noexcept nogil:
        cdef Vertex first = self.grouping.first(label), member = self.grouping.after(first)
        while member != NONE:
            if self.ids.precedes(member, first):
                first = member
            member = self.grouping.after(member)
        return first

    cdef Vertex first_on_border(
        self, Label remainder, const vector[Label]& pieces, Edge removed
    ) noexcept nogil:
        """The remainder's first member that has an edge to or from another piece, or had one."""
        cdef Vertex first = NONE, member, other
        cdef size_t index
        cdef int side
        cdef Scan scan
        # The removed edge's ends are in different pieces.
        if self.grouping.label(removed.src) == remainder:
            first = removed.src
        elif self.grouping.label(removed.dst) == remainder:
            first = removed.dst
        for index in range(pieces.size()):
            member = NONE if pieces[index] == remainder else self.grouping.first(pieces[index])
            while member != NONE:
                for side in range(2):
                    scan = self.store.neighbours.scan(member, side, 0)
                    while (other := self.store.neighbours.next(&scan)) != NONE:
                        if self.grouping.label(other) == remainder:
                            if first == NONE or self.ids.precedes(other, first):
                                first = other
                member = self.grouping.after(member)
        return first

    cdef int list_piece(self, Label label) except -1 nogil:
        cdef size_t start = self.members.size()
        cdef Vertex member = self.grouping.first(label)
        while member != NONE:
            self.members.push_back(member)
            member = self.grouping.after(member)
        self.piece_ends.push_back(self.members.size())
        return self.ids.put_in_order(&self.members[start], self.members.size() - start)

    cdef int end_event(self) except -1 nogil:
        self.times.push_back(self.time)
        self.rows.push_back(self.row)
        return 0

    cdef int move_events(self, Reporter target) except -1:
        """Put them behind the target's, which collects the events of many graphs."""
        cdef MergeRow merge
        cdef SplitRow split
        cdef uint32_t end
        for merge in self.merges:
            merge.absorbed_end += target.absorbed.size()
            target.merges.push_back(merge)
        for split in self.splits:
            split.place += target.rows.size()
            split.pieces_end += target.piece_ends.size()
            target.splits.push_back(split)
        for end in self.piece_ends:
            target.piece_ends.push_back(end + target.members.size())
        target.absorbed.insert(target.absorbed.end(), self.absorbed.begin(), self.absorbed.end())
        target.cycles.insert(target.cycles.end(), self.cycles.begin(), self.cycles.end())
        target.members.insert(target.members.end(), self.members.begin(), self.members.end())
        target.times.insert(target.times.end(), self.times.begin(), self.times.end())
        target.rows.insert(target.rows.end(), self.rows.begin(), self.rows.end())
        target.merge_count += self.merges.size()
        target.split_count += self.splits.size()
        self.clear()
        return 0

    cdef object take(self):
        """The events since the last call."""
        cdef size_t count = self.rows.size()
        if count == 0:
            return NO_EVENTS
        first_seq = self.merge_count + self.split_count - count + 1
        merges = as_merges(first_seq, self.merges, self.absorbed, self.cycles)
        table = copy_array(self.splits.data(), self.splits.size() * sizeof(SplitRow), np.uint32)
        splits = Splits(
            table.reshape(-1, 8),
            copy_array(self.piece_ends.data(), 4 * self.piece_ends.size(), np.uint32),
            copy_array(self.members.data(), 4 * self.members.size(), np.uint32),
        )
        times = copy_array(self.times.data(), 8 * count, np.int64)
        rows = copy_array(self.rows.data(), 8 * count, np.int64)
        self.clear()
        return Events(self.ids, merges, times, rows, splits)

    cdef void clear(self) noexcept:
        drain(self.merges)
        drain(self.absorbed)
        drain(self.cycles)
        drain(self.splits)
        drain(self.piece_ends)
        drain(self.members)
        drain(self.times)
        drain(self.rows)
