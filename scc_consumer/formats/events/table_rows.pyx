"""The rows of the membership table, to records and back.

    key      ana              or with keyed graphs   ["shop","ana"]
    value    {"graph":"shop","vertex":"ana","component":"bo","seq":7}, or null for a vertex alone

Kafka compares keys as bytes, so a key has one spelling: that of RFC 8785, which is what most JSON
libraries write. A row that is read back is judged by writing what it should be, and comparing.
"""

cimport cython
from libc.stdint cimport INT32_MAX, uint8_t
from libc.string cimport memchr, memcmp
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE, Vertex, copy_bytes, drain
from scc_consumer.engine.store.ids.packed cimport MAX_DIGITS, IdBuffer, Text
from scc_consumer.engine.table.tracker cimport RowTracker
from scc_consumer.formats.batches.partitioner cimport partition_of
from scc_consumer.formats.events.output cimport Output
from scc_consumer.formats.spans cimport Span, Spans, spans_in

from json import loads

from scc_consumer.errors import InvalidIdError

cdef enum:
    # About what a batch and the headers add to each record.
    FRAMING_BYTES = 50


class ForeignRowError(ValueError):
    """Its arguments are the record's row, and what is wrong with it."""


cdef inline Text text_of(bytes data) noexcept:
    return Text(data, len(data))


cdef inline bint starts_with(Text text, const string& start) noexcept:
    return text.size >= start.size() and memcmp(text.start, start.data(), start.size()) == 0


cdef int put_quoted(string& out, Text text) except -1:
    cdef const char* hex_digits = b"0123456789abcdef"
    cdef const char* special = b'"\\\b\f\n\r\t'
    cdef const char* letters = b'"\\bfnrt'
    cdef const char* found
    cdef size_t at
    cdef uint8_t byte
    out.push_back(c'"')
    for at in range(text.size):
        byte = text.start[at]
        if byte >= 0x20 and byte != c'"' and byte != c"\\":
            out.push_back(byte)
            continue
        found = <const char*>memchr(special, byte, 7)
        out.push_back(c"\\")
        if found != NULL:
            out.push_back(letters[found - special])
        else:
            out.append(b"u00", 3)
            out.push_back(hex_digits[byte >> 4])
            out.push_back(hex_digits[byte & 15])
    out.push_back(c'"')
    return 0


cdef int put_pair(string& out, Text graph, Text vertex) except -1:
    out.push_back(c"[")
    put_quoted(out, graph)
    out.push_back(c",")
    put_quoted(out, vertex)
    out.push_back(c"]")
    return 0


cdef int begin_value(Output out) except -1:
    out.open(c"{", 4)
    return out.key(b"graph")


cdef int put_ids(Output out, Text graph, Text vertex) except -1:
    """A value, up to its component."""
    begin_value(out)
    out.text(graph)
    out.key(b"vertex")
    out.text(vertex)
    return out.key(b"component")


