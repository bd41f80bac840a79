"""JSON bytes to tokens. Long integers stay digits, so that none is rounded."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, strlen

from scc_consumer.engine.store.ids.packed cimport Text, is_utf8
from scc_consumer.formats.records.scanning.tape cimport (
    ARRAY, BOOLEAN, DECIMAL, DIGITS, MAP, MAX_DEPTH, NIL, STRING, UNSIGNED, Kind, Tape,
)

from scc_consumer.formats.malformed import MalformedError

# The place of the first byte of a word that has a bit set, or else an earlier place.
cdef extern from *:
    """
    #if defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    #define SCC_FIRST_MARKED(word) (__builtin_ctzll(word) >> 3)
    #else
    #define SCC_FIRST_MARKED(word) 0
    #endif
    """
    int first_marked "SCC_FIRST_MARKED"(uint64_t word)

cdef enum:
    MOST_PLAIN_DIGITS = 18  # any such number fits 63 bits


cdef int scan_json(Tape tape, const char* at, const char* end) except -1:
    cdef uint32_t opened[MAX_DEPTH]
    cdef int depth = 0
    cdef bint in_map = False
    cdef size_t outer_commas = 0
    if not (is_ascii(at, end) or is_utf8(Text(at, end - at))):
        refuse("its JSON is not UTF-8")
    tape.tokens.clear()
    tape.unescaped.clear()
    if tape.unescaped.capacity() < <size_t>(end - at):
        tape.unescaped.reserve(end - at)
    while True:
        at = next_symbol(at, end)
        if in_map:
            at = expect(at, end, c'"')
            at = next_symbol(expect(scan_string(tape, at, end), end, c":"), end)
        if at[0] == c"{" or at[0] == c"[":
            if depth == MAX_DEPTH:
                raise MalformedError(f"it is nested more than {MAX_DEPTH} deep")
            in_map = at[0] == c"{"
            opened[depth] = tape.tokens.size()
            depth += 1
            tape.add(MAP if in_map else ARRAY, NULL, 0, 0)
            at = next_symbol(at + 1, end)
            if at[0] != (c"}" if in_map else c"]"):
                continue
        else:
            at = scan_scalar(tape, at, end)
        while depth:
            at = next_symbol(at, end)
            if at[0] == c",":
                at += 1
                outer_commas += depth == 1 and not in_map
                if outer_commas >= tape.max_elements:
                    tape.refuse_elements()
                break
            at = expect(at, end, c"}" if in_map else c"]")
            depth -= 1
            tape.tokens[opened[depth]].end = tape.tokens.size()
            in_map = depth and tape.tokens[opened[depth - 1]].kind == MAP
        if depth == 0:
            break
    if skip_space(at, end) != end:
        refuse("more text follows its JSON value")
    return 0


cdef inline bint is_ascii(const char* at, const char* end) noexcept:
    """False if in doubt."""
    cdef uint64_t word, bits
    if end - at < 8:
        return False
    memcpy(&bits, end - 8, 8)
    while end - at > 8:
        memcpy(&word, at, 8)
        bits |= word
        at += 8
    return bits & 0x8080808080808080ULL == 0


cdef inline const char* skip_space(const char* at, const char* end) noexcept:
    if at < end and at[0] > c" ":
        return at
    while at < end and (at[0] == c" " or at[0] == c"\n" or at[0] == c"\t" or at[0] == c"\r"):
        at += 1
    return at


cdef inline const char* next_symbol(const char* at, const char* end) except NULL:
    at = skip_space(at, end)
    if at == end:
        refuse("its JSON is cut short")
    return at


cdef inline const char* expect(const char* at, const char* end, char symbol) except NULL:
    at = next_symbol(at, end)
    if at[0] != symbol:
        refuse_lack(symbol)
    return at + 1


cdef inline const char* skip_digits(const char* at, const char* end) except NULL:
    cdef const char* start = at
    while at < end and c"0" <= at[0] <= c"9":
        at += 1
    if at == start:
        refuse("its JSON holds something that is no value")
    return at


cdef const char* scan_word(
    Tape tape, const char* at, const char* end, const char* word, Kind kind
) except NULL:
    cdef size_t size = strlen(word)
    if <size_t>(end - at) < size or memcmp(at, word, size):
        refuse("its JSON holds something that is no value")
    tape.add(kind, at, size, 0)
    return at + size


cdef inline const char* scan_scalar(Tape tape, const char* at, const char* end) except NULL:
    """Strings and plain whole numbers, which are most of any feed."""
    cdef const char* start = at
    cdef uint64_t number = 0
    if at[0] == c'"':
        return scan_string(tape, at + 1, end)
    while at < end and c"0" <= at[0] <= c"9":
        number = 10 * number + (at[0] - 48)
        at += 1
    if (
        not 0 < at - start <= MOST_PLAIN_DIGITS
        or (start[0] == c"0" and at - start > 1)
        or (at < end and (at[0] == c"." or at[0] | 32 == c"e"))
    ):
        return scan_other_scalar(tape, start, end)
    tape.add(UNSIGNED, NULL, 0, number)
    return at


cdef const char* scan_other_scalar(Tape tape, const char* at, const char* end) except NULL:
    cdef const char* start = at
    cdef Kind kind = DIGITS
    if at[0] == c"t" or at[0] == c"f":
        return scan_word(tape, at, end, b"true" if at[0] == c"t" else b"false", BOOLEAN)
    if at[0] == c"n":
        return scan_word(tape, at, end, b"null", NIL)
    # Python writes these. In a field that we ignore they should not cost an edge.
    if at[0] == c"N":
        return scan_word(tape, at, end, b"NaN", DECIMAL)
    at += at[0] == c"-"
    if at < end and at[0] == c"I":
        return scan_word(tape, at, end, b"Infinity", DECIMAL)
    at = at + 1 if at < end and at[0] == c"0" else skip_digits(at, end)
    if at < end and at[0] == c".":
        at, kind = skip_digits(at + 1, end), DECIMAL
    if at < end and (at[0] == c"e" or at[0] == c"E"):
        at += 2 if at + 1 < end and (at[1] == c"+" or at[1] == c"-") else 1
        at, kind = skip_digits(at, end), DECIMAL
    if at - start == 2 and start[0] == c"-" and start[1] == c"0":
        start += 1
    tape.add(kind, start, at - start, 0)
    return at


cdef inline const char* skip_plain_words(const char* at, const char* end) noexcept:
    """Eight bytes at a time. A subtraction borrows at the first byte that is below its bound."""
    cdef uint64_t word, quotes, backslashes, found, ones = 0x0101010101010101ULL
    while end - at >= 8:
        memcpy(&word, at, 8)
        quotes, backslashes = word ^ ones * 0x22, word ^ ones * 0x5C
        found = (quotes - ones) | (backslashes - ones) | (word - ones * 0x20)
        found &= ~word & ones * 0x80
        if found:
            return at + first_marked(found)
        at += 8
    return at


cdef inline const char* skip_plain(const char* at, const char* end) except NULL:
    """Up to the next quote or backslash."""
    at = skip_plain_words(at, end)
    while at < end and at[0] != c'"' and at[0] != c"\\" and <uint8_t>at[0] >= 32:
        at += 1
    if at == end:
        refuse("its JSON is cut short")
    if <uint8_t>at[0] < 32:
        refuse("its JSON has a control character in a string")
    return at


cdef inline const char* scan_string(Tape tape, const char* at, const char* end) except NULL:
    """`at` follows the opening quote."""
    cdef const char* stop = skip_plain(at, end)
    cdef size_t start = tape.unescaped.size()
    if stop[0] == c'"':
        tape.add(STRING, at, stop - at, 0)
        return stop + 1
    while True:
        tape.unescaped.append(at, stop - at)
        if stop[0] == c'"':
            break
        at = unescape(tape, stop + 1, end)
        stop = skip_plain(at, end)
    tape.add(STRING, tape.unescaped.data() + start, tape.unescaped.size() - start, 0)
    return stop + 1


cdef const char* unescape(Tape tape, const char* at, const char* end) except NULL:
    cdef const char* names = b'"\\/bfnrt'
    cdef const char* meanings = b'"\\/\b\f\n\r\t'
    cdef int which, code, low
    for which in range(8):
        if at < end and at[0] == names[which]:
            tape.unescaped.push_back(meanings[which])
            return at + 1
    code = code_unit(at, end)
    at += 5
    if 0xD800 <= code < 0xDC00 and end - at > 1 and at[0] == c"\\" and at[1] == c"u":
        low = code_unit(at + 1, end)
        if 0xDC00 <= low < 0xE000:
            code = 0x10000 + ((code - 0xD800) << 10) + low - 0xDC00
            at += 6
    # A lone surrogate comes out as invalid UTF-8, which matters only if it is in an id.
    cdef int tail = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
    tape.unescaped.push_back(<char>(code >> 6 * tail | (0xFF80 >> tail if tail else 0)))
    for which in range(tail - 1, -1, -1):
        tape.unescaped.push_back(<char>(0x80 | (code >> 6 * which) & 0x3F))
    return at


cdef int code_unit(const char* at, const char* end) except -1:
    """The value of `uXXXX`."""
    cdef int place, code = 0
    cdef char digit
    if end - at < 5 or at[0] != c"u":
        refuse("its JSON has a bad escape in a string")
    for place in range(1, 5):
        digit = at[place]
        if c"0" <= digit <= c"9":
            code = code * 16 + digit - 48
        elif c"a" <= (digit | 32) <= c"f":
            code = code * 16 + (digit | 32) - 87
        else:
            refuse("its JSON has a bad escape in a string")
    return code


cdef int refuse(str reason) except -1:
    """Kept out of line, so that the functions above are small enough to inline."""
    raise MalformedError(reason)


cdef int refuse_lack(char symbol) except -1:
    raise MalformedError(f"its JSON lacks a {chr(symbol)!r}")
