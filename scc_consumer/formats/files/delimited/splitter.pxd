cimport cython
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.store.ids.packed cimport Text


@cython.final
cdef class Splitter:
    cdef char delimiter  # a space stands for any run of blanks
    cdef vector[Text] fields  # of the last row: unquoted, and without padding
    cdef size_t filled  # how many of them there are up to the last that is not empty
    cdef size_t inner_lines  # line ends inside its quotes
    cdef bint has_text_after_quote  # why the last row could not be split
    cdef readonly vector[size_t] strays  # its fields whose opening quote was taken as text
    cdef string unquoted  # never grows during a row, as fields point into it

    cdef const char* split(self, const char* at, const char* end, bint is_lenient) except? NULL
    cdef const char* skip_padding(self, const char* at) noexcept
    cdef const char* plain_field(self, const char* at) except NULL
    cdef const char* quoted_field(self, const char* at, const char* end) except? NULL
