cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.changing.storage.blocks cimport (
    CROSSING, IN, MAX_ENTRIES_IN_BLOCK, OUT, Blocks, List,
)
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex, prefetch_address

cdef enum:
    # As a vertex's `List.width`. Its `block` is then an index into `hubs`, and its `count` is 1.
    HUB = 255

ctypedef struct HubChunk:
    uint32_t least_key  # it holds the keys from this one up to the next chunk's
    uint32_t index  # in `Blocks.chunks`

ctypedef struct HubCounts:
    uint32_t inside, crossing

# Where an entry is. It is valid until the next insertion or removal.
ctypedef struct Position:
    List* list
    size_t index

# Walks one vertex's inside edges, or its crossing edges. No list may change meanwhile.
ctypedef struct Scan:
    const uint32_t* entry  # the next one; equal to `end` only when there are no more
    const uint32_t* end
    uint32_t width
    uint32_t kind  # 0 or CROSSING
    uint32_t hub  # NONE unless further chunks may follow
    uint32_t next_chunk


@cython.final
cdef class NeighbourLists:
    cdef Blocks blocks
    cdef vector[vector[HubChunk]] hubs  # each is sorted, and has at least two chunks, none empty
    cdef vector[HubCounts] hub_counts
    cdef vector[uint32_t] free_hubs, free_chunks

    cdef int grow(self, size_t vertices) except -1 nogil
    cdef int insert_into_hub(
        self, Vertex vertex, int side, uint32_t key, uint64_t value
    ) except -1 nogil
    cdef int erase_from_hub(self, Vertex vertex, int side, uint32_t key) except -1 nogil
    cdef int become_hub(self, List* list) except -1 nogil
    cdef int split_chunk(self, uint32_t hub, size_t place, int side) except -1 nogil
    cdef uint32_t new_chunk(self) except NONE nogil
    cdef void scan_hub(self, Scan* scan, uint32_t key) noexcept nogil
    cdef int check_invariants(self, Vertex vertex, int side) except -1

    cdef inline List* list_of(self, Vertex vertex, int side) noexcept nogil:
        return &self.blocks.lists[2 * <size_t>vertex + side]

    cdef inline bint has_edges(self, Vertex vertex) noexcept nogil:
        return self.list_of(vertex, OUT).count | self.list_of(vertex, IN).count

    cdef inline size_t inside_count(self, Vertex vertex, int side) noexcept nogil:
        cdef List* list = self.list_of(vertex, side)
        if list.width == HUB:
            return self.hub_counts[list.block].inside
        return list.count - list.crossing

    cdef inline size_t crossing_count(self, Vertex vertex, int side) noexcept nogil:
        cdef List* list = self.list_of(vertex, side)
        return self.hub_counts[list.block].crossing if list.width == HUB else list.crossing

    cdef inline size_t place_of_chunk(self, uint32_t hub, uint32_t key) noexcept nogil:
        cdef const HubChunk* chunks = self.hubs[hub].data()
        cdef size_t first = 0, count = self.hubs[hub].size(), half
        while count > 1:
            half = count // 2
            first += half * (chunks[first + half].least_key <= key)
            count -= half
        return first

    cdef inline List* chunk_at(self, uint32_t hub, size_t place) noexcept nogil:
        return &self.blocks.chunks[self.hubs[hub][place].index]

    cdef inline bint find(
        self, Vertex vertex, int side, uint32_t key, Position* position
    ) noexcept nogil:
        cdef List* list = self.list_of(vertex, side)
        if list.width == HUB:
            list = self.chunk_at(list.block, self.place_of_chunk(list.block, key))
        position[0] = Position(list, self.blocks.lower_bound(list, key))
        return position.index < list.count and self.blocks.key(list, position.index) == key

    cdef inline int insert(
        self, Vertex vertex, int side, uint32_t key, uint64_t value
    ) except -1 nogil:
        """The vertex must not have the key."""
        cdef List* list = self.list_of(vertex, side)
        if list.width == HUB or list.count == MAX_ENTRIES_IN_BLOCK:
            return self.insert_into_hub(vertex, side, key, value)
        return self.blocks.insert(list, vertex, side, key, value)

    cdef inline int erase(self, Vertex vertex, int side, uint32_t key) except -1 nogil:
        """The vertex must have the key."""
        cdef List* list = self.list_of(vertex, side)
        if list.width == HUB:
            return self.erase_from_hub(vertex, side, key)
        return self.blocks.erase(list, side, self.blocks.lower_bound(list, key))

    cdef inline int flip(self, Vertex vertex, int side, uint32_t key) except -1 nogil:
        """Make an inside entry a crossing one, or the reverse. Returns False if it is not there."""
        cdef Position position
        cdef uint64_t value
        if not self.find(vertex, side, key, &position):
            return False
        if self.list_of(vertex, side).width == HUB:
            value = self.blocks.value(position.list, position.index)
            self.erase_from_hub(vertex, side, key)
            self.insert(vertex, side, key ^ CROSSING, value)
        else:
            self.blocks.flip(position.list, position.index)
        return True

    cdef inline Scan scan(self, Vertex vertex, int side, uint32_t key) noexcept nogil:
        """From that key on: 0 for all inside edges, and CROSSING for all crossing edges."""
        cdef List* list = self.list_of(vertex, side)
        cdef Scan scan = Scan(NULL, NULL, 0, key & CROSSING, NONE, 0)
        if list.width == HUB:
            scan.hub, scan.next_chunk = list.block, self.place_of_chunk(list.block, key)
            self.scan_hub(&scan, key)
        elif list.count:
            self.scan_block(&scan, list, key)
        return scan

    cdef inline void scan_block(self, Scan* scan, const List* list, uint32_t key) noexcept nogil:
        cdef const uint32_t* entries = self.blocks.entries(list)
        cdef size_t inside = list.count - list.crossing
        cdef size_t first = inside if scan.kind else 0
        if key != scan.kind:
            first = self.blocks.lower_bound(list, key)
        scan.width = list.width
        scan.entry = entries + first * list.width
        scan.end = entries + (list.count if scan.kind else inside) * list.width

    cdef inline Vertex peek(self, const Scan* scan) noexcept nogil:
        """The next neighbour, or NONE."""
        return NONE if scan.entry == scan.end else scan.entry[0] & ~CROSSING

    cdef inline Vertex next(self, Scan* scan) noexcept nogil:
        """Like `peek`, and then moves on."""
        if scan.entry == scan.end:
            return NONE
        cdef Vertex neighbour = scan.entry[0] & ~CROSSING
        scan.entry += scan.width
        if scan.entry == scan.end and scan.hub != NONE:
            self.scan_hub(scan, scan.kind)
        return neighbour

    cdef inline void prefetch_lists(self, Edge edge) noexcept nogil:
        prefetch_address(self.list_of(edge.src, OUT))
        prefetch_address(self.list_of(edge.dst, IN))

    cdef inline void prefetch_block(self, Vertex vertex, int side) noexcept nogil:
        """Call some time after `prefetch_lists`."""
        cdef List* list = self.list_of(vertex, side)
        cdef const uint32_t* entries
        cdef size_t words = list.count * list.width
        if list.count and list.width != HUB:
            entries = self.blocks.entries(list)
            prefetch_address(entries)
            prefetch_address(entries + words // 3)
            prefetch_address(entries + 2 * words // 3)
            prefetch_address(entries + words)


cdef inline uint64_t as_number(Edge edge) noexcept nogil:
    return <uint64_t>edge.src << 32 | edge.dst


cdef inline Edge as_edge(uint64_t number) noexcept nogil:
    return Edge(number >> 32, <Vertex>number)


cdef inline Edge edge_of(Vertex vertex, int side, Vertex neighbour) noexcept nogil:
    return Edge(vertex, neighbour) if side == OUT else Edge(neighbour, vertex)
