"""Numbers the pairs that have a live interaction, whether or not they are edges of the graph.

It is a chained hash table with linear hashing: it grows by one bucket at a time, so no insertion
pays for rehashing the rest. A pair takes 30 bytes.

Only the removal of a vertex needs each vertex's pairs. Those lists take 16 more bytes for each
pair, so they are built when the first such removal arrives.
"""

cimport cython

from scc_consumer.engine.store.base cimport MAX_ENTRIES

from scc_consumer.errors import CapacityError

cdef CountedPair FREE = CountedPair(Edge(NONE, NONE), NONE, 0, 0)


cdef inline size_t head_of(Edge edge, int side) noexcept nogil:
    return 2 * <size_t>(edge.dst if side else edge.src) + side


@cython.final
@cython.no_gc
cdef class PairTable:
    def __cinit__(self, VertexIds ids not None):
        self.ids, self.hasher = ids, ids.index
        self.buckets.extend(1, NONE)
        self.round_size, self.first_free = 1, NONE

    cdef int grow(self, size_t vertices) except -1 nogil:
        """Make room for the ids interned so far."""
        self.degrees.resize(vertices, 0)
        if self.listed_until:
            self.heads.resize(2 * vertices, NONE)
        return 0

    cdef uint32_t add(self, Edge edge) except NONE nogil:
        """The pair must be new. Returns its number."""
        if self.first_free == NONE:
            if self.records.size() == MAX_ENTRIES:
                with gil:
                    raise CapacityError(
                        f"a graph counts at most {MAX_ENTRIES:,} pairs. Shorten the window, or "
                        'split the feed into several graphs with input.graph_per = "key".'
                    )
            self.records.extend(self.records.size() + 1, FREE)
            self.first_free = self.records.size() - 1
        while 2 * self.buckets.size() < 3 * self.count:
            self.split_bucket()
        cdef uint32_t pair = self.first_free
        cdef uint32_t* bucket = self.bucket(edge)
        self.first_free = self.records[pair].next
        self.records[pair], bucket[0] = CountedPair(edge, bucket[0], 0, 0), pair
        self.count += 1
        self.vertex_count += self.degrees[edge.src] == 0
        self.degrees[edge.src] += 1
        self.vertex_count += self.degrees[edge.dst] == 0
        self.degrees[edge.dst] += 1
        if pair < self.listed_until:
            self.add_to_lists(pair)
        return pair

    cdef int remove(self, uint32_t pair) except -1 nogil:
        cdef Edge edge = self.records[pair].edge
        cdef uint32_t* pointer = self.bucket(edge)
        cdef Vertex vertex
        cdef int side
        if pair < self.listed_until:
            self.remove_from_lists(pair)
        while pointer[0] != pair:
            pointer = &self.records[pointer[0]].next
        pointer[0] = self.records[pair].next
        self.records[pair] = FREE
        self.records[pair].next, self.first_free = self.first_free, pair
        self.count -= 1
        for side in range(2):
            vertex = edge.dst if side else edge.src
            self.degrees[vertex] -= 1
            if self.degrees[vertex] == 0:
                self.vertex_count -= 1
                self.ids.release_candidates.push_back(vertex)
        return 0

    cdef int split_bucket(self) except -1 nogil:
        """Add a bucket, which takes about half of the pairs of one old bucket."""
        cdef size_t old = self.buckets.size() - self.round_size
        cdef uint32_t following, pair = self.buckets[old]
        cdef uint32_t* bucket
        self.buckets.extend(self.buckets.size() + 1, NONE)
        self.buckets[old] = NONE
        while pair != NONE:
            following, bucket = self.records[pair].next, self.bucket(self.records[pair].edge)
            self.records[pair].next, bucket[0] = bucket[0], pair
            pair = following
        # A later split reads this record, which is at a random place.
        pair = self.buckets[min(old + 8, self.buckets.size() - 1)]
        if pair != NONE:
            prefetch_address(&self.records[pair])
        if self.buckets.size() == 2 * self.round_size:
            self.round_size *= 2
        return 0

    cdef size_t build_lists(self, size_t max_pairs) except 0 nogil:
        """Call until `has_lists`. Returns how many pairs it looked at, plus 1."""
        cdef size_t pair, start = self.listed_until
        cdef size_t stop = min(start + max_pairs, self.records.size())
        self.heads.resize(2 * self.degrees.size(), NONE)
        for pair in range(start, stop):
            if self.records[pair].edge.src != NONE:
                self.add_to_lists(pair)
        self.listed_until = stop if stop < self.records.size() else NONE
        return stop - start + 1

    cdef int add_to_lists(self, uint32_t pair) except -1 nogil:
        cdef uint32_t* head
        cdef int side
        self.cells.extend(2 * <size_t>pair + 2, PairCell(NONE, NONE))
        for side in range(2):
            head = &self.heads[head_of(self.records[pair].edge, side)]
            if head[0] != NONE:
                self.cells[2 * <size_t>head[0] + side].previous = pair
            self.cells[2 * <size_t>pair + side], head[0] = PairCell(NONE, head[0]), pair
        return 0

    cdef void remove_from_lists(self, uint32_t pair) noexcept nogil:
        cdef PairCell cell
        cdef int side
        for side in range(2):
            cell = self.cells[2 * <size_t>pair + side]
            if cell.next != NONE:
                self.cells[2 * <size_t>cell.next + side].previous = cell.previous
            if cell.previous == NONE:
                self.heads[head_of(self.records[pair].edge, side)] = cell.next
            else:
                self.cells[2 * <size_t>cell.previous + side].next = cell.next

    cdef int list_pairs(self, Vertex vertex, int side, vector[Edge]& edges) except -1 nogil:
        """Append the pairs from the vertex (OUT) or to it (IN). Needs `has_lists`."""
        cdef uint32_t pair = self.heads[2 * <size_t>vertex + side]
        while pair != NONE:
            edges.push_back(self.records[pair].edge)
            pair = self.cells[2 * <size_t>pair + side].next
        return 0
