"""Merges and splits to event records: version 1 for a growing graph, and 2 for a changing one."""

cimport cython
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport strlen
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Edge, MergeRow, SplitRow, Vertex, refill
from scc_consumer.engine.store.ids.interned cimport VertexIds
from scc_consumer.engine.store.ids.packed cimport MAX_DIGITS, Text
from scc_consumer.formats.events.output cimport Output, json_size

cdef enum:
    # What a piece takes in JSON, beside its names.
    PIECE_BYTES = 45


@cython.final
cdef class EventEncoder:
    cdef Output out
    cdef bytes topic
    cdef size_t part_bytes  # of names, counted as JSON so that both formats split alike
    cdef size_t cycle_bytes  # counted apart, as a cycle must not decide where parts end

    # Of the batch that is being written
    cdef bytes graph
    cdef VertexIds ids
    cdef int version
    cdef const Vertex[::1] absorbed, members, cycles
    cdef const uint32_t[::1] piece_ends
    cdef uint32_t next_absorbed, next_piece, next_cycle
    cdef list records

    # Of the event
    cdef int64_t seq, time, partition, offset
    cdef vector[uint32_t] cuts  # where each part's names start, and where the last part's end

    def __cinit__(self, str topic not None, bint json, size_t record_bytes=900000):
        # Little over half, which leaves room for the other fields.
        self.part_bytes, self.cycle_bytes = record_bytes * 5 // 9, record_bytes // 9
        self.out = Output(json)
        self.topic = topic.encode()

    def encode(self, str graph not None, events, partition):
        """One record for each part of each event. Each event's row is written as its offset.

        `partition` is that of all the events, or an array with that of each.
        """
        share = 0, events.ids, events.merges.first_seq, len(events.rows)
        return self.write_shares([graph], events, [share], partition)[0][1]

    def encode_pooled(self, list graphs not None, pooled, partition):
        """The same for `PooledEvents`: the name and the records of each graph that has any."""
        return self.write_shares(graphs, pooled.events, pooled.shares, partition)

    cdef list write_shares(self, list graphs, events, list shares, partition):
        cdef const int64_t[::1] times = events.times
        cdef const int64_t[::1] offsets = events.rows
        cdef const int64_t[::1] partitions = None
        cdef const uint32_t[:, ::1] merges = events.merges.table
        cdef const uint32_t[:, ::1] splits = None
        cdef Py_ssize_t share_count, at = 0, split = 0, split_count = 0, count = offsets.shape[0]
        self.version, self.absorbed = 1, events.merges.absorbed
        if events.splits is not None:
            self.version, splits, split_count = 2, events.splits.table, len(events.splits)
            self.piece_ends, self.members = events.splits.piece_ends, events.splits.members
        if isinstance(partition, int):
            self.partition = partition
        else:
            partitions = partition
        if not merges.shape[0] + split_count == times.shape[0] == count or (
            partitions is not None and partitions.shape[0] != count
        ):
            raise ValueError("each event needs one time, one partition and one offset")
        if sum([share_count for _, _, _, share_count in shares]) != count:
            raise ValueError("each event needs one graph")
        self.cycles = events.merges.cycles
        self.next_absorbed = self.next_piece = self.next_cycle = 0
        by_graph = []
        for owner, self.ids, self.seq, share_count in shares:
            self.graph, self.records = (<str?>graphs[owner]).encode(), []
            while share_count > 0:
                self.time, self.offset = times[at], offsets[at]
                self.partition = self.partition if partitions is None else partitions[at]
                if split < split_count and (<const SplitRow*>&splits[split, 0]).place == at:
                    self.write_split(<const SplitRow*>&splits[split, 0])
                    split += 1
                else:
                    self.write_merge(<const MergeRow*>&merges[at - split, 0])
                self.seq, at, share_count = self.seq + 1, at + 1, share_count - 1
            by_graph.append((graphs[owner], self.records))
        self.let_go()
        return by_graph

    cdef void let_go(self) noexcept:
        # One at a time, as Cython 3.1 crashes on a chained assignment to memory views.
        self.ids = self.records = None
        self.absorbed = None
        self.cycles = None
        self.members = None
        self.piece_ends = None

    cdef int write_merge(self, const MergeRow* merge) except -1:
        cdef size_t part, filled = 0
        cdef uint32_t at
        refill(self.cuts, 1, self.next_absorbed)
        for at in range(self.next_absorbed, merge.absorbed_end):
            filled += self.size_of(self.absorbed[at])
            if filled > self.part_bytes:
                self.cuts.push_back(at)
                filled = self.size_of(self.absorbed[at])
        self.cuts.push_back(merge.absorbed_end)
        self.next_absorbed = merge.absorbed_end
        for part in range(1, self.cuts.size()):
            self.begin(b"merge", 10 + self.version + (self.cycles is not None), part)
            self.write_id(b"component", merge.component)
            self.write_ids(b"absorbed", &self.absorbed[0], self.cuts[part - 1], self.cuts[part])
            self.out.number(b"size", merge.size)
            self.write_edge(merge.edge)
            if self.cycles is not None:
                self.write_cycle()
            self.end()
        if self.cycles is not None:
            self.next_cycle += 1 + self.cycles[self.next_cycle]
        return 0

    cdef int write_cycle(self) except -1:
        cdef uint32_t at, start = self.next_cycle + 1, stop = start + self.cycles[self.next_cycle]
        cdef size_t size = 0
        for at in range(start, stop):
            size += self.size_of(self.cycles[at])
        if 0 < size <= self.cycle_bytes:
            return self.write_ids(b"cycle", &self.cycles[0], start, stop)
        return self.out.null(b"cycle")

    cdef int write_split(self, const SplitRow* split) except -1:
        cdef size_t part
        self.cut_pieces(split.pieces_end)
        for part in range(1, self.cuts.size()):
            self.begin(b"split", 14, part)
            self.write_id(b"was", split.was)
            self.write_id(b"component", split.component)
            self.out.number(b"size", split.size)
            self.write_pieces(self.cuts[part - 1], self.cuts[part])
            self.write_edge(split.edge)
            self.write_word(b"cause", b"expired" if split.is_expiry else b"removed")
            self.end()
        return 0

    cdef int cut_pieces(self, uint32_t pieces_end) except -1:
        cdef uint32_t piece, at, start
        cdef size_t heading, filled = 0
        refill(self.cuts, 1, self.start_of(self.next_piece))
        for piece in range(self.next_piece, pieces_end):
            start = self.start_of(piece)
            heading = PIECE_BYTES + self.size_of(self.members[start])
            filled += heading
            for at in range(start, self.piece_ends[piece]):
                filled += self.size_of(self.members[at])
                if filled > self.part_bytes:
                    self.cuts.push_back(at)
                    filled = heading + self.size_of(self.members[at])
        self.cuts.push_back(self.piece_ends[pieces_end - 1])
        return 0

    cdef int write_pieces(self, uint32_t start, uint32_t stop) except -1:
        """Those members. A piece that goes on past them stays the next."""
        cdef uint32_t piece, first, end, last = self.next_piece
        while self.piece_ends[last] < stop:
            last += 1
        self.out.key(b"pieces")
        self.out.open(c"[", last + 1 - self.next_piece)
        for piece in range(self.next_piece, last + 1):
            first, end = self.start_of(piece), self.piece_ends[piece]
            self.out.open(c"{", 3)
            self.write_id(b"component", self.members[first])
            self.out.number(b"size", end - first)
            self.write_ids(b"members", &self.members[0], max(first, start), min(end, stop))
            self.out.close(c"}")
        self.next_piece = last + (self.piece_ends[last] == stop)
        return self.out.close(c"]")

    cdef inline uint32_t start_of(self, uint32_t piece) noexcept:
        return self.piece_ends[piece - 1] if piece else 0

    cdef inline size_t size_of(self, Vertex vertex) noexcept:
        cdef char digits[MAX_DIGITS]
        return json_size(self.ids.spelling(vertex, digits))

    cdef int begin(self, const char* kind, size_t fields, size_t part) except -1:
        self.out.open(c"{", fields)
        self.out.number(b"v", self.version)
        if self.version > 1:
            self.write_word(b"type", kind)
        self.out.key(b"graph")
        self.out.text(Text(self.graph, len(self.graph)))
        self.out.number(b"seq", self.seq)
        self.out.number(b"part", part)
        return self.out.number(b"parts", self.cuts.size() - 1)

    cdef int end(self) except -1:
        self.out.number(b"ts", self.time)
        self.out.key(b"source")
        self.out.open(c"{", 3)
        self.write_word(b"topic", self.topic)
        self.out.number(b"partition", self.partition)
        self.out.number(b"offset", self.offset)
        self.out.close(c"}")
        self.out.close(c"}")
        self.records.append(self.out.finish())
        return 0

    cdef int write_edge(self, Edge edge) except -1:
        self.out.key(b"edge")
        self.out.open(c"{", 2)
        self.write_id(b"src", edge.src)
        self.write_id(b"dst", edge.dst)
        return self.out.close(c"}")

    cdef int write_word(self, const char* key, const char* word) except -1:
        self.out.key(key)
        return self.out.text(Text(word, strlen(word)))

    cdef int write_id(self, const char* key, Vertex vertex) except -1:
        cdef char digits[MAX_DIGITS]
        self.out.key(key)
        return self.out.text(self.ids.spelling(vertex, digits))

    cdef int write_ids(
        self, const char* key, const Vertex* vertices, uint32_t start, uint32_t stop
    ) except -1:
        cdef char digits[MAX_DIGITS]
        cdef uint32_t at
        self.out.key(key)
        self.out.open(c"[", stop - start)
        for at in range(start, stop):
            self.out.text(self.ids.spelling(vertices[at], digits))
        return self.out.close(c"]")
