"""A dotted path to a field of a scanned record, and perhaps the values that it must have."""

cimport cython

from scc_consumer.engine.store.ids cimport MAX_DIGITS, spell_number, spell_signed
from scc_consumer.formats.records.tape cimport BOOLEAN, DIGITS, SIGNED, UNSIGNED


@cython.final
cdef class FieldPath:
    def __cinit__(self, str name, accepted=()):
        self.name = name
        self.whole = name.encode()
        self.steps = name.encode().split(b".")
        self.accepted = accepted

    cdef bint accepts(self, const Token* tokens, uint32_t edge) noexcept:
        cdef char digits[MAX_DIGITS]
        cdef size_t at = self.find(tokens, edge)
        if at == NONE:
            return False
        cdef const Token* token = &tokens[at]
        cdef Text text = token.text
        if token.kind == SIGNED:
            text = spell_signed(token.number, digits)
        elif token.kind == UNSIGNED:
            text = spell_number(token.number, digits)
        elif token.kind != STRING and token.kind != DIGITS and token.kind != BOOLEAN:
            return False
        for at in range(self.accepted.size()):
            if spells(text, self.accepted[at]):
                return True
        return False
