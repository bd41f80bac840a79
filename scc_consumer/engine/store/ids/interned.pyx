"""The intern table, which gives ids dense numbers, and id order.

Ids are found through a hash index. But many feeds number their users from 0 with few gaps. If most
ids are such small numbers, those go into an array with a slot for each number, which is faster.

Interning never releases the GIL, so other threads may look ids up while a graph grows.
"""

cimport cython
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.string cimport memcmp, memcpy
from libcpp.algorithm cimport sort
from libcpp.string cimport string
from libcpp.utility cimport pair

from scc_consumer.engine.store.base cimport MAX_ENTRIES, PREFETCH_DISTANCE
from scc_consumer.engine.store.ids.packed cimport MAX_DIGITS

import numpy as np

from scc_consumer.errors import CapacityError

cdef enum:
    INTERN_BLOCK = 64
    CACHED_IDS = 100000  # about as many as stay in the processor's cache
    MIN_IDS_FOR_ARRAY = 1024
    MAX_SLOTS_PER_ID = 6  # so the array takes at most 24 bytes an id

# The key of a released number: empty text, which no id is.
cdef uint64_t VACANT = 1ULL << 63

ctypedef struct Spelled:
    Text text
    Vertex vertex


cdef inline int compare(Text a, Text b) noexcept nogil:
    if a.size != b.size:
        return -1 if a.size < b.size else 1
    return memcmp(a.start, b.start, a.size)


cdef bint spelled_first(const Spelled& a, const Spelled& b) noexcept nogil:
    return compare(a.text, b.text) < 0