@cython.final
cdef class RowEncoder:
    """Collects the rows of one transaction."""

    cdef Output out  # holds all the values
    cdef bint is_keyed
    cdef size_t most_rows, most_bytes
    cdef string keys, seqs
    cdef vector[Span] key_spans, value_spans, seq_spans
    cdef Span seq_span  # of the graph whose rows are being added

    def __cinit__(self, bint json, bint is_keyed, size_t most_rows, size_t most_bytes):
        self.out, self.is_keyed = Output(json), is_keyed
        self.most_rows, self.most_bytes = most_rows, min(most_bytes, <size_t>INT32_MAX // 2)

    @property
    def size(self):
        return self.count_bytes()

    def add(self, str graph not None, RowTracker tracker not None):
        """Take a tracker's pending rows, while there is room. Returns whether all were taken."""
        cdef bytes name = graph.encode(), seq = b"%d" % tracker.seq, stray
        cdef char digits[MAX_DIGITS]
        cdef Vertex vertex
        cdef Text spelled
        self.seq_span = Span(self.seqs.size(), len(seq))
        self.seqs.append(<const char*>seq, len(seq))
        while tracker.stale_ids and self.has_room():
            stray = tracker.stale_ids.pop()
            self.add_row(text_of(name), text_of(stray), tracker, NONE)
        while not tracker.pending.empty() and self.has_room():
            vertex = tracker.pending.back()
            spelled = tracker.ids.spelling(vertex, digits)
            self.add_row(text_of(name), spelled, tracker, tracker.row_names[vertex])
            tracker.pending.pop_back()
        if tracker.pending.empty():
            drain(tracker.pending)
        return tracker.pending.empty() and not tracker.stale_ids

    def records(self):
        """The keys and the values."""
        cdef size_t count = self.key_spans.size()
        keys = copy_bytes(self.keys.data(), self.keys.size())
        values = copy_bytes(self.out.data.data(), self.out.data.size())
        return (
            spans_in(keys, self.key_spans.data(), count),
            spans_in(values, self.value_spans.data(), count),
        )

    def tombstone_seqs(self):
        """For each record: the `seq` of a tombstone in digits, or null for a row with a value."""
        seqs = copy_bytes(self.seqs.data(), self.seqs.size())
        return spans_in(seqs, self.seq_spans.data(), self.seq_spans.size())

    cdef inline size_t count_bytes(self) noexcept:
        return self.keys.size() + self.out.data.size() + FRAMING_BYTES * self.key_spans.size()

    cdef inline bint has_room(self) noexcept:
        return self.key_spans.size() < self.most_rows and self.count_bytes() < self.most_bytes

    cdef int add_row(self, Text graph, Text vertex, RowTracker tracker, Vertex name) except -1:
        cdef char digits[MAX_DIGITS]
        cdef size_t start = self.keys.size()
        if self.is_keyed:
            put_pair(self.keys, graph, vertex)
        else:
            self.keys.append(vertex.start, vertex.size)
        self.key_spans.push_back(Span(start, self.keys.size() - start))
        self.seq_spans.push_back(self.seq_span if name == NONE else Span(0, -1))
        if name == NONE:
            self.value_spans.push_back(Span(0, -1))
            return 0
        start = self.out.data.size()
        put_ids(self.out, graph, vertex)
        self.out.text(tracker.ids.spelling(name, digits))
        self.out.number(b"seq", tracker.seq)
        self.out.close(c"}")
        # In JSON a comma follows the value.
        self.value_spans.push_back(Span(start, self.out.data.size() - start - self.out.json))
        return 0


@cython.final
cdef class RowChecker:
    """Tells trackers what the table holds. Call their `reset` before, and their `update` after."""

    cdef dict trackers  # by graph
    cdef bytes only_graph  # None with keyed graphs
    cdef bint takes_any_name
    cdef size_t partitions
    cdef Output usual, other  # in the format that is wanted, and in the other
    cdef IdBuffer wanted
    cdef string pair

    def __cinit__(
        self, dict trackers not None, bint json, bint is_keyed, size_t partitions,
        bint takes_any_name=False,
    ):
        """With `takes_any_name`, the one graph of a topic may have had another name."""
        if partitions == 0 or not (is_keyed or len(trackers) == 1):
            raise ValueError("a table has a partition, and without keys one graph")
        self.trackers = {name.encode(): tracker for name, tracker in trackers.items()}
        self.only_graph = None if is_keyed else next(iter(self.trackers))
        self.takes_any_name, self.partitions = takes_any_name, partitions
        self.usual, self.other, self.wanted = Output(json), Output(not json), IdBuffer()

    def check(self, size_t partition, Spans keys not None, Spans values not None):
        """Records of one partition, in order. Raises ForeignRowError."""
        cdef Py_ssize_t row
        cdef bytes graph = self.only_graph, vertex
        cdef Text key
        cdef RowTracker tracker
        if keys.count != values.count:
            raise ValueError("each record needs one key and one value")
        for row in range(keys.count):
            key = keys.text(row)
            if self.only_graph is None:
                graph, vertex = self.split_pair(key, row)
                key = text_of(vertex)
            self.read_id(key, row)
            if not values.is_null(row):
                self.check_form(text_of(graph), key, values.text(row), row)
            if partition_of(keys.text(row), self.partitions) != partition:
                raise ForeignRowError(row, "is not in its key's partition, as if some were added")
            tracker = self.trackers.get(graph)
            if tracker is not None:
                self.note(tracker, text_of(graph), key, values, row)

    cdef tuple split_pair(self, Text key, Py_ssize_t row):
        cdef bytes graph, vertex, spelled = copy_bytes(key.start, key.size)
        try:
            if memchr(key.start, c"\\", key.size) == NULL:
                _, graph, _, vertex, _ = spelled.split(b'"')
            else:
                graph, vertex = map(str.encode, loads(spelled))
        except (ValueError, TypeError, RecursionError):
            graph = vertex = b""
        self.pair.clear()
        put_pair(self.pair, text_of(graph), text_of(vertex))
        if self.pair.size() != key.size or not starts_with(key, self.pair):
            raise ForeignRowError(row, "has a key that is no array of a graph and a vertex")
        return graph, vertex

    cdef int read_id(self, Text vertex, Py_ssize_t row) except -1:
        self.wanted.keys.clear()
        self.wanted.text.clear()
        try:
            return self.wanted.add_text(vertex)
        except InvalidIdError:
            raise ForeignRowError(row, "has a key that names no vertex") from None

    cdef int check_form(self, Text graph, Text vertex, Text value, Py_ssize_t row) except -1:
        cdef Output out = self.usual
        if value.size and (value.start[0] == c"{") != out.json:
            out = self.other
        out.data.clear()
        put_ids(out, graph, vertex)
        if starts_with(value, out.data):
            return 0
        out.data.clear()
        begin_value(out)
        if not starts_with(value, out.data):
            raise ForeignRowError(row, "is no row of a membership table")
        if not (self.takes_any_name and self.only_graph is not None):
            raise ForeignRowError(row, "is a row of another graph")
        return 0

    cdef int note(
        self, RowTracker tracker, Text graph, Text spelled, Spans values, Py_ssize_t row
    ) except -1:
        """Of the id in `wanted`."""
        cdef char digits[MAX_DIGITS]
        cdef const char* text = self.wanted.text.data()
        cdef Vertex name, vertex = tracker.ids.lookup(
            self.wanted.keys[0], text, tracker.ids.hash(self.wanted.keys[0], text)
        )
        if vertex >= tracker.row_names.size():
            if values.is_null(row):
                tracker.stale_ids.discard(copy_bytes(spelled.start, spelled.size))
            else:
                tracker.stale_ids.add(copy_bytes(spelled.start, spelled.size))
            return 0
        if values.is_null(row):
            tracker.row_names[vertex] = NONE
            return 0
        tracker.note_wrong_row(vertex)
        name = tracker.name_of(vertex)
        if name != NONE:
            self.usual.data.clear()
            put_ids(self.usual, graph, spelled)
            self.usual.text(tracker.ids.spelling(name, digits))
            if starts_with(values.text(row), self.usual.data):
                tracker.row_names[vertex] = name
        return 0
