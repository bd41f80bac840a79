"""Applies rules to records. As for plain records, a valid one makes no Python object."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t

from scc_consumer.engine.store.actions cimport ADD, EMPTY_LINK, TICK
from scc_consumer.engine.store.base cimport NO_TIME, NONE, copy_bytes
from scc_consumer.engine.store.ids.packed cimport Text, is_utf8
from scc_consumer.formats.collector cimport Collector, Extent
from scc_consumer.formats.conditions.numbers cimport Number
from scc_consumer.formats.records.scanning.connect cimport time_in_payload
from scc_consumer.formats.records.rules.places cimport Condition, OpenRecord, Locator, Spot
from scc_consumer.formats.records.scanning.tape cimport ARRAY, MAP, NIL, STRING, Token
from scc_consumer.formats.records.scanning.tokens cimport (
    add_id, describe, describe_fields, no_amount, number_in, time_in,
)
from scc_consumer.formats.spans cimport Spans

from scc_consumer.errors import InvalidIdError
from scc_consumer.formats.fields import KEY, VALUE
from scc_consumer.formats.malformed import MalformedError
from scc_consumer.formats.records.decoded import MAX_RECORD_EDGES, NO_LIMIT, Decoded
from scc_consumer.formats.records.rules.plan import columns_of, plan_rule, route_to

cdef enum:
    # Two lists give an update for every pair of their elements, so a small record could give many.
    MOST_UPDATES = 100000
    FREE_UPDATES = 100  # and one more for each byte
    VISITS_A_BYTE = 64  # tokens that the loops may pass
    MOST_VISITS = 20000000


@cython.final
@cython.internal
cdef class CompiledRule:
    cdef uint8_t action
    cdef list record_conditions, loops, element_conditions, record_limits, element_limits
    cdef list ends, link  # `ends` has a list of fields for each
    cdef Locator amount  # or None
    cdef Locator time  # None for the record's timestamp
    cdef bint takes_tombstones, nullable

    def __cinit__(self, plan, OpenRecord record not None):
        self.action, self.takes_tombstones = plan.action, plan.takes_tombstones
        self.nullable = plan.nullable
        self.record_conditions = [Condition(one, record) for one in plan.record_demands]
        self.element_conditions = [Condition(one, record) for one in plan.element_demands]
        self.loops = [Locator(route, record) for route in plan.loops]
        self.record_limits = [Condition(one, record) for one in plan.record_limits]
        self.element_limits = [Condition(one, record) for one in plan.element_limits]
        self.ends = [[Locator(route, record) for route in end] for end in plan.ends]
        self.amount = None if plan.amount is None else Locator(plan.amount, record)
        self.link = [Locator(route, record) for route in plan.link]
        self.time = None if plan.time is None else Locator(plan.time, record)

    cdef int has_null_end(self) except -1:
        """False if an end is missing, as that means a wrong setting and must be reported."""
        cdef Locator place
        cdef bint has_null = False
        cdef Spot found
        cdef list end
        for end in self.ends:
            for place in end:
                found = place.find()
                if found.at == NONE:
                    return False
                has_null |= found.tokens[found.at].kind == NIL
        return has_null


@cython.final
cdef class RuleDecoder:
    cdef readonly list columns
    cdef object fields
    cdef list rules
    cdef Locator heartbeat  # the time of a record that is left out
    cdef bint unpacks
    cdef OpenRecord record
    cdef Collector found
    cdef size_t filtered, unreadable_times
    cdef int64_t updates_left, visits_left  # of the record at hand
    cdef bint has_update  # whether the item at hand has given more than a left-out addition
    cdef bint is_over_limit  # whether that item fails a record limit of the rule at hand
    cdef const int64_t[::1] record_times

    def __cinit__(self, fields, size_t max_record_edges=MAX_RECORD_EDGES):
        self.fields, self.columns = fields, columns_of(fields.complete_rules, fields.ts)
        plans = [plan_rule(rule, self.columns) for rule in fields.complete_rules]
        loops = max([len(plan.loops) for plan in plans])
        self.record = OpenRecord(len(self.columns), loops, max_record_edges)
        self.record.unwraps_value = fields.unwraps(VALUE)
        self.record.unwraps_key = fields.unwraps(KEY)
        self.rules = [CompiledRule(plan, self.record) for plan in plans]
        if fields.ts != "@time":
            self.heartbeat = Locator(route_to(fields.ts, self.columns), self.record)
        paths = [path for rule in fields.complete_rules for path in rule.paths]
        self.unpacks = not any([path.startswith("@value[") for path in paths])

    def decode(
        self,
        list columns not None,
        const int64_t[::1] record_times not None,
        size_t max_bytes=NO_LIMIT,
    ):
        """`columns` has spans for each of `self.columns`.

        Stops after the record with which the edges reach `max_bytes`.
        """
        cdef Spans values = self.checked(columns, record_times.shape[0])
        cdef Py_ssize_t row, nulls = 0, size = 0, count = values.count
        cdef size_t filtered, unreadable_times
        cdef Extent before
        self.found, self.record_times = Collector(self.fields), record_times
        self.found.reserve(values.count)
        self.filtered = self.unreadable_times = 0
        invalid = []
        for row in range(values.count):
            if self.found.size_in_bytes() >= max_bytes:
                count = row
                break
            self.found.start_record(record_times[row])
            size += values.text(row).size
            before = self.found.extent()
            filtered, unreadable_times = self.filtered, self.unreadable_times
            try:
                self.record.open(columns, row)
                self.read_record(row)
                nulls += self.record.is_tombstone() and self.found.rows.size() == before.count
            except (MalformedError, InvalidIdError) as error:
                self.found.truncate(before)
                self.filtered, self.unreadable_times = filtered, unreadable_times
                invalid.append((row, str(error)))
        self.record.value_tape.free_if_large()
        self.record.key_tape.free_if_large()
        edges, edge_bytes = self.found.to_batch(), self.found.size_in_bytes()
        if self.found.is_large():
            self.found = None
        return Decoded(
            edges, invalid, nulls, self.filtered, self.unreadable_times, size, count, edge_bytes
        )

    def explain(self, list columns not None):
        """For one record: why each rule gives nothing, and the fields that its value has."""
        cdef CompiledRule rule
        cdef Condition failed
        cdef Spot value
        self.checked(columns, 1)
        reasons, fields = [], "none"
        try:
            self.record.open(columns, 0)
            if self.is_packed():
                self.record.item = 1
            for rule in self.rules:
                failed = self.first_failure(rule.record_conditions + rule.record_limits)
                if failed:
                    reasons.append(failed.explain())
                elif rule.loops:
                    reasons.append("no list element fits")
                elif self.fields.ignored is None or (rule.nullable and rule.has_null_end()):
                    reasons.append("an end is null")
                else:
                    reasons.append("an end is in input.ignore")
            value = self.record.value_fields()
            if value.at != NONE:
                fields = describe_fields(value.tokens, value.at)
        except MalformedError:
            pass
        return reasons, fields

    cdef Spans checked(self, list columns, Py_ssize_t count):
        cdef Spans column
        for column in columns:
            if column is None or column.count != count or len(columns) != len(self.columns):
                raise ValueError("each record needs each column, and a time")
        return columns[0]

    cdef int read_record(self, int64_t row) except -1:
        cdef size_t first = self.found.rows.size()
        cdef int64_t size = self.record.columns[0].text.size + self.record.columns[1].text.size
        self.updates_left = min(FREE_UPDATES + size, <int64_t>MOST_UPDATES)
        self.visits_left = min(VISITS_A_BYTE * (FREE_UPDATES + size), <int64_t>MOST_VISITS)
        if self.is_packed():
            self.record.item = 1
            while self.record.item < self.record.value_tape.tokens[0].end:
                self.read_item(row)
                self.record.item = self.record.value_tape.tokens[self.record.item].end
        else:
            self.read_item(row)
        return self.found.join_links(first) if self.found.has_links else 0

    cdef int is_packed(self) except -1:
        """Whether it is an array of maps. A value that cannot be one is not scanned for this."""
        cdef Text text = self.record.columns[0].text
        cdef uint8_t head = text.start[0] if text.size and self.unpacks else 0
        if not (0x90 <= head < 0xA0 or head in (0xDC, 0xDD, 0xEF) or head in b"[ \t\r\n"):
            return False
        cdef const Token* tokens = self.record.value_fields().tokens
        return tokens[0].kind == ARRAY and tokens[0].end > 1 and tokens[1].kind == MAP

    cdef int read_item(self, int64_t row) except -1:
        cdef bint is_tombstone = self.record.is_tombstone()
        cdef size_t before = self.found.rows.size()
        cdef CompiledRule rule
        cdef int64_t time
        self.has_update = False
        self.found.item += 1
        for rule in self.rules:
            if (rule.takes_tombstones or not is_tombstone) and (
                self.first_failure(rule.record_conditions) is None
            ):
                self.is_over_limit = self.first_failure(rule.record_limits) is not None
                if not self.is_over_limit or self.found.has_window or rule.link:
                    self.run_loops(rule, 0, row)
        if self.has_update or is_tombstone:
            return 0
        self.filtered += 1
        if self.found.has_window and self.found.rows.size() == before:
            if (time := self.read_optional_time(self.heartbeat, row)) != NO_TIME:
                self.found.end_update(TICK, time, row)
        return 0

    cdef Condition first_failure(self, list conditions):
        cdef Condition condition
        for condition in conditions:
            if not condition.holds():
                return condition
        return None

    cdef int run_loops(self, CompiledRule rule, Py_ssize_t depth, int64_t row) except -1:
        if depth == len(rule.loops):
            if self.first_failure(rule.element_conditions) is not None:
                return 0
            return 0 if rule.nullable and rule.has_null_end() else self.add_update(rule, row)
        cdef Locator place = rule.loops[depth]
        cdef Spot found = place.find(), element
        cdef Py_ssize_t outer
        cdef bint has_conditions = rule.element_conditions or rule.element_limits
        if found.at == NONE or found.tokens[found.at].kind == NIL:
            return 0
        if found.tokens[found.at].kind != ARRAY:
            shown = describe(&found.tokens[found.at])
            raise MalformedError(f"{place.name!r} needs a list, but there is {shown}")
        cdef uint32_t at = found.at + 1
        while at < found.tokens[found.at].end:
            self.record.elements[depth] = Spot(found.tokens, at)
            # A condition on an outer element is tested again for each inner one.
            for outer in range(0 if has_conditions else depth, depth + 1):
                element = self.record.elements[outer]
                self.visits_left -= 1 + (element.tokens[element.at].end - element.at) // 8
            if self.visits_left < 0:
                raise MalformedError("its lists have too many combinations of elements")
            self.run_loops(rule, depth + 1, row)
            at = found.tokens[at].end
        return 0

    cdef int add_update(self, CompiledRule rule, int64_t row) except -1:
        cdef size_t text_start = self.found.ids.text.size()
        cdef Locator place
        cdef list end
        self.updates_left -= 1
        if self.updates_left < 0:
            raise MalformedError(
                f"it gives too many edges: a record may give {FREE_UPDATES}, and one more for "
                f"each of its bytes, up to {<int>MOST_UPDATES:,}"
            )
        if self.is_over_limit or self.first_failure(rule.element_limits) is not None:
            return self.leave_out(rule, row)
        for end in rule.ends:
            self.add_end(end)
        if rule.action == ADD and self.found.drop_ignored(text_start):
            return self.leave_out(rule, row)
        self.has_update = True
        if rule.amount is not None:
            self.add_amount(rule.amount)
        for place in rule.link:
            self.add_to_link(place)
        cdef int64_t time = self.read_time(rule.time, row)
        if not self.found.is_changing:
            return self.found.end_edge(time, row)
        if time == NO_TIME and rule.action == ADD and self.found.has_window:
            name = "@time" if rule.time is None else rule.time.name
            raise MalformedError(f"it has no time in {name!r}, and a window needs one. Check ts")
        return self.found.end_update(rule.action, time, row)

    cdef int leave_out(self, CompiledRule rule, int64_t row) except -1:
        """An addition that is left out still moves the clock, and empties a link that it names."""
        cdef uint8_t action = EMPTY_LINK if rule.link else TICK
        cdef Locator place
        if action == TICK and not self.found.has_window:
            return 0
        try:
            for place in rule.link:
                self.add_to_link(place)
        except (MalformedError, InvalidIdError):
            self.found.drop_link()
            action = TICK
        cdef int64_t time = self.read_optional_time(rule.time, row)
        if action == TICK and (time == NO_TIME or not self.found.has_window):
            return 0
        return self.found.end_update(action, time, row)

    cdef inline int add_end(self, list places) except -1:
        cdef size_t text_start = self.found.ids.text.size()
        cdef Locator place
        for place in places:
            add_id(self.found.ids, place.require(), place.name)
        return self.found.join_end(len(places), text_start) if len(places) > 1 else 0

    cdef int add_amount(self, Locator place) except -1:
        cdef Spot found = place.find()
        cdef Number number
        if found.at == NONE:
            raise no_amount(NULL, place.name)
        if not (number_in(&found.tokens[found.at], &number) and self.found.add_amount(&number)):
            raise no_amount(&found.tokens[found.at], place.name)
        return 0

    cdef int add_to_link(self, Locator place) except -1:
        """A link is never shown, so bytes that are no text can stand in it too."""
        cdef const Token* token = place.require()
        cdef bytes spelled
        if token.kind != STRING or is_utf8(token.text):
            return add_id(self.found.links, token, place.name)
        spelled = b"\0" + copy_bytes(token.text.start, token.text.size).hex().encode()
        return self.found.links.add_text(Text(spelled, len(spelled)))

    cdef int64_t read_optional_time(self, Locator place, int64_t row) except? NO_TIME:
        """For what is left out, a time that is unreadable or too far ahead is no fault."""
        cdef size_t unreadable_times = self.unreadable_times
        cdef int64_t time
        try:
            time = self.read_time(place, row)
        except MalformedError:
            return NO_TIME
        self.unreadable_times = unreadable_times
        return NO_TIME if self.found.has_window and time > self.found.latest_time else time

    cdef int64_t read_time(self, Locator place, int64_t row) except? NO_TIME:
        """Without a window, a time that cannot be read is no reason to lose the edge."""
        if place is None:
            return self.record_times[row]
        cdef Spot found = place.find()
        if found.at == NONE or found.tokens[found.at].kind == NIL:
            return NO_TIME
        cdef int64_t time
        if self.record.is_wrapped and found.tokens == self.record.value_tape.tokens.data():
            time = time_in_payload(found.tokens, found.at)
        else:
            time = time_in(&found.tokens[found.at])
        if time == NO_TIME and self.found.has_window:
            raise MalformedError(
                f"its time in {place.name!r} is {describe(&found.tokens[found.at])}, and a window "
                "needs seconds, milliseconds or ISO 8601"
            )
        self.unreadable_times += time == NO_TIME
        return time
