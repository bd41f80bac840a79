"""Tests a field against a condition, and an edge against the list of ids to ignore."""

cimport cython

from scc_consumer.engine.store.ids.packed cimport IdBuffer

from scc_consumer.errors import InvalidIdError
from scc_consumer.formats.conditions.ranges import Range

cdef enum:
    IDS_PER_WORD = 8


@cython.final
cdef class Matcher:
    def __cinit__(self, wanted):
        """Takes a `Range`, or a list of values as bytes."""
        cdef bytes text
        self.is_range = isinstance(wanted, Range)
        if not self.is_range:
            self.values = wanted
            return
        self.low = float("-inf" if wanted.min is None else wanted.min)
        self.high = float("inf" if wanted.max is None else wanted.max)
        text = str(wanted.min).encode()
        self.has_min = number_in_text(Text(text, len(text)), False, &self.min)
        text = str(wanted.max).encode()
        self.has_max = number_in_text(Text(text, len(text)), False, &self.max)

    def matches(self, bytes text not None):
        return self.matches_text(Text(text, len(text)), False)


@cython.final
cdef class IgnoreList:
    """A set of ids. A Bloom filter of 1 to 2 bytes for each answers most lookups from the cache."""

    def __cinit__(self, VertexIds ids not None):
        """The table must not change afterwards."""
        cdef size_t vertex, words = 1
        cdef uint64_t code
        self.ids = ids
        while words * IDS_PER_WORD < ids.known.keys.size():
            words *= 2
        self.filter.resize(words, 0)
        for vertex in range(ids.known.keys.size()):
            code = ids.hash(ids.known.keys[vertex], ids.known.text.data())
            self.word_for(code)[0] |= bits_for(code)

    def __deepcopy__(self, memo):
        return self


def pack_lines(list lines not None, size_t first_line):
    """The ids on the lines that are not blank. Raises InvalidIdError, which names the line."""
    cdef IdBuffer buffer = IdBuffer()
    cdef bytes line
    for number, line in enumerate(lines, first_line):
        line = line.strip()
        try:
            if line:
                buffer.add_text(Text(line, len(line)))
        except InvalidIdError as error:
            raise InvalidIdError(f"line {number}: {error}") from None
    return buffer.to_ids((-1,))
