"""A record as a flat list of tokens, whichever format it came in.

The scanners that fill it make no Python objects, which a general decoder would for each field,
and take memory in proportion to the bytes that are there, whatever lengths those claim.
"""

cimport cython

from scc_consumer.formats.malformed import MalformedError

DEEPEST = MAX_DEPTH  # for readers in Python

cdef enum:
    KEPT_BYTES = 4 << 20


@cython.final
cdef class Tape:
    def __cinit__(self, size_t max_elements):
        self.max_elements = max_elements

    cdef int refuse_elements(self) except -1:
        raise MalformedError(
            f"it packs over {self.max_elements:,} edges, which is the limit. Pack fewer in a record"
        )

    cdef void free_if_large(self) noexcept:
        """Each partition has a tape, and one huge record must not leave them all huge."""
        if self.tokens.capacity() * sizeof(Token) + self.unescaped.capacity() > KEPT_BYTES:
            self.tokens.clear()
            self.tokens.shrink_to_fit()
            self.unescaped.clear()
            self.unescaped.shrink_to_fit()
