cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE
from scc_consumer.engine.store.ids.packed cimport Text
from scc_consumer.formats.conditions.matching cimport Matcher
from scc_consumer.formats.records.scanning.field_path cimport FieldPath
from scc_consumer.formats.records.scanning.tape cimport NIL, Tape, Token

# A token on a tape. `at` is NONE for one that is not there.
ctypedef struct Spot:
    const Token* tokens
    uint32_t at

# Where the start of a path has led in the value at hand. Rules share most of those.
ctypedef struct Prefix:
    uint64_t serial  # of the record
    uint32_t item
    uint32_t at


@cython.final
cdef class OpenRecord:
    cdef vector[Token] columns  # the value, the key and the headers in use: bytes, or null
    cdef vector[Spot] elements  # by loop
    cdef Tape value_tape, key_tape
    cdef bint is_value_scanned, is_key_scanned
    cdef bint unwraps_value, unwraps_key  # see `Fields.unwraps`
    cdef bint is_wrapped  # whether the value was found in a wrapper
    cdef uint32_t key_root
    cdef object key_problem
    cdef uint32_t item  # the value's first token, or in a packed record that of the one at hand
    cdef uint64_t serial  # differs from record to record
    cdef vector[Prefix] prefixes
    cdef dict prefix_numbers

    cdef int open(self, list columns, Py_ssize_t row) except -1
    cdef uint32_t number_prefix(self, tuple keys) except NONE
    cdef uint32_t member_at(self, uint32_t prefix, uint32_t container, const string& key) noexcept
    cdef Spot value_fields(self) except *
    cdef Spot key_fields(self) except *

    cdef inline bint is_tombstone(self) noexcept:
        return self.columns[0].kind == NIL


@cython.final
cdef class Locator:
    cdef str name
    cdef int origin
    cdef size_t number
    cdef list legs  # a FieldPath for each, or None for one that is empty
    cdef OpenRecord record
    cdef vector[uint32_t] prefixes  # in the value: of the first leg, and last of its flattened key
    cdef string separator
    cdef Py_ssize_t take
    cdef Token piece
    # A loop asks for what lies outside it once for each element, so the last answer is kept.
    cdef uint64_t known_serial
    cdef Spot known_start, known

    cdef Spot start(self) except *
    cdef Spot follow(self, Spot start, Py_ssize_t leg) noexcept
    cdef uint32_t follow_in_value(self, FieldPath path) noexcept
    cdef Spot find(self) except *
    cdef const Token* require(self) except NULL
    cdef const Token* cut(self, const Token* token) except NULL


@cython.final
cdef class Condition:
    cdef Locator place
    cdef Locator other  # what `place` must differ from, or None
    cdef Matcher matcher  # None if any value but a null will do
    cdef bint is_negated

    cdef int holds(self) except -1
    cdef int differs(self) except -1
    cdef int is_met(self, Spot start, Py_ssize_t leg) except -1
    cdef str explain(self)
