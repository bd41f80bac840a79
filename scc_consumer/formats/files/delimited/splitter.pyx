"""Cuts a row of delimited text into fields. The text is UTF-8 and ends with a line feed."""

cimport cython
from libc.stdint cimport uint8_t

from scc_consumer.engine.store.base cimport copy_bytes


cdef inline bint is_no_break_space(const char* at) noexcept:
    return <uint8_t>at[0] == 0xC2 and <uint8_t>at[1] == 0xA0


cdef inline bint is_date_before_time(const char* start, const char* at) noexcept:
    """Whether the blank at `at` is the one in `2024-01-31 09:30`."""
    return (
        at - start == 10
        and start[4] == start[7] == c"-"
        and c"0" <= at[1] <= c"2"
        and c"0" <= at[2] <= c"9"
        and at[3] == c":"
    )


@cython.final
cdef class Splitter:
    def __cinit__(self, bytes delimiter not None):
        self.delimiter = ord(delimiter)

    def fields_of(self, bytes line not None):
        """The fields of one line, which has no line end. Quotes that do not pair up are text."""
        cdef bytes ended = line + b"\n"
        cdef const char* start = ended
        self.split(start, start + len(ended), True)
        return [copy_bytes(field.start, field.size) for field in self.fields]

    cdef const char* split(self, const char* at, const char* end, bint is_lenient) except? NULL:
        """Return where the next row starts.

        If a quote is never closed, or text follows its closing quote, return NULL. A lenient split
        takes that field as it is written instead, and lists it in `strays`.
        """
        cdef const char* start
        self.fields.clear()
        self.strays.clear()
        self.unquoted.clear()
        self.filled = self.inner_lines = 0
        self.has_text_after_quote = False
        while True:
            start = self.skip_padding(at)
            if self.delimiter == c" " and start[0] == c"\n":
                return start + 1
            at = self.quoted_field(start + 1, end) if start[0] == c'"' else self.plain_field(start)
            if at == NULL:
                if not is_lenient:
                    return NULL
                self.strays.push_back(self.fields.size())
                at = self.plain_field(start)
            if self.fields.back().size:
                self.filled = self.fields.size()
            if at[0] == c"\n":
                return at + 1
            at += self.delimiter != c" "

    cdef const char* skip_padding(self, const char* at) noexcept:
        while True:
            if at[0] == c" " or (at[0] == c"\t" and self.delimiter != c"\t"):
                at += 1
            elif is_no_break_space(at):
                at += 2
            else:
                return at

    cdef const char* plain_field(self, const char* at) except NULL:
        cdef const char* start = at
        cdef const char* stop
        if self.delimiter == c" ":
            while at[0] != c"\n" and at[0] != c"\t" and (
                at[0] != c" " or is_date_before_time(start, at)
            ):
                at += 1
        else:
            while at[0] != c"\n" and at[0] != self.delimiter:
                at += 1
        stop = at
        while stop > start:
            if (stop - 1)[0] == c" " or (stop - 1)[0] == c"\t":
                stop -= 1
            elif stop - start > 1 and is_no_break_space(stop - 2):
                stop -= 2
            else:
                break
        self.fields.push_back(Text(start, stop - start))
        return at

    cdef const char* quoted_field(self, const char* at, const char* end) except? NULL:
        cdef size_t start = self.unquoted.size()
        cdef const char* after
        if start == 0 and self.unquoted.capacity() < <size_t>(end - at):
            self.unquoted.reserve(end - at)
        while at < end:
            if at[0] == c'"':
                at += 1
                if at[0] != c'"':
                    after = self.skip_padding(at)
                    if after[0] == c"\n" or after[0] == self.delimiter or (
                        self.delimiter == c" " and after > at
                    ):
                        self.fields.push_back(
                            Text(self.unquoted.data() + start, self.unquoted.size() - start)
                        )
                        return after
                    self.has_text_after_quote = True
                    break
            self.inner_lines += at[0] == c"\n"
            self.unquoted.push_back(at[0])
            at += 1
        self.unquoted.resize(start)
        return NULL
