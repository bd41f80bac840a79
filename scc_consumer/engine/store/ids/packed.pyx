"""Ids in their packed form: what is valid, and which spellings are one id."""

cimport cython
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport INT64_MAX
from libc.string cimport memcpy

from scc_consumer.engine.store.base cimport copy_bytes
from scc_consumer.engine.store.copying cimport copy_array

from collections.abc import Mapping, Set

import numpy as np

from scc_consumer.engine.arrays import Ids
from scc_consumer.errors import InputError, InvalidIdError, excerpt

cdef str ID_RULE = f"An id is an integer, or UTF-8 text of 1 to {MAX_ID_BYTES} bytes."
# Python or NumPy counts these among the integers.
cdef tuple NOT_INTEGERS = (bool, np.timedelta64)
# These may unpack into two values, which are no source and target.
cdef tuple NOT_PAIRS = (str, bytes, bytearray, memoryview, Mapping, Set)


cdef bint is_utf8(Text text) noexcept:
    cdef size_t at, whole = text.size - text.size % 8
    cdef uint64_t word, bits = 0
    for at in range(0, whole, 8):
        memcpy(&word, text.start + at, 8)
        bits |= word
    for at in range(whole, text.size):
        bits |= <unsigned char>text.start[at]
    if bits & 0x8080808080808080ULL == 0:
        return True
    try:
        PyUnicode_DecodeUTF8(text.start, text.size, NULL)
    except UnicodeDecodeError:
        return False
    return True


cdef inline bint read_number(Text text, uint64_t* number) noexcept nogil:
    """Whether the text is exactly how a number below 2**63 is spelled."""
    cdef size_t at
    cdef unsigned char digit
    cdef uint64_t value = 0
    if text.size == 0 or text.size >= MAX_DIGITS or (text.start[0] == c"0" and text.size > 1):
        return False
    for at in range(text.size):
        digit = text.start[at] - 48
        if digit > 9:
            return False
        value = value * 10 + digit
    number[0] = value
    return value <= <uint64_t>INT64_MAX


@cython.final
cdef class IdBuffer:
    """Collects valid ids. Each `add_` raises InvalidIdError for any other."""

    cdef int add_text(self, Text text) except -1:
        cdef uint64_t number
        if read_number(text, &number):
            self.keys.push_back(number)
            return 0
        if text.size == 0:
            raise InvalidIdError(f"an id is empty. {ID_RULE}")
        if text.size > MAX_ID_BYTES:
            raise InvalidIdError(f"an id is {text.size:,} bytes long. {ID_RULE}")
        if not is_utf8(text):
            shown = excerpt(copy_bytes(text.start, text.size))
            raise InvalidIdError(f"the id {shown} is not UTF-8. {ID_RULE}")
        return self.add_checked_text(text)

    cdef int add_checked_text(self, Text text) except -1:
        self.keys.push_back(1ULL << 63 | self.text.size() << LENGTH_BITS | text.size)
        self.text.append(text.start, text.size)
        return 0

    cdef int add_signed(self, int64_t number) except -1:
        cdef char digits[MAX_DIGITS]
        if number >= 0:
            return self.add_unsigned(number)
        return self.add_checked_text(spell_signed(number, digits))

    cdef int add_unsigned(self, uint64_t number) except -1:
        cdef char digits[MAX_DIGITS]
        if is_text(number):
            return self.add_checked_text(spell_number(number, digits))
        self.keys.push_back(number)
        return 0

    cdef int add_value(self, object value) except -1:
        cdef bytes spelled
        if isinstance(value, str):
            spelled = str.encode(value, "utf-8", "surrogatepass")
        elif isinstance(value, (bytes, bytearray)):
            spelled = bytes(value)
        elif type(value) is int or (
            isinstance(value, (int, np.integer)) and not isinstance(value, NOT_INTEGERS)
        ):
            value = int(value)
            if value.bit_length() < 64:
                return self.add_signed(value)
            if value.bit_length() > 4 * MAX_ID_BYTES:
                raise InvalidIdError(f"an integer id has too many digits. {ID_RULE}")
            spelled = b"%d" % value
        else:
            raise InvalidIdError(f"{excerpt(value)} ({type(value).__name__}) is no id. {ID_RULE}")
        return self.add_text(Text(spelled, len(spelled)))

    cdef int join_last(self, size_t count, size_t text_start) except -1:
        """Make one link of the last ids, with a byte between them that no UTF-8 text has."""
        cdef char digits[MAX_DIGITS]
        cdef string joined
        cdef Text part
        cdef size_t at, first = self.keys.size() - count
        if count == 1:
            return 0
        joined.reserve(MAX_LINK_BYTES)
        for at in range(first, self.keys.size()):
            part = spell(self.keys[at], self.text.data(), digits)
            joined.append(part.start, part.size)
            joined.push_back(<char>0xFF)
        if joined.size() - 1 > MAX_LINK_BYTES:
            raise InvalidIdError(
                f"a link's fields are {joined.size() - 1:,} bytes long together, and the limit is "
                f"{MAX_LINK_BYTES}. Identify it by fewer."
            )
        self.keys.resize(first)
        self.text.resize(text_start)
        return self.add_checked_text(Text(joined.data(), joined.size() - 1))

    cdef object to_ids(self, tuple shape):
        keys = copy_array(self.keys.data(), 8 * self.keys.size(), np.uint64)
        return Ids(keys.reshape(shape), copy_bytes(self.text.data(), self.text.size()))