@cython.final
@cython.no_gc
cdef class VertexIds:
    """Numbers ids from 0 as they are first interned; or with `reuses`, with released numbers."""

    def __cinit__(self, size_t limit=MAX_ENTRIES, bint reuses=False):
        self.reuses = reuses
        self.known = IdBuffer()
        self.index = HashIndex()
        self.limit = min(limit, MAX_ENTRIES)

    def __len__(self):
        return self.known.keys.size() - self.vacant.size()

    @property
    def index_entries(self):
        """Those of released ids too. They are what a look-up may have to pass."""
        return self.indexed

    @property
    def array_slots(self):
        return self.by_number.size()

    @property
    def text_bytes(self):
        """Of the ids that are not numbers."""
        return self.known.text.size() - self.dead_text

    def intern(self, ids):
        """The vertex of each id, in the shape of `ids.keys`."""
        cdef const uint64_t[::1] keys = np.ascontiguousarray(ids.keys).reshape(-1)
        cdef bytes owner = ids.text
        result = np.empty(keys.shape[0], np.uint32)
        cdef Vertex[::1] vertices = result
        if keys.shape[0]:
            self.intern_keys(&keys[0], keys.shape[0], owner, &vertices[0])
        return result.reshape(ids.keys.shape)

    cdef int intern_keys(
        self, const uint64_t* keys, size_t count, const char* text, Vertex* vertices
    ) except -1:
        """In blocks, so that the cache misses of a block's look-ups overlap."""
        cdef size_t size
        while count:
            size = min(count, <size_t>INTERN_BLOCK)
            if self.array_limit and self.prefetch_numbers(keys, size):
                self.intern_numbers(keys, size, text, vertices)
            else:
                self.intern_by_hash(keys, size, text, vertices)
            keys, vertices, count = keys + size, vertices + size, count - size
        return 0

    cdef bint prefetch_numbers(self, const uint64_t* keys, size_t count) noexcept:
        """Returns whether most of these ids belong in the array."""
        cdef size_t at, small = 0
        for at in range(count):
            small += keys[at] < self.array_limit
            prefetch_address(self.by_number.data() + min(keys[at], <uint64_t>self.by_number.size()))
        return 4 * small >= 3 * count

    cdef int intern_numbers(
        self, const uint64_t* keys, size_t count, const char* text, Vertex* vertices
    ) except -1:
        """A block in which most ids belong in the array."""
        cdef size_t at
        cdef uint64_t key
        cdef Vertex vertex
        for at in range(count):
            key = keys[at]
            vertex = self.by_number[key] if key < self.by_number.size() else NONE
            if vertex != NONE:
                vertices[at] = vertex
            elif key < self.array_limit and self.known.keys.size() < self.limit:
                self.known.keys.push_back(key)
                vertices[at] = self.known.keys.size() - 1
                self.put_in_array(key, vertices[at])
            else:
                self.intern_by_hash(keys + at, 1, text, vertices + at)
        return 0

    cdef int intern_by_hash(
        self, const uint64_t* keys, size_t count, const char* text, Vertex* vertices
    ) except -1:
        """A block of any ids."""
        cdef uint64_t codes[INTERN_BLOCK]
        cdef uint64_t cursor
        cdef size_t at
        cdef Vertex vertex
        for at in range(count):
            codes[at] = self.hash(keys[at], text)
            self.index.prefetch(codes[at])
        if self.indexed > CACHED_IDS:
            for at in range(count):
                cursor = codes[at]
                vertices[at] = self.index.probe(codes[at], &cursor)
                if vertices[at] != NONE:
                    prefetch_address(&self.known.keys[vertices[at]])
            for at in range(0 if self.known.text.empty() else count):
                if vertices[at] != NONE:
                    self.prefetch_text(vertices[at])
        for at in range(count):
            vertex = self.lookup(keys[at], text, codes[at])
            vertices[at] = self.append(keys[at], text, codes[at]) if vertex == NONE else vertex
        return 0

    def find(self, value):
        """The vertex of one id, or None."""
        cdef IdBuffer wanted = IdBuffer()
        wanted.add_value(value)
        cdef const char* text = wanted.text.data()
        cdef Vertex vertex = self.lookup(wanted.keys[0], text, self.hash(wanted.keys[0], text))
        return None if vertex == NONE else vertex

    def names(self, vertices):
        """The ids of `vertices`, as a flat list of strings."""
        cdef const Vertex[::1] flat = self._checked(vertices)
        return [self.name(flat[at]) for at in range(flat.shape[0])]

    cdef str name(self, Vertex vertex):
        cdef char digits[MAX_DIGITS]
        cdef Text text = self.spelling(vertex, digits)
        return PyUnicode_DecodeUTF8(text.start, text.size, NULL)

    def export(self, vertices):
        """The ids of `vertices`, packed, in the same shape."""
        cdef const Vertex[::1] flat = self._checked(vertices)
        cdef IdBuffer buffer = IdBuffer()
        if flat.shape[0]:
            self.copy_ids(&flat[0], flat.shape[0], buffer)
        return buffer.to_ids(np.shape(vertices))

    cdef int copy_ids(self, const Vertex* vertices, size_t count, IdBuffer buffer) except -1:
        cdef size_t at
        for at in range(count):
            if at + PREFETCH_DISTANCE < count:
                prefetch_address(&self.known.keys[vertices[at + PREFETCH_DISTANCE]])
                self.prefetch_text(vertices[at + PREFETCH_DISTANCE // 2])
            if is_text(self.known.keys[vertices[at]]):
                buffer.add_checked_text(self.spelling(vertices[at], NULL))
            else:
                buffer.keys.push_back(self.known.keys[vertices[at]])
        return 0

    def _checked(self, vertices):
        flat = np.ascontiguousarray(vertices, np.uint32).reshape(-1)
        if flat.size and flat.max() >= self.known.keys.size():
            raise IndexError(f"vertex {flat.max()} was never interned")
        return flat

    cdef uint64_t hash(self, uint64_t key, const char* text) noexcept nogil:
        if not is_text(key):
            return self.index.hash(key)
        cdef Text spelled = spell(key, text, NULL)
        return self.index.hash_bytes(spelled.start, spelled.size)

    cdef Vertex lookup(self, uint64_t key, const char* text, uint64_t code) noexcept nogil:
        cdef uint64_t cursor = code
        cdef Vertex vertex
        if key < self.array_limit:
            return self.by_number[key] if key < self.by_number.size() else NONE
        while True:
            vertex = self.index.probe(code, &cursor)
            if vertex == NONE:
                return NONE
            if not is_text(key):
                if self.known.keys[vertex] == key:
                    return vertex
            elif is_text(self.known.keys[vertex]):
                if compare(self.spelling(vertex, NULL), spell(key, text, NULL)) == 0:
                    return vertex

    cdef Vertex append(self, uint64_t key, const char* text, uint64_t code) except NONE:
        cdef Vertex vertex = self.known.keys.size()
        if vertex >= self.limit and self.vacant.empty():
            raise CapacityError(
                f"a graph holds at most {self.limit:,} vertices. "
                'Split the feed into several graphs with input.graph_per = "key".'
            )
        if self.indexed >= self.index.room or vertex >= self.index.mask:
            self.reindex()
        cdef uint64_t cursor = code
        cdef bint is_stale = self.reuses and self.find_stale(code, &cursor)
        if is_text(key):
            self.keep_text(spell(key, text, NULL))
        else:
            self.known.keys.push_back(key)
        if not self.vacant.empty():
            vertex = self.vacant.back()
            self.vacant.pop_back()
            self.known.keys[vertex] = self.known.keys.back()
            self.known.keys.pop_back()
        if key < self.array_limit:
            self.put_in_array(key, vertex)
        elif is_stale:
            self.index.repoint(cursor, vertex)
        else:
            self.index.put(code, cursor, vertex)
            self.indexed += 1
        if self.reuses:
            self.release_candidates.push_back(vertex)
        return vertex

    cdef bint find_stale(self, uint64_t code, uint64_t* cursor) noexcept:
        """Probe for an entry whose id was released."""
        cdef Vertex old = self.index.probe(code, cursor)
        while old != NONE and self.known.keys[old] != VACANT:
            if not self.index.could_match(
                code, self.hash(self.known.keys[old], self.known.text.data())
            ):
                break
            old = self.index.probe(code, cursor)
        return old != NONE

    cdef int keep_text(self, Text text) except -1:
        """A feed's ids are mostly of a few lengths, so a hole usually fits."""
        cdef vector[uint64_t]* holes = &self.holes[text.size] if self.dead_text else NULL
        if holes == NULL or holes.empty():
            return self.known.add_checked_text(text)
        cdef uint64_t key = holes.back()
        self.known.keys.push_back(key)
        memcpy(<char*>spell(key, self.known.text.data(), NULL).start, text.start, text.size)
        holes.pop_back()
        self.dead_text -= text.size
        return 0

    cdef int reindex(self) except -1:
        """The room that it leaves is in proportion to all ids, so it is O(1) an id, amortized."""
        cdef size_t vertex, count = self.known.keys.size()
        cdef size_t hashed = count - self.extend_array()
        cdef uint64_t code
        self.index.reset(min(hashed + max(hashed // 3, count // 16) + 1, <size_t>MAX_ENTRIES))
        if self.array_limit:
            self.index.allow_positions(min(2 * count, <size_t>MAX_ENTRIES))
        for vertex in range(count):
            self.prefetch(self.known.keys[min(vertex + PREFETCH_DISTANCE, count - 1)])
            if self.known.keys[vertex] >= self.array_limit and self.known.keys[vertex] != VACANT:
                code = self.hash(self.known.keys[vertex], self.known.text.data())
                self.index.put(code, code, vertex)
        self.indexed = hashed - self.vacant.size()
        return 0

    cdef size_t extend_array(self) except? 0:
        """Raise `array_limit` if half of the ids would be below it. Returns how many are."""
        cdef size_t vertex, old = 0, added = 0, count = self.known.keys.size()
        cdef uint64_t limit = MAX_SLOTS_PER_ID * count
        if self.reuses or count < MIN_IDS_FOR_ARRAY:
            return 0
        # The key of a text is above that of any number.
        for vertex in range(count):
            old += self.known.keys[vertex] < self.array_limit
            added += self.array_limit <= self.known.keys[vertex] < limit
        if 2 * (old + added) < count:
            return old
        for vertex in range(count):
            if self.array_limit <= self.known.keys[vertex] < limit:
                self.put_in_array(self.known.keys[vertex], vertex)
        self.array_limit = limit
        return old + added

    cdef int release(self, Vertex vertex) except -1:
        """Forget an id, if it is not forgotten yet. Nothing may refer to its number any more."""
        cdef uint64_t key = self.known.keys[vertex]
        cdef size_t size
        if key == VACANT:
            return 0
        self.vacant.push_back(vertex)
        self.known.keys[vertex] = VACANT
        if is_text(key):
            size = spell(key, self.known.text.data(), NULL).size
            self.holes[size].push_back(key)
            self.dead_text += size
            if self.dead_text > max(self.known.text.size() // 2, self.known.keys.size()):
                self.compact_text()
        return 0

    cdef int compact_text(self) except -1:
        cdef IdBuffer kept = IdBuffer()
        cdef size_t vertex
        kept.text.reserve(self.known.text.size() - self.dead_text)
        for vertex in range(self.known.keys.size()):
            if is_text(self.known.keys[vertex]) and self.known.keys[vertex] != VACANT:
                kept.add_checked_text(self.spelling(vertex, NULL))
                self.known.keys[vertex] = kept.keys.back()
                kept.keys.pop_back()
        self.known.text.swap(kept.text)
        self.holes.clear()
        self.dead_text = 0
        return 0

    cdef bint precedes(self, Vertex a, Vertex b) noexcept nogil:
        """Id order: fewer bytes first, then bytewise. Numbers fall in numeric order."""
        cdef char digits_a[MAX_DIGITS]
        cdef char digits_b[MAX_DIGITS]
        if not is_text(self.known.keys[a] | self.known.keys[b]):
            return self.known.keys[a] < self.known.keys[b]
        return compare(self.spelling(a, digits_a), self.spelling(b, digits_b)) < 0

    cdef int put_in_order(self, Vertex* start, size_t count) except -1 nogil:
        cdef vector[pair[uint64_t, Vertex]] numbers
        cdef vector[Spelled] spelled
        cdef string digits
        cdef size_t at
        if count < 2:
            return 0
        for at in range(count):
            if not is_text(self.known.keys[start[at]]):
                numbers.push_back(pair[uint64_t, Vertex](self.known.keys[start[at]], start[at]))
        if numbers.size() == count:
            sort(numbers.begin(), numbers.end())
            for at in range(count):
                start[at] = numbers[at].second
            return 0
        spelled.resize(count)
        digits.resize(count * MAX_DIGITS)
        for at in range(count):
            spelled[at].text = self.spelling(start[at], &digits[at * MAX_DIGITS])
            spelled[at].vertex = start[at]
        sort(spelled.begin(), spelled.end(), spelled_first)
        for at in range(count):
            start[at] = spelled[at].vertex
        return 0
