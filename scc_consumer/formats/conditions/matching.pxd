cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcmp
from libcpp.string cimport string
from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport NONE, HugePages
from scc_consumer.engine.store.ids.interned cimport VertexIds
from scc_consumer.engine.store.ids.packed cimport Text
from scc_consumer.formats.conditions.numbers cimport Number, compare_numbers, number_in_text


@cython.final
cdef class Matcher:
    cdef bint is_range, has_min, has_max
    cdef Number min, max
    cdef double low, high  # the doubles nearest to the bounds, or infinite
    cdef vector[string] values

    cdef inline bint lists(self, Text text) noexcept:
        cdef size_t at
        for at in range(self.values.size()):
            if text.size == self.values[at].size():
                if memcmp(text.start, self.values[at].data(), text.size) == 0:
                    return True
        return False

    cdef inline bint includes(self, const Number* number) noexcept:
        if self.has_min and compare_numbers(number, &self.min) < 0:
            return False
        return not (self.has_max and compare_numbers(number, &self.max) > 0)

    cdef inline bint matches_text(self, Text text, bint takes_comma) noexcept:
        cdef Number number
        if not self.is_range:
            return self.lists(text)
        return number_in_text(text, takes_comma, &number) and self.includes(&number)


@cython.final
cdef class IgnoreList:
    cdef readonly VertexIds ids
    cdef vector[uint64_t, HugePages[uint64_t]] filter  # its size is a power of two

    cdef inline uint64_t* word_for(self, uint64_t code) noexcept:
        return &self.filter[code >> 18 & (self.filter.size() - 1)]

    cdef inline bint has_either(self, const uint64_t* keys, const char* text) noexcept:
        """Whether it has one of two packed ids."""
        cdef uint64_t first = self.ids.hash(keys[0], text), second = self.ids.hash(keys[1], text)
        # Both words are read before any branch, so that their cache misses overlap.
        cdef uint64_t first_lacks = bits_for(first) & ~self.word_for(first)[0]
        cdef uint64_t second_lacks = bits_for(second) & ~self.word_for(second)[0]
        if not first_lacks and self.ids.lookup(keys[0], text, first) != NONE:
            return True
        return not second_lacks and self.ids.lookup(keys[1], text, second) != NONE


cdef inline uint64_t bits_for(uint64_t code) noexcept:
    return 1ULL << (code & 63) | 1ULL << (code >> 6 & 63) | 1ULL << (code >> 12 & 63)
