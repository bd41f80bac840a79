"""A record's bytes to tokens, and what a token means as an id, as a time, or in a message."""

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcmp, memcpy

from scc_consumer.engine.store.base cimport NO_TIME, copy_bytes
from scc_consumer.formats.conditions.numbers cimport (
    number_in_float, number_in_integer, number_in_text,
)
from scc_consumer.formats.records.scanning.json_scan cimport scan_json
from scc_consumer.formats.records.scanning.msgpack_scan cimport scan_msgpack
from scc_consumer.formats.records.scanning.tape cimport (
    ARRAY, BOOLEAN, DECIMAL, DIGITS, FLOAT, INSTANT, MAP, NIL, STRING,
)
from scc_consumer.formats.times cimport from_float, from_integer, from_text
from scc_consumer.formats.whole_numbers cimport (
    FRACTIONAL, INEXACT, WHOLE, whole_in_float, whole_in_text,
)

from scc_consumer.engine.strength.amounts import AMOUNT_RULE
from scc_consumer.errors import excerpt
from scc_consumer.formats.malformed import FRAMED, MalformedError

cdef enum:
    MAX_RECORD_BYTES = 16 * 1024 * 1024
    FIELDS_SHOWN = 12
    FRAME_BYTES = 5  # a zero, and a schema's id

cdef dict KIND_NAMES = {
    MAP: "a map",
    ARRAY: "an array",
    DECIMAL: "a float",
    FLOAT: "a float",
    BOOLEAN: "a boolean",
    NIL: "null",
    INSTANT: "a timestamp",
}


cdef int scan_record(Tape tape, Text text) except -1:
    cdef const char* start = text.start
    cdef size_t size = text.size
    if size > MAX_RECORD_BYTES:
        raise MalformedError(f"it has {size:,} bytes; the limit is {MAX_RECORD_BYTES:,}")
    cdef uint8_t head = start[0] if size else 0
    if 0x80 <= head < 0xA0 or 0xDC <= head < 0xE0:
        return scan_msgpack(tape, start, start + size)
    if head in b"{[ \t\r\n":
        return scan_json(tape, start, start + size)
    if size >= 3 and memcmp(start, b"\xef\xbb\xbf", 3) == 0:
        return scan_json(tape, start + 3, start + size)
    shown = excerpt(copy_bytes(start, min(size, 25)), 24)
    hint = f". {FRAMED}" if head == 0 and size >= FRAME_BYTES else ""
    raise MalformedError(f"it is no map or array in msgpack or JSON: {shown}{hint}")


cdef int add_spelled_id(IdBuffer ids, const Token* token, str field) except -1:
    cdef int64_t number
    if token.kind == UNSIGNED:
        return ids.add_unsigned(token.number)
    if token.kind == SIGNED:
        return ids.add_signed(token.number)
    if token.kind == STRING or token.kind == DIGITS:
        return ids.add_text(token.text)
    cdef Wholeness wholeness = whole_in(token, &number)
    if wholeness == WHOLE:
        return ids.add_signed(number)
    if wholeness == INEXACT:
        raise MalformedError(
            f"{field!r} is the float {describe(token)}, which is too large to have kept all the "
            "digits of an id. Have the producer write it as an integer or as text"
        )
    kind = KIND_NAMES.get(token.kind, "an extension")
    raise MalformedError(f"{field!r} is {kind}, but an id is an integer or text")


cdef Wholeness whole_in(const Token* token, int64_t* number) noexcept:
    if token.kind == DECIMAL:
        return whole_in_text(token.text, number)
    if token.kind == FLOAT:
        return whole_in_float(float_in(token), 24 if token.text.size == 4 else 53, number)
    return FRACTIONAL


cdef int number_in(const Token* token, Number* number) except -1:
    """Returns False unless it is a number, or text that spells one."""
    cdef uint64_t bits = token.number
    if token.kind == UNSIGNED or (token.kind == SIGNED and token.number >= 0):
        number_in_integer(bits, False, number)
    elif token.kind == SIGNED:
        number_in_integer(-bits, True, number)
    elif token.kind == FLOAT:
        return number_in_float(float_in(token), token.text.size == 4, number)
    elif token.kind == STRING or token.kind == DIGITS or token.kind == DECIMAL:
        return number_in_text(token.text, False, number)
    else:
        return False
    return True


cdef object no_amount(const Token* token, str field):
    """The error for an addition whose amount is that token, or is missing if it is NULL."""
    if token == NULL:
        return MalformedError(f"it has no amount in {field!r}. Check input.amount")
    return MalformedError(f"its amount in {field!r} is {describe(token)}. {AMOUNT_RULE}")


cdef inline double float_in(const Token* token) noexcept:
    cdef double value
    memcpy(&value, &token.number, 8)
    return value


cdef int64_t time_in(const Token* token) except? -9223372036854775807:
    if token.kind == SIGNED or (token.kind == UNSIGNED and token.number >= 0):
        return from_integer(token.number)
    if token.kind == STRING or token.kind == DIGITS or token.kind == DECIMAL:
        return from_text(token.text)
    if token.kind == FLOAT:
        return from_float(float_in(token))
    return token.number if token.kind == INSTANT else NO_TIME


cdef str describe(const Token* token):
    if token.kind in (STRING, DIGITS, DECIMAL, BOOLEAN):
        text = copy_bytes(token.text.start, min(token.text.size, 200))
        shown = excerpt(text.decode("utf-8", "replace"))
        return shown if token.kind == STRING else shown.replace("'", "")
    if token.kind == SIGNED or token.kind == UNSIGNED:
        return str(token.number if token.kind == SIGNED else <size_t>token.number)
    if token.kind == FLOAT:
        return repr(float_in(token))
    return KIND_NAMES.get(token.kind, "an extension")


cdef str describe_fields(const Token* tokens, uint32_t container):
    cdef uint32_t at = container + 1
    cdef Text key
    if tokens[container].kind != MAP:
        return f"{describe(&tokens[container])}, which has no fields"
    names = []
    while at < tokens[container].end and len(names) < FIELDS_SHOWN:
        key = tokens[at].text if tokens[at].kind == STRING else Text(b"", 0)
        name = copy_bytes(key.start, min(key.size, 200)).decode("utf-8", "replace")
        names.append(excerpt(name, 40))
        at = tokens[tokens[at].end].end
    return ", ".join(names) or "none"
