from libc.stdint cimport int64_t, uint32_t

from scc_consumer.formats.records.scanning.tape cimport MAP, STRING, Token


cdef uint32_t find_payload(const Token* tokens) noexcept
cdef int64_t time_in_payload(const Token* tokens, uint32_t at) except? -9223372036854775807


cdef inline uint32_t payload_of(const Token* tokens) noexcept:
    """The payload's token if the record is wrapped, and otherwise 0, which is the record's own."""
    if tokens[0].kind != MAP or tokens[0].end < 5 or tokens[1].kind != STRING:
        return 0
    return find_payload(tokens) if 6 <= tokens[1].text.size <= 7 else 0
