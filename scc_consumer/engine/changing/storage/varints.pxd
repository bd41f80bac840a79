# Unsigned LEB128, as in Protobuf: seven bits a byte, lowest first.

from libc.stdint cimport uint8_t, uint64_t

cdef enum:
    MAX_VARINT_BYTES = 10


cdef inline uint8_t* write_varint(uint8_t* at, uint64_t value) noexcept nogil:
    """Returns the address after it."""
    while value >= 0x80:
        at[0] = <uint8_t>(value | 0x80)
        at, value = at + 1, value >> 7
    at[0] = <uint8_t>value
    return at + 1


cdef inline bint read_varint(
    const uint8_t** at, const uint8_t* end, uint64_t* value
) noexcept nogil:
    """Advances `at`. Returns False if the number is cut off, or too long."""
    cdef const uint8_t* byte = at[0]
    cdef uint64_t result = 0
    cdef int shift = 0
    while byte < end and shift < 64:
        result |= <uint64_t>(byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            at[0], value[0] = byte + 1, result
            return True
        byte, shift = byte + 1, shift + 7
    return False
