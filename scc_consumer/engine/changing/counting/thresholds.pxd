cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libcpp.unordered_map cimport unordered_map
from libcpp.utility cimport pair as Both
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.counting.adjacency cimport TimedAdjacency
from scc_consumer.engine.changing.counting.groups cimport GroupWatcher
from scc_consumer.engine.changing.counting.interactions cimport Interactions, Strength
from scc_consumer.engine.changing.counting.pairs cimport PairTable
from scc_consumer.engine.changing.journal cimport Journal
from scc_consumer.engine.changing.links cimport LinkTable, NamedLink
from scc_consumer.engine.changing.storage.link_log cimport LinkRecord
from scc_consumer.engine.changing.storage.stamps cimport PackedStamp, Stamp
from scc_consumer.engine.store.base cimport NONE, Edge
from scc_consumer.engine.store.ids.packed cimport Text
from scc_consumer.engine.strength.sums cimport Amount, is_below

# Names one interaction.
ctypedef struct StampedEdge:
    Edge edge
    PackedStamp stamp  # as in `Interaction`


@cython.final
cdef class CountedLinks:
    cdef LinkTable table  # for its stamps, its expiry queue, its log and its counters
    cdef DynamicGraph graph
    cdef PairTable pairs
    cdef Interactions interactions
    cdef readonly GroupWatcher groups
    cdef Journal changes  # None for a graph that nobody stores
    cdef uint64_t min_count
    cdef bint has_min_total, keeps_repeats
    cdef Amount min_total
    # By a link's stamp: how many of its several interactions have gone with their pairs.
    cdef unordered_map[PackedStamp, uint64_t] removed_counts
    # For rings
    cdef TimedAdjacency adjacency  # None without them
    cdef vector[StampedEdge] new_interactions  # those that have not been searched from yet
    cdef bint has_degrees
    cdef vector[uint64_t] degrees  # by vertex: its interactions on edges, without self loops
    # Scratch space for one link
    cdef vector[Edge] given, held
    cdef vector[Amount] amounts
    cdef vector[Both[uint64_t, size_t]] given_order  # each given pair as a number, and its index

    cdef int grow(self, size_t vertices) except -1 nogil
    cdef int add(self, Edge edge, Stamp stamp, const uint64_t* words) except -1 nogil
    cdef int store(self, Edge edge, Stamp stamp, Amount amount) except -1 nogil
    cdef int set_summary(self, uint32_t pair, Strength summed) except -1 nogil
    cdef int put(self, NamedLink link, const uint64_t* amounts) except -1 nogil
    cdef int read_given(self, NamedLink link, const uint64_t* amounts) except -1 nogil
    cdef bint is_given(self, Edge edge) noexcept nogil
    cdef int remove_link(self, Text name, uint64_t code) except -1 nogil
    cdef int remove_edge(self, Edge edge) except -1 nogil
    cdef int expire_lowest(self) except -1 nogil
    cdef int drop_record(self, const LinkRecord* record, uint64_t code) except -1 nogil
    cdef int list_held(self, const LinkRecord* record) except -1 nogil
    cdef int drop(self, uint32_t pair, size_t index) except -1 nogil
    cdef int update_graph(self, uint32_t pair, uint64_t old_weight) except -1 nogil
    cdef size_t clean_up(self) except 0 nogil
    cdef int write_link(self, Journal rows, const LinkRecord* record) except -1 nogil
    cdef int write_summary(self, Journal rows, uint32_t pair) except -1 nogil
    cdef void prefetch_expiry(self) noexcept nogil

    cdef inline uint64_t weight(self, uint32_t pair) noexcept nogil:
        """The pair's interactions if it reaches the thresholds, and otherwise 0."""
        cdef uint64_t count = self.interactions.count(pair)
        if self.has_min_total and is_below(self.interactions.total(pair), self.min_total):
            return 0
        return count if count >= self.min_count else 0

    cdef inline bint has_interaction(self, Edge edge, PackedStamp stamp) noexcept nogil:
        cdef uint32_t pair = self.pairs.find(edge)
        return pair != NONE and self.interactions.index_of(pair, stamp) != NONE

    cdef inline uint64_t interaction_count(self) noexcept nogil:
        return self.interactions.stored_count + self.interactions.summed_count

    cdef inline void prefetch_far(self, Edge edge) noexcept nogil:
        """Above a `min_count` of 1, most interactions do not change the graph."""
        self.pairs.prefetch_bucket(edge)
        if self.min_count == 1:
            self.graph.prefetch_vertices(edge)
        if self.adjacency is not None:
            self.adjacency.prefetch_lists(edge)

    cdef inline void prefetch_near(self, Edge edge) noexcept nogil:
        """Call some time after `prefetch_far`."""
        self.pairs.prefetch_record(edge)
        if self.min_count == 1:
            self.graph.prefetch_blocks(edge)
        if self.adjacency is not None:
            self.adjacency.prefetch_blocks(edge)
