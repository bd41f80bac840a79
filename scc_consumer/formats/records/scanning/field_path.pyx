"""A dotted path to a field of a scanned record, and perhaps the values that it must have."""

cimport cython
from libc.math cimport isfinite
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from scc_consumer.engine.store.ids.packed cimport MAX_DIGITS, spell_number, spell_signed
from scc_consumer.formats.conditions.numbers cimport Number
from scc_consumer.formats.records.scanning.tape cimport BOOLEAN, DIGITS, FLOAT, SIGNED, UNSIGNED
from scc_consumer.formats.records.scanning.tokens cimport number_in, whole_in
from scc_consumer.formats.whole_numbers cimport WHOLE


@cython.final
cdef class FieldPath:
    def __cinit__(self, str name, wanted=None):
        self.name = name
        self.whole = name.encode()
        self.steps = name.encode().split(b".")
        self.matcher = None if wanted is None else Matcher(wanted)

    cdef int accepts(self, const Token* tokens, uint32_t edge) except -1:
        cdef uint32_t at = self.find(tokens, edge)
        return at != NONE and token_matches(&tokens[at], self.matcher)


cdef inline bint spell_token(const Token* token, char* digits, Text* text) noexcept:
    """The token as text, which may be written into `digits`. False if it has no such form."""
    cdef int64_t number = token.number
    text[0] = token.text
    if token.kind == UNSIGNED:
        text[0] = spell_number(number, digits)
    elif token.kind != STRING and token.kind != DIGITS and token.kind != BOOLEAN:
        if token.kind != SIGNED and whole_in(token, &number) != WHOLE:
            return False
        text[0] = spell_signed(number, digits)
    return True


cdef int token_matches(const Token* token, Matcher matcher) except -1:
    cdef char digits[MAX_DIGITS]
    cdef Text text
    cdef Number number
    cdef double rough
    if matcher.is_range:
        # Rounding keeps the order, so only a double that equals a bound needs its exact digits.
        if token.kind == SIGNED or (token.kind == FLOAT and token.text.size != 4):
            rough = token.number
            if token.kind == FLOAT:
                memcpy(&rough, &token.number, 8)
            if rough != matcher.low and rough != matcher.high and isfinite(rough):
                return matcher.low < rough < matcher.high
        return number_in(token, &number) and matcher.includes(&number)
    return spell_token(token, digits, &text) and matcher.lists(text)


cdef bint are_same_id(const Token* one, const Token* other) noexcept:
    cdef char digits[MAX_DIGITS]
    cdef char other_digits[MAX_DIGITS]
    cdef Text a, b
    if not (spell_token(one, digits, &a) and spell_token(other, other_digits, &b)):
        return False
    return a.size == b.size and memcmp(a.start, b.start, a.size) == 0
