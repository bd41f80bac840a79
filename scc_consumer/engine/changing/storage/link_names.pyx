"""Encodes a link's name by its parts, so that what the graph knows already takes one byte.

A name is its parts joined by the byte 0xFF. Each part becomes a varint: 0 if it is the source of
the link's first edge, 1 if it is the target, 2 plus its index if it is a recurring word, or else 66
plus its length, with its bytes after that. State format 3 stores names in this form.

    did:plc:ewvi7nxzyoun6zhxrhs64oiz, app.bsky.graph.follow, 3lbnbkc5rfc2s      68 bytes
    0, 2, 79 3lbnbkc5rfc2s                                                      16 bytes
"""

cimport cython
from libc.string cimport memchr, memcmp, memcpy

from scc_consumer.engine.changing.storage.varints cimport read_varint, write_varint
from scc_consumer.engine.store.base cimport NONE, Vertex, refill
from scc_consumer.engine.store.ids.packed cimport MAX_DIGITS

cdef enum:
    SOURCE = 0
    TARGET = 1
    FIRST_WORD = 2
    LITERAL = FIRST_WORD + MAX_WORDS
    SEPARATOR = 0xFF
    MIN_WORD_BYTES = 3


cdef inline bint is_equal(Text a, Text b) noexcept nogil:
    return a.size == b.size and memcmp(a.start, b.start, a.size) == 0


cdef inline bint is_id_of(VertexIds ids, Vertex vertex, Text part) noexcept nogil:
    cdef char digits[MAX_DIGITS]
    return vertex != NONE and is_equal(ids.spelling(vertex, digits), part)


cdef inline Text take_part(Text* rest) noexcept nogil:
    """After the last part, `rest.start` is NULL."""
    cdef Text part = rest[0]
    cdef const char* separator = <const char*>memchr(part.start, SEPARATOR, part.size)
    if separator == NULL:
        rest[0] = Text(NULL, 0)
    else:
        part.size = separator - part.start
        rest[0] = Text(separator + 1, rest.size - part.size - 1)
    return part


@cython.final
@cython.no_gc
cdef class LinkNames:
    def __cinit__(self, VertexIds ids not None):
        self.ids, self.uses_words = ids, True

    cdef size_t encode(self, Text name, Edge edge, uint8_t* encoded) except 0 nogil:
        """Returns the size. The edge's ends may be NONE.

        A part becomes a word when two different names in a row have it in the same place.
        """
        cdef uint8_t* end = encoded
        cdef Text part, rest = name, earlier = Text(self.previous.data(), self.previous.size())
        cdef bint learns = (
            self.uses_words and self.words.size() < MAX_WORDS and not is_equal(name, earlier)
        )
        cdef bint recurs
        cdef size_t word
        while rest.start != NULL:
            part = take_part(&rest)
            recurs = learns and earlier.start != NULL and is_equal(take_part(&earlier), part)
            if is_id_of(self.ids, edge.src, part):
                end = write_varint(end, SOURCE)
                continue
            word = self.find_word(part)
            if word == self.words.size():
                if is_id_of(self.ids, edge.dst, part):
                    end = write_varint(end, TARGET)
                    continue
                # Without an edge, a vertex's id cannot be told from a word.
                if recurs and edge.src != NONE and word < MAX_WORDS and part.size >= MIN_WORD_BYTES:
                    self.words.push_back(string(part.start, part.size))
            if word < self.words.size():
                end = write_varint(end, FIRST_WORD + word)
            else:
                end = write_varint(end, LITERAL + part.size)
                memcpy(end, part.start, part.size)
                end += part.size
        if learns:
            refill(self.previous, name.start, name.size)
        return end - encoded

    cdef inline size_t find_word(self, Text part) noexcept nogil:
        """Its index, or the number of words."""
        cdef size_t word
        for word in range(self.words.size()):
            if is_equal(Text(self.words[word].data(), self.words[word].size()), part):
                return word
        return self.words.size()

    cdef size_t decode(
        self, Text encoded, Edge edge, const vector[string]& words, char* name
    ) noexcept nogil:
        """`name` has room for MAX_LINK_BYTES. Returns the size, or 0 if the input is malformed."""
        cdef const uint8_t* at = <const uint8_t*>encoded.start
        cdef const uint8_t* end = at + encoded.size
        cdef char digits[MAX_DIGITS]
        cdef size_t size = 0
        cdef uint64_t code
        cdef Text part
        while True:
            if not read_varint(&at, end, &code):
                return 0
            if code >= LITERAL:
                if code - LITERAL > <size_t>(end - at):
                    return 0
                part = Text(<const char*>at, code - LITERAL)
                at += part.size
            elif code >= FIRST_WORD:
                if code - FIRST_WORD >= words.size():
                    return 0
                part = Text(words[code - FIRST_WORD].data(), words[code - FIRST_WORD].size())
            elif edge.src == NONE:
                return 0
            else:
                part = self.ids.spelling(edge.src if code == SOURCE else edge.dst, digits)
            if size + part.size + (at < end) > MAX_LINK_BYTES:
                return 0
            memcpy(name + size, part.start, part.size)
            size += part.size
            if at == end:
                return size
            name[size] = <char>SEPARATOR
            size += 1