def edge_ids(edges):
    """Check and pack pairs of ids, or an integer array with two columns."""
    cdef IdBuffer buffer = IdBuffer()
    if isinstance(edges, np.ndarray) and edges.size:
        if edges.ndim != 2 or edges.shape[1] != 2:
            raise InputError(f"an array of edges has the shape (n, 2), not {edges.shape}.")
        # A subclass may hide values from `min`, and a negative one would be taken for text.
        if type(edges) is not np.ndarray:
            if np.ma.is_masked(edges):
                raise InputError("an array of edges has masked ids. Leave those rows out.")
            edges = np.asarray(edges)
        edges = without_floats(edges)
        if edges.dtype.kind in "iu" and edges.min() >= 0 and edges.max() <= INT64_MAX:
            return Ids(np.array(edges, np.uint64, order="C"))
    for edge in edges:
        try:
            is_ordered = isinstance(edge, (tuple, list)) or not isinstance(edge, NOT_PAIRS)
            src, dst = edge if is_ordered else ()
        except (TypeError, ValueError):
            raise InputError(
                f"an edge is a (source, target) pair, not {excerpt(edge)}. Give pairs with no "
                "data, such as [(1, 2)], or G.edges() of a NetworkX graph."
            ) from None
        buffer.add_value(src)
        buffer.add_value(dst)
    return buffer.to_ids((-1, 2))


def without_floats(array):
    """The array, with an integer for each float. Raises InvalidIdError if one is not exact."""
    if array.dtype.kind == "O":
        whole = array.copy()
        for place, value in enumerate(array.flat):
            if isinstance(value, (float, np.floating)):
                whole.flat[place] = without_floats(np.array([value])).item()
        return whole
    if array.dtype.kind != "f":
        return array
    bits = min(np.finfo(array.dtype).nmant + 1, 53)
    is_whole = np.isfinite(array) & (array == np.floor(array))
    if not is_whole.all():
        raise InvalidIdError(f"{array[~is_whole][0]} (float) is no id. {ID_RULE}")
    if array.size and np.abs(array).max() >= 2**bits:
        raise InvalidIdError(
            f"the id {np.abs(array).max()} is a float of 2**{bits} or more, which has already lost "
            "digits. Load the ids again as integers or text."
        )
    return array.astype(np.int64)


def link_id(parts):
    """Check and pack one link, which these ids identify together."""
    cdef IdBuffer buffer = IdBuffer()
    if not parts:
        raise InvalidIdError(f"a link is an id, or a tuple of some. {ID_RULE}")
    for part in parts:
        buffer.add_value(part)
    buffer.join_last(len(parts), 0)
    return buffer.to_ids((1,))


def link_values(ids):
    """The parts of each link, as strings."""
    cdef bytes text = ids.text
    cdef char digits[MAX_DIGITS]
    cdef Text spelled
    links = []
    for key in ids.keys.tolist():
        spelled = spell(key, text, digits)
        parts = copy_bytes(spelled.start, spelled.size).split(b"\xff")
        links.append([part.decode() for part in parts])
    return links


def id_values(ids):
    """A flat list: an int for each id that spells one, and a string for any other."""
    cdef bytes text = ids.text
    cdef Text spelled
    values = ids.keys.reshape(-1).tolist()
    for at in np.flatnonzero(ids.keys >> 63).tolist():
        spelled = spell(values[at], text, NULL)
        values[at] = PyUnicode_DecodeUTF8(spelled.start, spelled.size, NULL)
    return values


def check_ids(ids, bint are_links=False):
    """Raise InvalidIdError unless stored `ids` are what an IdBuffer would have made."""
    cdef const uint64_t[::1] keys = ids.keys.reshape(-1)
    cdef bytes text = ids.text
    cdef char digits[MAX_DIGITS]
    cdef uint64_t key, number
    cdef Text spelled
    cdef Py_ssize_t at
    for at in range(keys.shape[0]):
        key = keys[at]
        if not is_text(key):
            continue
        spelled = spell(key, text, digits)
        if (
            not 0 < spelled.size <= (MAX_LINK_BYTES if are_links else MAX_ID_BYTES)
            or (key << 1 >> (LENGTH_BITS + 1)) + spelled.size > <size_t>len(text)
            or read_number(spelled, &number)
            or not (are_links or is_utf8(spelled))
        ):
            raise InvalidIdError(f"stored id number {at} is malformed.")
