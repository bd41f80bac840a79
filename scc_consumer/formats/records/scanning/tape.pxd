cimport cython
from libc.stdint cimport int64_t, uint32_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.store.ids.packed cimport Text

cdef enum Kind:
    MAP  # followed by its keys and values in turn
    ARRAY
    STRING
    DIGITS  # a negative or long JSON integer, in `text`
    DECIMAL  # any other JSON number, in `text`
    SIGNED  # in `number`
    UNSIGNED  # in the bits of `number`
    FLOAT  # in the bits of `number`; the size of `text` is 4 if it was a narrow one
    INSTANT  # a msgpack timestamp, as milliseconds in `number`
    BOOLEAN  # spelled in `text`
    NIL
    EXTENSION

cdef enum:
    MAX_DEPTH = 64

ctypedef struct Token:
    Kind kind
    uint32_t end  # the token after this value and all that it contains
    Text text
    int64_t number


@cython.final
cdef class Tape:
    cdef vector[Token] tokens
    cdef size_t max_elements  # of an array that is the whole record
    cdef string unescaped  # never grows during a scan, as tokens point into it

    cdef int refuse_elements(self) except -1
    cdef void free_if_large(self) noexcept

    cdef inline int add(self, Kind kind, const char* start, size_t size, int64_t number) except -1:
        # Filled in place: copying a token that was just built stalls the processor.
        self.tokens.emplace_back()
        cdef Token* token = &self.tokens.back()
        token.kind, token.end, token.number = kind, self.tokens.size(), number
        token.text.start, token.text.size = start, size
        return 0
