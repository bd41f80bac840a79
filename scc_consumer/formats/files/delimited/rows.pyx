"""Rows of delimited text to id arrays, once their dialect is known."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr
from libcpp.vector cimport vector

from scc_consumer.engine.store.actions cimport ADD, ADD_MORE, EMPTY_LINK, REMOVE, TICK
from scc_consumer.engine.store.base cimport NO_TIME, copy_bytes
from scc_consumer.engine.store.ids.packed cimport IdBuffer, Text, is_text
from scc_consumer.formats.collector cimport Collector
from scc_consumer.formats.conditions.matching cimport Matcher
from scc_consumer.formats.conditions.numbers cimport Number, number_in_text
from scc_consumer.formats.files.delimited.splitter cimport Splitter
from scc_consumer.formats.times cimport from_text
from scc_consumer.formats.whole_numbers cimport WHOLE, whole_in_text

import re
from collections import Counter

from scc_consumer.engine.strength.amounts import AMOUNT_RULE
from scc_consumer.errors import excerpt
from scc_consumer.formats.files.delimited.conventions import DECORATION
from scc_consumer.formats.files.delimited.doubts.quotes import StrayQuotes
from scc_consumer.formats.files.delimited.sample import NULL_WORDS
from scc_consumer.formats.files.interface import EXPLAINED_ROWS
from scc_consumer.formats.malformed import MalformedError

cdef int64_t MAX_EXPLAINED = EXPLAINED_ROWS
cdef object WHOLE_NUMBER = re.compile(rb"-?(?:0|[1-9]\d*)[.,]0+")
cdef object THOUSANDS = re.compile(rb"[1-9]\d{0,2}[.,]000")
cdef object SCIENTIFIC = re.compile(rb"-?\d(?:[.,](\d+)([eE][+-]?)|([eE]\+))(\d+)")


cdef inline bint is_comment_mark(char first) noexcept:
    return first == c"#" or first == c"%"


cdef inline const char* next_line(const char* at, const char* end) noexcept:
    return <const char*>memchr(at, c"\n", end - at) + 1


cdef bint is_rounded(scientific) except -1:
    """R writes a round number so, and Java all its digits. A spreadsheet or %g keeps only six."""
    decimals, mark = len(scientific[1] or b""), scientific[2] or scientific[3]
    return decimals < int(scientific[4]) and (mark == b"E+" or (mark == b"e+" and decimals > 3))


cdef str shown(Text text):
    return excerpt(copy_bytes(text.start, text.size).decode("utf-8", "replace"))


@cython.final
@cython.internal
cdef class ColumnTest:
    """Conditions on some columns. A column that the row lacks matches nothing."""

    cdef vector[size_t] columns
    cdef list matchers
    cdef Splitter row
    cdef bint takes_comma

    def __cinit__(self, dict accepted, Splitter row not None):
        self.columns = list(accepted)
        self.matchers = [Matcher(wanted) for wanted in accepted.values()]
        self.row, self.takes_comma = row, row.delimiter == c";"

    cdef inline bint passes(self) noexcept:
        return self.columns.empty() or self.find(False) < 0

    cdef Py_ssize_t find(self, bint matches) noexcept:
        """The first column that matches, or that does not. -1 if there is none."""
        cdef size_t at, column
        for at in range(self.columns.size()):
            column = self.columns[at]
            if matches == (
                column < self.row.fields.size()
                and (<Matcher>self.matchers[at]).matches_text(
                    self.row.fields[column], self.takes_comma
                )
            ):
                return column
        return -1


@cython.final
cdef class RowReader:
    cdef object fields
    cdef Splitter splitter
    cdef Collector found
    cdef object quotes  # None if we wrote the text ourselves
    cdef Py_ssize_t src, dst, time, time_of_day  # columns; the last two are -1 if there is none
    cdef size_t least_fields, most_fields, last_filled
    cdef bint numeric_ids, has_three_decimals, has_marked_ids, is_time_optional
    cdef list header
    cdef ColumnTest filters, ranges, unless, removers, undirected
    cdef Py_ssize_t amount  # a column, or -1
    cdef vector[size_t] src_prefix, dst_prefix  # columns
    cdef list nulls, doubtful_nulls
    cdef bint quoted_nulls, has_undirected
    cdef bint could_be_null[256]  # by its first byte
    cdef vector[size_t] link  # columns
    cdef readonly int64_t line  # the one being read, from 1
    cdef readonly int64_t rows, filtered, comments, repeated_headers, null_rows, undirected_rows
    cdef readonly object notes
    cdef readonly dict left_out
    cdef list headings

    def __cinit__(self, dialect):
        self.splitter = Splitter(dialect.delimiter)
        self.src, self.dst = dialect.src, dialect.dst
        self.time = -1 if dialect.time is None else dialect.time
        self.time_of_day = -1 if dialect.time_of_day is None else dialect.time_of_day
        self.is_time_optional = dialect.is_time_optional
        self.has_marked_ids = dialect.has_marked_ids
        self.quotes = None if dialect.is_converted else StrayQuotes(dialect)
        self.notes, self.left_out, self.headings = Counter(), {}, list(dialect.header)
        self.least_fields = 1 + max(dialect.needed_columns())
        self.most_fields = dialect.width
        self.numeric_ids, self.has_three_decimals = dialect.numeric_ids, dialect.has_three_decimals
        self.header = [name.lower() for name in dialect.header]
        if dialect.is_converted or (self.header and self.header[self.src].isdigit()):
            self.header = []  # its repeat could not be told from an edge
        self.fields, self.link = dialect.fields, dialect.link
        self.filters = ColumnTest(dialect.filters, self.splitter)
        self.ranges = ColumnTest(dialect.ranges, self.splitter)
        self.unless = ColumnTest(dialect.unless, self.splitter)
        self.removers = ColumnTest(dialect.removers, self.splitter)
        self.amount = -1 if dialect.amount is None else dialect.amount
        self.src_prefix, self.dst_prefix = dialect.src_prefix, dialect.dst_prefix
        self.has_undirected = dialect.undirected is not None
        self.undirected = ColumnTest(dialect.undirected or {}, self.splitter)
        self.nulls, self.doubtful_nulls = list(dialect.nulls), list(dialect.doubtful_nulls)
        self.quoted_nulls = dialect.quoted_nulls
        for word in filter(None, self.nulls + self.doubtful_nulls):
            self.could_be_null[word[0]] = True
        self.line = dialect.skipped_lines + 1

    def read(self, bytes lines not None, bint has_waited=False):
        """See `LineReader.read`."""
        cdef const char* start = lines
        cdef const char* end = start + len(lines)
        cdef const char* at = start
        cdef const char* after
        if not lines.endswith(b"\n"):
            raise ValueError("the last line has no end")
        self.found = Collector(self.fields)
        while at < end:
            if is_comment_mark(self.splitter.skip_padding(at)[0]) and self.is_comment(at, end):
                self.comments += 1
                after = next_line(at, end)
            else:
                after = self.splitter.split(at, end, False)
                if after == NULL or self.splitter.inner_lines:
                    after = self.check_quotes(lines, at, after, has_waited and at == start)
                if after == NULL:
                    break
                if self.splitter.filled and not self.is_decoration(at, after):
                    self.read_row()
                self.line += self.splitter.inner_lines
            self.line += 1
            at = after
        return self.found.to_batch(), at - start

    cdef const char* check_quotes(
        self, bytes lines, const char* at, const char* after, bint has_waited
    ) except? NULL:
        """For a row whose quotes do not pair up on its line. `after` is where they ended it.

        Return where the next row starts, or NULL if more lines must come first.
        """
        cdef const char* start = lines
        cdef const char* end = start + len(lines)
        cdef const char* below = next_line(at, end)
        cdef bint is_broken = self.splitter.has_text_after_quote or (after == NULL and has_waited)
        cdef size_t surplus, stray
        if self.quotes is not None:
            line = copy_bytes(at, below - at - 1)
            extra = self.quotes.extra_fields(line, is_broken)
            if extra is not None and not is_broken:
                stop = (after if after else end) - start
                has_row = self.quotes.encloses_a_row(lines, below - start, stop)
                is_broken = has_row and self.quotes.rows_end_quotes
                if has_row and after and not is_broken:
                    self.notes[
                        "quoted field(s) span a line that could be a row. If it is one, remove the "
                        "quote"
                    ] += 1
            if extra is not None and is_broken:
                self.notes["row(s) with a stray quote in a column that is not read"] += 1
                self.splitter.split(at, below, True)
                surplus, stray = extra, self.splitter.strays[0]
                self.splitter.fields.erase(
                    self.splitter.fields.begin() + stray,
                    self.splitter.fields.begin() + stray + surplus,
                )
                self.splitter.filled = min(self.splitter.filled, self.splitter.fields.size())
                self.splitter.inner_lines = 0
                return below
        if self.splitter.has_text_after_quote:
            raise MalformedError('text follows a closing quote. Inside quotes, write a quote as ""')
        if is_broken and after == NULL:
            raise MalformedError("a quote opens here and never closes. Close it")
        return after

    cdef inline int is_decoration(self, const char* at, const char* end) except -1:
        cdef char first = self.splitter.skip_padding(at)[0]
        # The pattern is slow, so a row that could be an edge is spared it.
        if first in b"-+|:(" or self.splitter.filled != self.last_filled:
            if DECORATION.fullmatch(copy_bytes(at, end - at)):
                return True
        self.last_filled = self.splitter.filled
        return False

    cdef int is_comment(self, const char* at, const char* end) except -1:
        """For a line that starts with a comment's mark, as an id such as #tag does too."""
        at = self.splitter.skip_padding(at)
        if self.numeric_ids or <uint8_t>at[1] <= c" " or is_comment_mark(at[1]):
            return True
        cdef const char* below = next_line(at, end)
        self.splitter.split(at, below, True)
        if not self.least_fields <= self.splitter.filled <= self.most_fields:
            return True
        if not self.has_marked_ids:
            raise MalformedError(
                f"{shown(Text(at, below - at - 1))} could be a comment or an edge. If it is an "
                f"edge, add {'--header' if self.header else '--no-header'}. If it is a comment, "
                f"put a space after its {chr(at[0])}"
            )
        self.notes["row(s) that start with # or % read as edges, not as comments"] += 1
        return False

    cdef int read_row(self) except -1:
        cdef size_t filled = self.splitter.filled, count = self.splitter.fields.size()
        if count < self.least_fields:
            raise MalformedError(
                f"the row has {count} of the {self.least_fields} fields that an edge needs here. "
                "Complete the row or remove it, or for an adjacency list add --format adjacency"
            )
        if filled > self.most_fields and self.splitter.fields[self.most_fields].start[0] != c"#":
            raise MalformedError(
                f"the row has {filled} fields, but the others have {self.most_fields}. "
                "Put quotes around an id that holds the delimiter"
            )
        if self.header and self.repeats_header():
            self.repeated_headers += 1
            return 0
        self.rows += 1
        if self.found.is_changing:
            return self.read_update()
        if not self.filters.passes():
            return self.leave_out(self.filters.find(False))
        if not self.is_within_limits():
            return 0
        if self.lacks_an_end():
            self.null_rows += 1
            return 0
        if not self.admit_ends():
            return 0
        self.found.end_edge(self.read_time(), self.rows - 1)
        return self.add_reverse() if self.has_undirected else 0

    cdef int read_update(self) except -1:
        cdef const Text* fields = self.splitter.fields.data()
        cdef uint8_t action = ADD
        cdef size_t column
        if self.removers.columns.size() and self.removers.passes():
            action = REMOVE
            if self.link.empty():
                if self.lacks_an_end():
                    raise MalformedError(
                        "a removal lacks an end of its edge. Fill it, or name its link with --link"
                    )
                self.add_ends()
        elif not self.filters.passes():
            self.leave_out(self.filters.find(False))
            action = TICK
        elif not self.is_within_limits():
            action = EMPTY_LINK if self.names_a_link() else TICK
        elif self.lacks_an_end():
            self.null_rows += 1
            return 0
        elif not self.admit_ends():
            action = EMPTY_LINK if self.names_a_link() else TICK
        elif self.amount >= 0:
            self.add_amount()
        if action == TICK and not (self.found.has_window and fields[self.time].size):
            return 0
        if action != TICK:
            for column in self.link:
                if fields[column].size == 0:
                    raise MalformedError(f"column {column + 1} of its link is empty. Fill it")
                self.add_id(self.found.links, fields[column])
        cdef int64_t time = self.read_time()
        if time == NO_TIME and action == ADD and self.found.has_window:
            raise MalformedError("the row has no time, and a window needs one. Fill it")
        self.found.end_update(action, time, self.rows - 1)
        if self.has_undirected and (action == ADD or (action == REMOVE and self.link.empty())):
            return self.add_reverse()
        return 0

    cdef inline int is_within_limits(self) except -1:
        """Whether the ranges and `unless` keep the row. If not, it is counted as left out."""
        cdef Py_ssize_t column
        cdef Number number
        if not self.ranges.passes():
            column = self.ranges.find(False)
            if self.cell(column).size and not self.read_number(column, &number):
                self.notes[f"row(s) left out because {self.name_of(column)} is no number"] += 1
            return self.leave_out(column)
        if not self.unless.columns.empty() and (column := self.unless.find(True)) >= 0:
            return self.leave_out(column)
        return True

    cdef inline int admit_ends(self) except -1:
        """Add an addition's ends. If one is ignored, the row is counted as left out instead."""
        cdef size_t text_start = self.found.ids.text.size()
        self.add_ends()
        return self.leave_out(-1) if self.found.drop_ignored(text_start) else True

    cdef int leave_out(self, Py_ssize_t column) except -1:
        """Because of that column, or with -1 because an end is ignored. Returns False."""
        self.filtered += 1
        if self.filtered <= MAX_EXPLAINED and column < 0:
            self.left_out[self.rows] = "an end is among the ids to ignore"
        elif self.filtered <= MAX_EXPLAINED:
            self.left_out[self.rows] = f"{self.name_of(column)} is {shown(self.cell(column))}"
        return False

    cdef str name_of(self, Py_ssize_t column):
        if column < len(self.headings):
            return excerpt(self.headings[column].decode("utf-8", "replace"))
        return f"column {column + 1}"

    cdef inline Text cell(self, size_t column) noexcept:
        """Empty if the row is too short."""
        return self.splitter.fields[column] if column < self.splitter.fields.size() else Text("", 0)

    cdef inline bint read_number(self, size_t column, Number* number) noexcept:
        return number_in_text(self.cell(column), self.ranges.takes_comma, number)

    cdef int add_amount(self) except -1:
        cdef Number number
        if not (self.read_number(self.amount, &number) and self.found.add_amount(&number)):
            raise MalformedError(
                f"its amount in {self.name_of(self.amount)} is {shown(self.cell(self.amount))}. "
                f"{AMOUNT_RULE}. Write it with no unit and no thousands separator"
                f"{', and add a 0 after three decimals' if self.ranges.takes_comma else ''}"
            )
        return 0

    cdef bint names_a_link(self) noexcept:
        cdef size_t column
        for column in self.link:
            if self.splitter.fields[column].size == 0:
                return False
        return not self.link.empty()

    cdef inline int add_ends(self) except -1:
        self.add_end(self.src_prefix, self.src)
        return self.add_end(self.dst_prefix, self.dst)

    cdef inline int add_end(self, const vector[size_t]& prefix, size_t last) except -1:
        cdef size_t at, text_start = self.found.ids.text.size()
        for at in range(prefix.size()):
            self.add_id(self.found.ids, self.splitter.fields[prefix[at]])
        self.add_id(self.found.ids, self.splitter.fields[last])
        return 0 if prefix.empty() else self.found.join_end(prefix.size() + 1, text_start)

    cdef int add_reverse(self) except -1:
        """The edge that was just added or removed, the other way, if its row is undirected."""
        cdef size_t last = self.found.rows.size() - 1
        cdef uint64_t src = self.found.ids.keys[2 * last], dst = self.found.ids.keys[2 * last + 1]
        if src == dst or not self.undirected.passes():
            return 0
        self.undirected_rows += 1
        self.found.ids.keys.push_back(dst)
        self.found.ids.keys.push_back(src)
        cdef uint64_t link, low, high
        cdef uint8_t action
        if self.found.has_links:
            link = self.found.links.keys.back()
            self.found.links.keys.push_back(link)
        if self.found.has_amounts:
            low, high = self.found.amounts[2 * last], self.found.amounts[2 * last + 1]
            self.found.amounts.push_back(low)
            self.found.amounts.push_back(high)
        if self.found.is_changing:
            action = ADD_MORE if self.found.has_links else self.found.actions.back()
            self.found.actions.push_back(action)
        return self.found.end_edge(self.found.times[last], self.rows - 1)

    cdef inline int lacks_an_end(self) except -1:
        cdef size_t column
        for column in self.src_prefix:
            if self.is_null(self.splitter.fields[column]):
                return True
        for column in self.dst_prefix:
            if self.is_null(self.splitter.fields[column]):
                return True
        return self.is_null(self.splitter.fields[self.src]) or (
            self.is_null(self.splitter.fields[self.dst])
        )

    cdef inline int is_null(self, Text field) except -1:
        if field.size == 0:
            return True
        return self.could_be_null[<uint8_t>field.start[0]] and self.is_null_word(field)

    cdef int is_null_word(self, Text field) except -1:
        cdef const char* unquoted = self.splitter.unquoted.data()
        cdef bint is_quoted = unquoted <= field.start < unquoted + self.splitter.unquoted.size()
        cdef bytes word = copy_bytes(field.start, field.size)
        if is_quoted and not self.quoted_nulls:
            return False
        if word in self.doubtful_nulls:
            self.notes[
                f"use(s) of {shown(field)} read as an id. If it means a missing value, add "
                f"--null {word.decode()}"
            ] += 1
        return word in self.nulls

    cdef bint repeats_header(self) except -1:
        """Files that were joined end to end have their headers in the middle."""
        return self.is_heading(self.src) and self.is_heading(self.dst)

    cdef inline bint is_heading(self, Py_ssize_t column) except -1:
        cdef Text field = self.splitter.fields[column]
        cdef bytes name = self.header[column]
        return (
            field.size == <size_t>len(name)
            and field.size
            and field.start[0] | 32 == (<const char*>name)[0] | 32
            and copy_bytes(field.start, field.size).lower() == name
        )

    cdef inline int add_id(self, IdBuffer ids, Text field) except -1:
        ids.add_text(field)
        if is_text(ids.keys.back()) and (
            c"0" <= field.start[field.size - 1] <= c"9" and c"-" <= field.start[0] <= c"9"
        ):
            self.undo_float(ids, field)
        return 0

    cdef int undo_float(self, IdBuffer ids, Text field) except -1:
        """Replace the last id if it is a whole number written as `7.0` or `1e+05`."""
        cdef bytes spelled = copy_bytes(field.start, field.size)
        cdef int64_t number
        scientific = SCIENTIFIC.fullmatch(spelled)
        if not (scientific or WHOLE_NUMBER.fullmatch(spelled)):
            return 0
        if not self.has_three_decimals and THOUSANDS.fullmatch(spelled):
            raise MalformedError(
                f"the id {shown(field)} could have decimals or a thousands separator. Export the "
                "ids again with neither"
            )
        if whole_in_text(field, &number) != WHOLE or (scientific and is_rounded(scientific)):
            raise MalformedError(
                f"the id {shown(field)} has been through floating point, which drops digits. "
                "Export the ids again as text"
            )
        ids.keys.pop_back()
        ids.text.resize(ids.text.size() - field.size)
        return ids.add_signed(number)

    cdef inline int64_t read_time(self) except? NO_TIME:
        if self.time < 0 or <size_t>max(self.time, self.time_of_day) >= self.splitter.fields.size():
            return NO_TIME
        cdef Text field = self.splitter.fields[self.time], of_day
        cdef bytes joined, with_point
        if field.size == 0:
            return NO_TIME
        if self.time_of_day >= 0:
            of_day = self.splitter.fields[self.time_of_day]
            joined = copy_bytes(field.start, field.size) + b" "
            joined += copy_bytes(of_day.start, of_day.size)
            field = Text(joined, len(joined))
        cdef int64_t time = from_text(field)
        if time == NO_TIME and self.splitter.delimiter != c",":
            with_point = copy_bytes(field.start, field.size).replace(b",", b".")
            time = from_text(Text(with_point, field.size))
        if time != NO_TIME or copy_bytes(field.start, field.size).decode() in NULL_WORDS:
            return time
        if self.is_time_optional:
            self.notes["row(s) kept without their time, which cannot be read"] += 1
            return NO_TIME
        other = ", or leave the time out with --columns SRC,DST" * (not self.found.has_window)
        raise MalformedError(
            f"{shown(field)} is no time. Write seconds, milliseconds, or a date that starts with "
            f"its year, as in ISO 8601{other}"
        )
