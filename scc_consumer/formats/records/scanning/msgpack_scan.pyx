"""msgpack bytes to tokens."""

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from scc_consumer.formats.records.scanning.tape cimport (
    ARRAY, BOOLEAN, EXTENSION, FLOAT, INSTANT, MAP, MAX_DEPTH, NIL, SIGNED, STRING, UNSIGNED, Tape,
)

from scc_consumer.formats.malformed import MalformedError

# The milliseconds of a timestamp must fit 64 bits.
cdef int64_t SECONDS_LIMIT = 1_000_000_000_000_000LL

ctypedef struct Cursor:
    const char* at
    const char* end


cdef int scan_msgpack(Tape tape, const char* at, const char* end) except -1:
    cdef Cursor cursor = Cursor(at, end)
    cdef uint32_t opened[MAX_DEPTH]
    cdef int64_t missing[MAX_DEPTH]  # values that each open container still needs
    cdef int depth = 0
    cdef int64_t children
    tape.tokens.clear()
    while True:
        children = scan_value(tape, &cursor)
        if children:
            if depth == MAX_DEPTH:
                raise MalformedError(f"it is nested more than {MAX_DEPTH} deep")
            # A length that the bytes cannot fill is reported further on, as cut short.
            if depth == 0 and tape.max_elements < <size_t>children <= <size_t>(end - cursor.at):
                if tape.tokens[0].kind == ARRAY:
                    tape.refuse_elements()
            opened[depth] = tape.tokens.size() - 1
            missing[depth] = children
            depth += 1
            continue
        while depth:
            missing[depth - 1] -= 1
            if missing[depth - 1]:
                break
            depth -= 1
            tape.tokens[opened[depth]].end = tape.tokens.size()
        if depth == 0:
            break
    if cursor.at != end:
        refuse("more bytes follow its msgpack value")
    return 0


cdef inline const char* take(Cursor* cursor, uint64_t size) except NULL:
    if size > <uint64_t>(cursor.end - cursor.at):
        refuse("its msgpack is cut short")
    cursor.at += size
    return cursor.at - size


cdef inline uint64_t big_endian(const char* start, int size) noexcept:
    cdef uint64_t value = 0
    cdef int at
    for at in range(size):
        value = value << 8 | <uint8_t>start[at]
    return value


cdef inline uint64_t big_endian_word(const char* start) noexcept:
    cdef const uint8_t* b = <const uint8_t*>start
    cdef uint64_t high = <uint32_t>b[0] << 24 | b[1] << 16 | b[2] << 8 | b[3]
    return high << 32 | <uint32_t>b[4] << 24 | b[5] << 16 | b[6] << 8 | b[7]


cdef inline uint64_t take_number(Cursor* cursor, int size) except? 0xC1C1C1C1:
    cdef const char* start = take(cursor, size)
    # This is one load, where the loop would mispredict its length.
    if cursor.end - start >= 8:
        return big_endian_word(start) >> 8 * (8 - size)
    return big_endian(start, size)


cdef inline int64_t scan_value(Tape tape, Cursor* cursor) except -1:
    """Add one token, and return how many values it contains."""
    cdef uint8_t head = take(cursor, 1)[0]
    cdef uint64_t size
    if head < 0x80 or head >= 0xE0:
        return tape.add(SIGNED, NULL, 0, <int8_t>head)
    if head < 0x90 or head == 0xDE or head == 0xDF:
        tape.add(MAP, NULL, 0, 0)
        return 2 * (head & 15 if head < 0x90 else take_number(cursor, 2 << (head - 0xDE)))
    if head < 0xA0 or head == 0xDC or head == 0xDD:
        tape.add(ARRAY, NULL, 0, 0)
        return head & 15 if head < 0xA0 else take_number(cursor, 2 << (head - 0xDC))
    if 0xCC <= head <= 0xCF:
        return tape.add(UNSIGNED, NULL, 0, take_number(cursor, 1 << (head - 0xCC)))
    if head < 0xC0:
        size = head & 31
    elif 0xD9 <= head <= 0xDB:
        size = take_number(cursor, 1 << (head - 0xD9))
    elif 0xC4 <= head <= 0xC6:
        size = take_number(cursor, 1 << (head - 0xC4))
    else:
        return scan_rare_value(tape, cursor, head)
    return tape.add(STRING, take(cursor, size), size, 0)


cdef int scan_rare_value(Tape tape, Cursor* cursor, uint8_t head) except -1:
    cdef uint64_t bits
    cdef uint32_t narrow_bits
    cdef float narrow
    cdef double wide
    if head == 0xC0:
        return tape.add(NIL, NULL, 0, 0)
    if head == 0xC2:
        return tape.add(BOOLEAN, b"false", 5, 0)
    if head == 0xC3:
        return tape.add(BOOLEAN, b"true", 4, 0)
    if head == 0xCA:
        narrow_bits = take_number(cursor, 4)
        memcpy(&narrow, &narrow_bits, 4)
        wide = narrow
        memcpy(&bits, &wide, 8)
        return tape.add(FLOAT, NULL, 4, bits)
    if head == 0xCB:
        return tape.add(FLOAT, NULL, 0, take_number(cursor, 8))
    if head == 0xD0:
        return tape.add(SIGNED, NULL, 0, <int8_t>take_number(cursor, 1))
    if head == 0xD1:
        return tape.add(SIGNED, NULL, 0, <int16_t>take_number(cursor, 2))
    if head == 0xD2:
        return tape.add(SIGNED, NULL, 0, <int32_t>take_number(cursor, 4))
    if head == 0xD3:
        return tape.add(SIGNED, NULL, 0, take_number(cursor, 8))
    if 0xD4 <= head <= 0xD8:
        return scan_extension(tape, cursor, 1 << (head - 0xD4))
    if 0xC7 <= head <= 0xC9:
        return scan_extension(tape, cursor, take_number(cursor, 1 << (head - 0xC7)))
    return refuse("it holds the byte 0xc1, which msgpack never uses")


cdef int scan_extension(Tape tape, Cursor* cursor, uint64_t size) except -1:
    cdef bint is_timestamp = <int8_t>take(cursor, 1)[0] == -1
    cdef const char* data = take(cursor, size)
    cdef int64_t seconds, nanoseconds = 0
    if is_timestamp and size == 4:
        seconds = big_endian(data, 4)
    elif is_timestamp and size == 8:
        seconds, nanoseconds = big_endian(data, 8) << 30 >> 30, big_endian(data, 8) >> 34
    elif is_timestamp and size == 12:
        seconds, nanoseconds = big_endian(data + 4, 8), big_endian(data, 4)
    else:
        return tape.add(EXTENSION, NULL, 0, 0)
    if nanoseconds >= 1_000_000_000 or not -SECONDS_LIMIT < seconds < SECONDS_LIMIT:
        return tape.add(EXTENSION, NULL, 0, 0)
    return tape.add(INSTANT, NULL, 0, seconds * 1000 + nanoseconds // 1000000)


cdef int refuse(str reason) except -1:
    """Kept out of line, so that the functions above are small enough to inline."""
    raise MalformedError(reason)
