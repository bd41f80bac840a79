"""Edge records to id arrays: msgpack or JSON; a map, an array, or an array of either.

Each record is scanned once and makes no Python object. An invalid one costs an exception, and
leaves none of its edges behind.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t

from scc_consumer.engine.store.actions cimport ADD, EMPTY_LINK, REMOVE, TICK
from scc_consumer.engine.store.base cimport NO_TIME, NONE
from scc_consumer.engine.store.ids.packed cimport Text
from scc_consumer.formats.collector cimport Collector, Extent
from scc_consumer.formats.conditions.numbers cimport Number
from scc_consumer.formats.records.scanning.connect cimport payload_of, time_in_payload
from scc_consumer.formats.records.scanning.field_path cimport FieldPath
from scc_consumer.formats.records.scanning.tape cimport ARRAY, MAP, NIL, Tape, Token
from scc_consumer.formats.records.scanning.tokens cimport (
    add_id, describe, describe_fields, no_amount, number_in, scan_record, time_in,
)
from scc_consumer.formats.spans cimport Spans

import numpy as np

from scc_consumer.errors import InvalidIdError
from scc_consumer.formats.conditions.ranges import spell_values
from scc_consumer.formats.fields import RECORD_TIME, VALUE
from scc_consumer.formats.malformed import MalformedError
from scc_consumer.formats.records.decoded import MAX_RECORD_EDGES, NO_LIMIT, Decoded


@cython.final
cdef class RecordDecoder:
    cdef object fields
    cdef FieldPath src, dst, ts
    cdef FieldPath amount  # or None
    cdef list filters, ranges, unless, removers, link
    cdef list joined_src, joined_dst  # all the fields of each end, if one end has several
    cdef Tape tape
    cdef Collector found
    cdef size_t filtered, unreadable_times
    cdef bint has_record_times  # which then stand in for the field `ts`
    cdef const int64_t[::1] record_times
    cdef bint unwraps
    cdef uint32_t root  # the token of the current record, or of the payload in its wrapper

    def __cinit__(self, fields, size_t max_record_edges=MAX_RECORD_EDGES):
        self.fields = fields
        self.src, self.dst = FieldPath(fields.src), FieldPath(fields.dst)
        self.ts = FieldPath(fields.ts)
        self.filters = [FieldPath(*only) for only in fields.accepted_values().items()]
        self.ranges = [FieldPath(*only) for only in fields.accepted_ranges().items()]
        self.unless = [FieldPath(*unless) for unless in spell_values(fields.unless).items()]
        self.amount = None if fields.amount is None else FieldPath(fields.amount)
        if fields.src_prefix or fields.dst_prefix:
            self.joined_src = [*map(FieldPath, fields.src_prefix), self.src]
            self.joined_dst = [*map(FieldPath, fields.dst_prefix), self.dst]
        self.removers = [FieldPath(*remove) for remove in fields.removing_values().items()]
        self.link = [FieldPath(name) for name in fields.link]
        self.tape = Tape(max_record_edges)
        self.unwraps = fields.unwraps(VALUE)

    def decode(self, list values not None, list record_times=None):
        """Decode record values, each bytes or None."""
        if record_times is None:
            return self.decode_spans(Spans.of(values))
        times = [NO_TIME if time is None else time for time in record_times]
        return self.decode_spans(Spans.of(values), np.array(times, np.int64))

    def decode_spans(
        self,
        Spans values not None,
        const int64_t[::1] record_times=None,
        size_t max_bytes=NO_LIMIT,
    ):
        """Stops after the record with which the edges reach `max_bytes`."""
        cdef Py_ssize_t row, nulls = 0, size = 0, count = values.count
        cdef size_t filtered, unreadable_times
        cdef Extent before
        cdef Text value
        if record_times is not None and record_times.shape[0] != values.count:
            raise ValueError("each record needs one time")
        self.found, self.record_times = Collector(self.fields), record_times
        self.has_record_times = record_times is not None and self.fields.ts == RECORD_TIME
        cdef bint checks_timestamps = record_times is not None and self.found.has_window
        self.found.reserve(values.count)
        self.filtered = self.unreadable_times = 0
        invalid = []
        for row in range(values.count):
            if self.found.size_in_bytes() >= max_bytes:
                count = row
                break
            if checks_timestamps:
                self.found.start_record(record_times[row])
            if values.is_null(row):
                nulls += 1
                continue
            value = values.text(row)
            size += value.size
            before = self.found.extent()
            filtered, unreadable_times = self.filtered, self.unreadable_times
            try:
                scan_record(self.tape, value)
                self.root = payload_of(self.tape.tokens.data()) if self.unwraps else 0
                if self.root and self.tape.tokens[self.root].kind == NIL:
                    nulls += 1
                else:
                    self.read_record(row)
            except (MalformedError, InvalidIdError) as error:
                self.found.truncate(before)
                self.filtered, self.unreadable_times = filtered, unreadable_times
                invalid.append((row, str(error)))
        self.tape.free_if_large()
        edges, edge_bytes = self.found.to_batch(), self.found.size_in_bytes()
        if self.found.is_large():
            self.found = None
        return Decoded(
            edges, invalid, nulls, self.filtered, self.unreadable_times, size, count, edge_bytes
        )

    cdef int read_record(self, int64_t row) except -1:
        cdef uint32_t at = self.root + 1, end = self.tape.tokens[self.root].end
        cdef size_t first = self.found.rows.size()
        if self.tape.tokens[self.root].kind != ARRAY or (
            at < end and self.tape.tokens[at].kind != MAP and self.tape.tokens[at].kind != ARRAY
        ):
            return self.read_edge(self.root, row)
        while at < end:
            self.read_edge(at, row)
            at = self.tape.tokens[at].end
            # The scanners cannot count the elements of an array inside a wrapper.
            if self.found.rows.size() - first > self.tape.max_elements:
                self.tape.refuse_elements()
        return self.found.join_links(first) if self.link else 0

    cdef int read_edge(self, uint32_t edge, int64_t row) except -1:
        if self.tape.tokens[edge].kind != MAP and self.tape.tokens[edge].kind != ARRAY:
            raise MalformedError("an edge is neither a map nor an array")
        if self.found.is_changing:
            return self.read_update(edge, row)
        if (self.filters and not self.matches(edge, self.filters)) or not self.admit_ends(edge):
            self.filtered += 1
            return 0
        return self.found.end_edge(self.read_time(edge, row), row)

    cdef int read_update(self, uint32_t edge, int64_t row) except -1:
        cdef uint8_t action = ADD
        if self.removers and self.matches(edge, self.removers):
            action = REMOVE
            if not self.link:
                self.add_ends(edge)
        elif self.filters and not self.matches(edge, self.filters):
            action = TICK
        elif not self.admit_ends(edge):
            action = EMPTY_LINK if self.link and self.add_link_if_named(edge) else TICK
        elif self.amount is not None:
            self.add_amount(edge)
        if action == TICK or action == EMPTY_LINK:
            self.filtered += 1
            if action == TICK and not self.found.has_window:
                return 0
        elif self.link:
            self.add_link(edge)
        cdef int64_t time = self.read_time(edge, row)
        if time == NO_TIME and action == TICK:
            return 0
        if time == NO_TIME and action == ADD and self.found.has_window:
            if self.has_record_times:
                raise MalformedError(
                    f'it has no Kafka timestamp, which input.ts = "{RECORD_TIME}" asks for'
                )
            raise MalformedError(
                f"it has no time in {self.ts.name!r}, and a window needs one. Check input.ts; "
                f'on Kafka, "{RECORD_TIME}" goes by the records\' timestamps'
            )
        return self.found.end_update(action, time, row)

    cdef int matches(self, uint32_t edge, list paths) except -1:
        cdef FieldPath path
        for path in paths:
            if not path.accepts(self.tape.tokens.data(), edge):
                return False
        return True

    cdef inline int admit_ends(self, uint32_t edge) except -1:
        """Add an addition's ends. False if a range, `unless` or `ignore` leaves it out."""
        cdef size_t text_start = self.found.ids.text.size()
        cdef FieldPath path
        if self.ranges and not self.matches(edge, self.ranges):
            return False
        if self.unless:
            for path in self.unless:
                if path.accepts(self.tape.tokens.data(), edge):
                    return False
        self.add_ends(edge)
        return not self.found.drop_ignored(text_start)

    cdef inline int add_ends(self, uint32_t edge) except -1:
        cdef const Token* tokens = self.tape.tokens.data()
        cdef uint32_t src, dst, ts, end = tokens[edge].end
        if self.joined_src is not None:
            self.add_joined_end(edge, self.joined_src)
            return self.add_joined_end(edge, self.joined_dst)
        if tokens[edge].kind == MAP:
            src, dst = self.src.find(tokens, edge), self.dst.find(tokens, edge)
            if src == NONE or dst == NONE:
                raise MalformedError(
                    f"expected the fields {self.src.name!r} and {self.dst.name!r}, "
                    f"but saw {describe_fields(tokens, edge)}"
                )
        else:
            src = edge + 1
            dst = tokens[src].end if src < end else end
            ts = tokens[dst].end if dst < end else end
            if dst == end or (ts < end and tokens[ts].end < end):
                raise MalformedError("an edge in an array is [src, dst] or [src, dst, ts]")
        add_id(self.found.ids, &tokens[src], self.src.name)
        return add_id(self.found.ids, &tokens[dst], self.dst.name)

    cdef int add_joined_end(self, uint32_t edge, list paths) except -1:
        cdef size_t text_start = self.found.ids.text.size()
        cdef FieldPath path
        cdef uint32_t at
        for path in paths:
            at = path.find(self.tape.tokens.data(), edge)
            if at == NONE:
                seen = describe_fields(self.tape.tokens.data(), edge)
                raise MalformedError(f"expected the field {path.name!r}, but saw {seen}")
            add_id(self.found.ids, &self.tape.tokens[at], path.name)
        return self.found.join_end(len(paths), text_start) if len(paths) > 1 else 0

    cdef int add_amount(self, uint32_t edge) except -1:
        cdef uint32_t at = self.amount.find(self.tape.tokens.data(), edge)
        cdef Number number
        if at == NONE:
            raise no_amount(NULL, self.amount.name)
        if not (number_in(&self.tape.tokens[at], &number) and self.found.add_amount(&number)):
            raise no_amount(&self.tape.tokens[at], self.amount.name)
        return 0

    cdef int add_link_if_named(self, uint32_t edge) except -1:
        """A record that is left out need not name a link. Returns False if it names none."""
        cdef FieldPath path
        for path in self.link:
            if path.find(self.tape.tokens.data(), edge) == NONE:
                return False
        try:
            self.add_link(edge)
        except (MalformedError, InvalidIdError):
            self.found.drop_link()
            return False
        return True

    cdef int add_link(self, uint32_t edge) except -1:
        cdef FieldPath path
        cdef uint32_t at
        for path in self.link:
            at = path.find(self.tape.tokens.data(), edge)
            if at == NONE:
                seen = describe_fields(self.tape.tokens.data(), edge)
                raise MalformedError(f"expected the link's field {path.name!r}, but saw {seen}")
            add_id(self.found.links, &self.tape.tokens[at], path.name)
        return 0

    cdef inline int64_t read_time(self, uint32_t edge, int64_t row) except? NO_TIME:
        """Without a window, a time that cannot be read is no reason to lose the edge."""
        cdef const Token* tokens = self.tape.tokens.data()
        cdef uint32_t at, end = tokens[edge].end
        if self.has_record_times:
            return self.record_times[row]
        if tokens[edge].kind == MAP:
            at = self.ts.find(tokens, edge)
        else:
            at = tokens[edge + 1].end if edge + 1 < end else end
            at = tokens[at].end if at < end else end
        if at >= end or tokens[at].kind == NIL:
            return NO_TIME
        cdef int64_t time = time_in_payload(tokens, at) if self.root else time_in(&tokens[at])
        if time == NO_TIME and self.found.has_window:
            raise MalformedError(
                f"its time in {self.ts.name!r} is {describe(&tokens[at])}, and a window needs "
                "seconds, milliseconds or ISO 8601"
            )
        self.unreadable_times += time == NO_TIME
        return time
