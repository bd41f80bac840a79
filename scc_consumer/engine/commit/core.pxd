from libc.stdint cimport int64_t

from scc_consumer.engine.store.base cimport prefetch_address

# The fields of `figures.Totals`, in their order.
ctypedef struct TotalsRow:
    int64_t graphs, learned_graphs, vertices, components, stored_edges
    int64_t learned_edges, fallback_edges, unpredicted_edges, rebuild_cost, lookaheads
    int64_t links, insertions, removals, expiries, late_edges, unknown_removals, repair_work
    int64_t out_of_order_edges
    int64_t interactions, summed_interactions, weak_edges, pending_groups
    int64_t ring_searches, ring_visits, unfinished_searches

ctypedef struct Measures:
    int64_t largest, snapshot_size
    int64_t clock  # NO_TIME if the graph has none
    bint has_budget  # it uses a prediction with a rebuild budget, or has used one
    bint may_shrink  # if not, `ShrinkingEngine`'s methods would have nothing to offer
    TotalsRow totals


cdef class EngineCore:
    cdef object view  # None until the first `refresh_view`
    cdef bint is_published
    cdef Measures committed  # as of the last `publish_changes`
    cdef TotalsRow* earlier_totals  # NULL unless the engine is a copy that continues another's

    cdef tuple stored_changes(self)
    cdef object create_view(self)
    cdef int measure_graph(self, Measures* measures) except -1
    cdef Measures measure(self) except *
    cdef object current_view(self)
    cdef void prefetch(self, int depth, bint for_update) noexcept


cdef void prefetch_ahead(list engines, size_t index, bint for_update) noexcept


cdef inline void prefetch_object(const void* start, size_t cache_lines) noexcept:
    cdef size_t line
    for line in range(cache_lines):
        prefetch_address(<const char*>start + 64 * line)
