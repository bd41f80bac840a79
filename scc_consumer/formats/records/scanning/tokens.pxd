from libc.stdint cimport int64_t, uint32_t

from scc_consumer.engine.store.ids.packed cimport IdBuffer, Text
from scc_consumer.formats.conditions.numbers cimport Number
from scc_consumer.formats.records.scanning.tape cimport SIGNED, UNSIGNED, Tape, Token
from scc_consumer.formats.whole_numbers cimport Wholeness


cdef int scan_record(Tape tape, Text text) except -1
cdef int add_spelled_id(IdBuffer ids, const Token* token, str field) except -1
cdef Wholeness whole_in(const Token* token, int64_t* number) noexcept
cdef int number_in(const Token* token, Number* number) except -1
cdef object no_amount(const Token* token, str field)
cdef int64_t time_in(const Token* token) except? -9223372036854775807
cdef str describe(const Token* token)
cdef str describe_fields(const Token* tokens, uint32_t container)


cdef inline int add_id(IdBuffer ids, const Token* token, str field) except -1:
    if (token.kind == UNSIGNED or token.kind == SIGNED) and token.number >= 0:
        ids.keys.push_back(token.number)
        return 0
    return add_spelled_id(ids, token, field)
