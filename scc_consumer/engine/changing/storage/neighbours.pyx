"""Each vertex's neighbours, on both sides. An edge has no number: it is two entries of 4 bytes.

An OUT entry is at the edge's source, and has the edge's value. An IN entry is at its target. A list
is sorted by key, so the edges inside a component come first, and then those that cross:

    vertex 7, OUT     2  5  9 | CROSSING + 1  CROSSING + 8

A list of up to 128 entries is one block of `blocks.pyx`. A longer one, a hub's, is a sorted array
of such blocks, its chunks. Any operation costs two binary searches and moves one block's entries.
"""

cimport cython
from libc.string cimport memcpy

from scc_consumer.engine.changing.storage.blocks cimport CHUNK

cdef List EMPTY = List(0, 0, 0, 0, 0)


@cython.final
@cython.no_gc
cdef class NeighbourLists:
    def __cinit__(self):
        self.blocks = Blocks()

    cdef int grow(self, size_t vertices) except -1 nogil:
        self.blocks.lists.resize(2 * vertices, EMPTY)
        return 0

    cdef int insert_into_hub(
        self, Vertex vertex, int side, uint32_t key, uint64_t value
    ) except -1 nogil:
        cdef List* list = self.list_of(vertex, side)
        if list.width != HUB:
            self.become_hub(list)
        cdef uint32_t hub = list.block
        cdef size_t place = self.place_of_chunk(hub, key)
        if self.chunk_at(hub, place).count == MAX_ENTRIES_IN_BLOCK:
            self.split_chunk(hub, place, side)
            place += self.hubs[hub][place + 1].least_key <= key
        cdef uint32_t owner = CHUNK | self.hubs[hub][place].index
        self.blocks.insert(self.chunk_at(hub, place), owner, side, key, value)
        self.hub_counts[hub].crossing += key >> 31
        self.hub_counts[hub].inside += 1 - (key >> 31)
        return 0

    cdef int erase_from_hub(self, Vertex vertex, int side, uint32_t key) except -1 nogil:
        cdef List* list = self.list_of(vertex, side)
        cdef uint32_t hub = list.block
        cdef vector[HubChunk]* chunks = &self.hubs[hub]
        cdef size_t place = self.place_of_chunk(hub, key)
        cdef List* chunk = self.chunk_at(hub, place)
        self.blocks.erase(chunk, side, self.blocks.lower_bound(chunk, key))
        self.hub_counts[hub].crossing -= key >> 31
        self.hub_counts[hub].inside -= 1 - (key >> 31)
        if chunk.count:
            return 0
        self.free_chunks.push_back(chunks[0][place].index)
        chunks.erase(chunks.begin() + place)
        chunks[0][0].least_key = 0
        if chunks.size() == 1:
            list[0] = self.chunk_at(hub, 0)[0]
            self.blocks.block(list)[0] = vertex
            self.free_chunks.push_back(chunks[0][0].index)
            self.free_hubs.push_back(hub)
            chunks.clear()
        if chunks.size() < chunks.capacity() // 4:
            chunks.shrink_to_fit()
        return 0

    cdef int become_hub(self, List* list) except -1 nogil:
        """The list's block becomes the hub's first chunk."""
        cdef uint32_t chunk = self.new_chunk()
        if self.free_hubs.empty():
            self.hubs.resize(self.hubs.size() + 1)
            self.hub_counts.resize(self.hubs.size())
            self.free_hubs.push_back(self.hubs.size() - 1)
        cdef uint32_t hub = self.free_hubs.back()
        self.free_hubs.pop_back()
        self.hubs[hub].push_back(HubChunk(0, chunk))
        self.hub_counts[hub] = HubCounts(list.count - list.crossing, list.crossing)
        self.blocks.chunks[chunk] = list[0]
        self.blocks.block(list)[0] = CHUNK | chunk
        list[0] = List(hub, 0, 1, 0, HUB)
        return 0

    cdef int split_chunk(self, uint32_t hub, size_t place, int side) except -1 nogil:
        """Move the upper half of a full chunk into a new one."""
        cdef uint32_t index = self.new_chunk()
        cdef List* lower = self.chunk_at(hub, place)
        cdef List* upper = &self.blocks.chunks[index]
        cdef size_t half = MAX_ENTRIES_IN_BLOCK // 2, words = half * lower.width
        self.blocks.relocate(upper, CHUNK | index, side, half, lower.width)
        memcpy(self.blocks.entries(upper), self.blocks.entries(lower) + words, 4 * words)
        upper.count = lower.count = half
        upper.crossing = min(lower.crossing, half)
        lower.crossing -= upper.crossing
        self.blocks.relocate(lower, self.blocks.block(lower)[0], side, half, lower.width)
        self.hubs[hub].insert(
            self.hubs[hub].begin() + place + 1, HubChunk(self.blocks.key(upper, 0), index)
        )
        return 0

    cdef uint32_t new_chunk(self) except NONE nogil:
        if self.free_chunks.empty():
            self.blocks.chunks.push_back(EMPTY)
            return self.blocks.chunks.size() - 1
        cdef uint32_t index = self.free_chunks.back()
        self.free_chunks.pop_back()
        self.blocks.chunks[index] = EMPTY
        return index

    cdef void scan_hub(self, Scan* scan, uint32_t key) noexcept nogil:
        """Move on to the next chunk that has entries of the scan's kind, from that key on."""
        cdef vector[HubChunk]* chunks = &self.hubs[scan.hub]
        while scan.entry == scan.end and scan.next_chunk < chunks.size():
            if chunks[0][scan.next_chunk].least_key & CROSSING and not scan.kind:
                return
            self.scan_block(scan, self.chunk_at(scan.hub, scan.next_chunk), key)
            scan.next_chunk += 1

    cdef int check_invariants(self, Vertex vertex, int side) except -1:
        """Raises AssertionError if that list contradicts itself. For tests."""
        cdef List* list = self.list_of(vertex, side)
        cdef List* part
        cdef size_t place, index
        cdef bint is_hub = list.width == HUB
        keys = []
        for place in range(self.hubs[list.block].size() if is_hub else list.count > 0):
            part = self.chunk_at(list.block, place) if is_hub else list
            owner = CHUNK | self.hubs[list.block][place].index if is_hub else vertex
            assert self.blocks.block(part)[0] == owner
            assert 0 < part.count <= self.blocks.classes[part.size_class].max_entries
            assert part.block < self.blocks.classes[part.size_class].count
            for index in range(part.count):
                keys.append(self.blocks.key(part, index))
                assert (keys[len(keys) - 1] >= CROSSING) == (index >= part.count - part.crossing)
                assert not is_hub or self.place_of_chunk(list.block, keys[len(keys) - 1]) == place
        assert keys == sorted(set(keys))
        assert self.crossing_count(vertex, side) == sum([key >= CROSSING for key in keys])
        assert self.inside_count(vertex, side) == sum([key < CROSSING for key in keys])
        return 0
