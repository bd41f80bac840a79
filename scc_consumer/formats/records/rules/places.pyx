"""Finds what a path names in the record at hand, and tests it."""

cimport cython
from libc.string cimport memcmp
from libcpp.string_view cimport npos, string_view

from scc_consumer.formats.records.scanning.connect cimport payload_of
from scc_consumer.formats.records.scanning.field_path cimport are_same_id, member, token_matches
from scc_consumer.formats.records.scanning.tape cimport ARRAY, STRING
from scc_consumer.formats.records.scanning.tokens cimport describe, describe_fields, scan_record
from scc_consumer.formats.spans cimport Spans

from scc_consumer.formats.malformed import MalformedError

cdef enum:  # as in `plan.Origin`
    VALUE_FIELDS
    KEY_FIELDS
    COLUMN


cdef inline bint is_present(Spot spot) noexcept:
    return spot.at != NONE and spot.tokens[spot.at].kind != NIL


cdef inline bint starts_like_wrapper(Text text) noexcept:
    return text.size > 9 and memcmp(text.start, b'{"schema"', 9) == 0


@cython.final
cdef class OpenRecord:
    """Its value and its key are scanned when a path first goes into them."""

    def __cinit__(self, size_t columns, size_t loops, size_t max_elements):
        self.columns.resize(columns)
        self.elements.resize(loops)
        self.value_tape, self.key_tape = Tape(max_elements), Tape(max_elements)
        self.prefix_numbers = {}

    cdef int open(self, list columns, Py_ssize_t row) except -1:
        cdef size_t at
        for at in range(self.columns.size()):
            self.columns[at].kind = NIL if (<Spans>columns[at]).is_null(row) else STRING
            self.columns[at].text = (<Spans>columns[at]).text(row)
        self.is_value_scanned = self.is_key_scanned = self.is_wrapped = False
        self.item, self.serial = 0, self.serial + 1
        # A wrapper around a null is a tombstone. The rules must know that before they read a field.
        if self.unwraps_value and starts_like_wrapper(self.columns[0].text):
            self.value_fields()
            if self.value_tape.tokens[self.item].kind == NIL:
                self.columns[0].kind = NIL
        return 0

    cdef uint32_t number_prefix(self, tuple keys) except NONE:
        number = self.prefix_numbers.setdefault(keys, len(self.prefix_numbers))
        self.prefixes.resize(len(self.prefix_numbers), Prefix(0, NONE, NONE))
        return number

    cdef inline uint32_t member_at(
        self, uint32_t prefix, uint32_t container, const string& key
    ) noexcept:
        """`container` is where the prefix before has led."""
        cdef Prefix* known = &self.prefixes[prefix]
        if known.serial != self.serial or known.item != self.item:
            known.serial, known.item = self.serial, self.item
            known.at = member(self.value_tape.tokens.data(), container, key)
        return known.at

    cdef Spot value_fields(self) except *:
        if self.columns[0].kind == NIL:
            return Spot(NULL, NONE)
        if not self.is_value_scanned:
            scan_record(self.value_tape, self.columns[0].text)
            self.is_value_scanned = True
            if self.unwraps_value:
                self.item = payload_of(self.value_tape.tokens.data())
                self.is_wrapped = self.item != 0
        return Spot(self.value_tape.tokens.data(), self.item)

    cdef Spot key_fields(self) except *:
        """A key that is no map merely has no fields, as keys of several kinds can share a topic."""
        if not self.is_key_scanned:
            self.is_key_scanned, self.key_problem = True, None
            try:
                if self.columns[1].kind == NIL:
                    self.key_problem = "the record has no key"
                else:
                    scan_record(self.key_tape, self.columns[1].text)
                    if self.unwraps_key:
                        self.key_root = payload_of(self.key_tape.tokens.data())
            except MalformedError as error:
                self.key_problem = f"the key has no fields, as {error}"
        cdef uint32_t root = self.key_root if self.key_problem is None else NONE
        return Spot(self.key_tape.tokens.data(), root)


