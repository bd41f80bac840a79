cimport cython
from libc.stdint cimport uint32_t
from libc.string cimport memcmp
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE
from scc_consumer.engine.store.ids.packed cimport Text
from scc_consumer.formats.conditions.matching cimport Matcher
from scc_consumer.formats.records.scanning.tape cimport MAP, STRING, Token


cdef inline bint spells(Text text, const string& wanted) noexcept:
    return text.size == wanted.size() and memcmp(text.start, wanted.data(), text.size) == 0


cdef inline uint32_t member(const Token* tokens, uint32_t container, const string& key) noexcept:
    """The value of a key; the last, if there are several."""
    cdef uint32_t value, at = container + 1, found = NONE
    if tokens[container].kind != MAP:
        return NONE
    while at < tokens[container].end:
        value = tokens[at].end
        if tokens[at].kind == STRING and spells(tokens[at].text, key):
            found = value
        at = tokens[value].end
    return found


cdef int token_matches(const Token* token, Matcher matcher) except -1
cdef bint are_same_id(const Token* one, const Token* other) noexcept


@cython.final
cdef class FieldPath:
    cdef str name
    cdef string whole
    cdef vector[string] steps
    cdef Matcher matcher  # for a condition

    cdef int accepts(self, const Token* tokens, uint32_t edge) except -1

    cdef inline uint32_t find(self, const Token* tokens, uint32_t edge) noexcept:
        """The field's token, or NONE."""
        cdef uint32_t at = edge
        cdef size_t step
        for step in range(self.steps.size()):
            at = member(tokens, at, self.steps[step])
            if at == NONE:
                # Flattened records have the dots in their keys.
                return member(tokens, edge, self.whole) if self.steps.size() > 1 else NONE
        return at