@cython.final
cdef class Locator:
    def __cinit__(self, route, OpenRecord record not None):
        self.name, self.origin, self.number = route.name, route.origin, route.number
        self.legs = [FieldPath(leg) if leg else None for leg in route.legs]
        self.separator, self.take = route.split, route.take
        self.record = record
        if self.origin == VALUE_FIELDS and route.legs[0]:
            keys = tuple(route.legs[0].split("."))
            for count in range(1, len(keys) + 1):
                self.prefixes.push_back(record.number_prefix(keys[:count]))
            self.prefixes.push_back(record.number_prefix((route.legs[0],)))

    cdef Spot start(self) except *:
        if self.origin == VALUE_FIELDS:
            return self.record.value_fields()
        if self.origin == KEY_FIELDS:
            return self.record.key_fields()
        if self.origin == COLUMN:
            return Spot(&self.record.columns[self.number], 0)
        return self.record.elements[self.number]

    cdef Spot follow(self, Spot start, Py_ssize_t leg) noexcept:
        if start.at == NONE or self.legs[leg] is None:
            return start
        if leg == 0 and self.origin == VALUE_FIELDS:
            return Spot(start.tokens, self.follow_in_value(<FieldPath>self.legs[0]))
        return Spot(start.tokens, (<FieldPath>self.legs[leg]).find(start.tokens, start.at))

    cdef inline uint32_t follow_in_value(self, FieldPath path) noexcept:
        """As `FieldPath.find` does, but no key is looked for twice."""
        cdef uint32_t at = self.record.item
        cdef size_t step
        for step in range(path.steps.size()):
            at = self.record.member_at(self.prefixes[step], at, path.steps[step])
            if at == NONE:
                return self.record.member_at(self.prefixes.back(), self.record.item, path.whole)
        return at

    cdef Spot find(self) except *:
        """The end of its first leg."""
        cdef Spot start = self.start()
        if self.known_serial != self.record.serial or self.known_start.at != start.at:
            self.known_serial, self.known_start = self.record.serial, start
            self.known = self.follow(start, 0)
        return self.known

    cdef const Token* require(self) except NULL:
        cdef Spot found = self.find()
        if is_present(found):
            return self.cut(&found.tokens[found.at]) if self.take else &found.tokens[found.at]
        if found.at != NONE:
            problem = "it is missing" if self.origin == COLUMN else "it is null"
        elif self.known_start.at != NONE:
            problem = f"saw {describe_fields(self.known_start.tokens, self.known_start.at)}"
        else:
            problem = self.record.key_problem if self.origin == KEY_FIELDS else "the value is null"
        raise MalformedError(
            f"expected {self.name!r}, but {problem}. To leave such records out, list it in `has`"
        )

    cdef const Token* cut(self, const Token* token) except NULL:
        if token.kind != STRING:
            raise MalformedError(f"{self.name!r} is {describe(token)}, and only text can be split")
        cdef string_view text = string_view(token.text.start, token.text.size)
        cdef string_view separator = string_view(self.separator.data(), self.separator.size())
        cdef size_t start = 0, stop
        cdef Py_ssize_t number = 1
        while (stop := text.find(separator, start)) != npos and number < self.take:
            start, number = stop + separator.size(), number + 1
        if number < self.take:
            raise MalformedError(
                f"{self.name!r} is {describe(token)}, which has no part {self.take}"
            )
        self.piece.kind = STRING
        self.piece.text = Text(token.text.start + start, min(stop, token.text.size) - start)
        return &self.piece


@cython.final
cdef class Condition:
    def __cinit__(self, demand, OpenRecord record not None):
        self.place, self.is_negated = Locator(demand.route, record), demand.is_negated
        self.matcher = None if demand.values is None else Matcher(demand.values)
        self.other = None if demand.other is None else Locator(demand.other, record)

    cdef int holds(self) except -1:
        if self.other is not None:
            return self.differs()
        return self.is_met(self.place.start(), 0) != self.is_negated

    cdef int differs(self) except -1:
        cdef Spot one = self.place.find(), other = self.other.find()
        if not (is_present(one) and is_present(other)):
            return False
        return not are_same_id(&one.tokens[one.at], &other.tokens[other.at])

    cdef int is_met(self, Spot start, Py_ssize_t leg) except -1:
        cdef Spot found = self.place.follow(start, leg)
        if not is_present(found):
            return False
        if leg + 1 == len(self.place.legs):
            return self.matcher is None or token_matches(&found.tokens[found.at], self.matcher)
        if found.tokens[found.at].kind != ARRAY:
            return False
        cdef uint32_t element = found.at + 1
        while element < found.tokens[found.at].end:
            if self.is_met(Spot(found.tokens, element), leg + 1):
                return True
            element = found.tokens[element].end
        return False

    cdef str explain(self):
        """Why it does not hold."""
        cdef Spot found = self.place.find()
        if self.is_negated and self.matcher is not None:
            return f"`unless` matches {self.place.name}"
        if self.is_negated:
            return f"it has {self.place.name}"
        if not is_present(found):
            return f"it has no {self.place.name}"
        if self.other is not None:
            return f"{self.place.name} does not differ from {self.other.name}"
        if len(self.place.legs) > 1:
            return f"no {self.place.name} fits"
        return f"{self.place.name} is {describe(&found.tokens[found.at])}"
