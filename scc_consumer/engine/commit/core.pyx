"""The compiled base class of both engines, and a commit's two passes over many engines.

With keyed graphs, one commit can cover as many graphs as it has records. A Python call for each
would cost several times as much as its edge. So the methods that a commit needs are compiled.

    write_changes --> the commit in Kafka --> publish_changes
"""

from cpython.list cimport PyList_GET_ITEM
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from scc_consumer.engine.store.base cimport NO_TIME

from scc_consumer.engine.encoding.packing import PackedGraph
from scc_consumer.engine.figures import CommitEffects, Totals

cdef enum:
    # After this many graphs, a pass lets other threads run.
    GRAPHS_PER_GIL_RELEASE = 1024
    MAX_DEPTH = 4

cdef size_t TOTALS_WIDTH = sizeof(TotalsRow) // sizeof(int64_t)


cdef class EngineCore:
    """`interface.py` says what the public methods do."""

    def __dealloc__(self):
        free(self.earlier_totals)

    cdef tuple stored_changes(self):
        """The fields and the certificate of `take_changes`."""
        raise NotImplementedError

    cdef object create_view(self):
        raise NotImplementedError

    cdef int measure_graph(self, Measures* measures) except -1:
        """`measures` starts zeroed. Set the fields that apply."""
        raise NotImplementedError

    cdef Measures measure(self) except *:
        cdef Measures measures
        memset(&measures, 0, sizeof(measures))
        self.measure_graph(&measures)
        if self.earlier_totals != NULL:
            add_totals(&measures.totals, self.earlier_totals, 1)
        return measures

    cdef void prefetch(self, int depth, bint for_update) noexcept:
        """Ask for the memory that is `depth` pointers away from the engine, from 1 to MAX_DEPTH."""

    def refresh_view(self):
        return self.current_view()

    cdef object current_view(self):
        if self.view is None:
            self.view = self.create_view()
        else:
            self.view.refresh()
        return self.view

    def take_changes(self):
        return PackedGraph(*self.stored_changes())

    def snapshot_size(self):
        return self.measure().snapshot_size

    def totals(self):
        cdef Measures measures = self.measure()
        return as_totals(&measures.totals)

    def continue_totals(self, earlier):
        """From now on, `totals` adds these to the engine's own."""
        cdef size_t index
        if self.earlier_totals == NULL:
            self.earlier_totals = <TotalsRow*>malloc(sizeof(TotalsRow))
        if self.earlier_totals == NULL:
            raise MemoryError
        memset(self.earlier_totals, 0, sizeof(TotalsRow))
        for index in range(TOTALS_WIDTH):
            (<int64_t*>self.earlier_totals)[index] = earlier[index]

    @property
    def committed_totals(self):
        """As of the last `publish_changes`. All are 0 before the first."""
        return as_totals(&self.committed.totals)

    @property
    def committed_largest(self):
        return self.committed.largest

    @property
    def committed_snapshot_size(self):
        return self.committed.snapshot_size

    def take_place_of(self, EngineCore other):
        """For the next `publish_changes`, which reports how this engine differs from the other.

        None stands for an emptied graph, which counts as a graph and has nothing else.
        """
        if other is None:
            self.committed.totals.graphs = 1
        else:
            self.committed = other.committed


def write_changes(dict engines not None, write):
    """Call `write` with a list for each graph: its name, and the fields of `take_changes`.

    Returns a list of the name and the certificate of each graph whose changes have one.
    """
    cdef size_t index
    cdef list fields, names = list(engines), cores = list(engines.values())
    certificates = []
    for index in range(len(cores)):
        prefetch_ahead(cores, index, False)
        fields, certificate = (<EngineCore?>cores[index]).stored_changes()
        fields.insert(0, names[index])
        write(fields)
        if certificate is not None:
            certificates.append([names[index], certificate])
        share_gil(index)
    return certificates


def publish_changes(dict engines not None):
    """Refresh the graphs' views, and report what has changed since the last call for each."""
    cdef EngineCore engine
    cdef Measures now
    cdef TotalsRow growth
    cdef int64_t snapshot_growth = 0, clock = NO_TIME
    cdef size_t index
    cdef list names = list(engines), cores = list(engines.values())
    memset(&growth, 0, sizeof(growth))
    new_views, with_budget, may_shrink = {}, [], []
    for index in range(len(cores)):
        prefetch_ahead(cores, index, False)
        engine = <EngineCore?>cores[index]
        view = engine.current_view()
        if not engine.is_published:
            new_views[names[index]], engine.is_published = (engine, view), True
        now = engine.measure()
        add_totals(&growth, &now.totals, 1)
        add_totals(&growth, &engine.committed.totals, -1)
        snapshot_growth += now.snapshot_size - engine.committed.snapshot_size
        clock, engine.committed = max(clock, now.clock), now
        if now.has_budget:
            with_budget.append(names[index])
        if now.may_shrink:
            may_shrink.append(names[index])
        share_gil(index)
    latest = None if clock == NO_TIME else clock
    return CommitEffects(
        as_totals(&growth), snapshot_growth, latest, new_views, with_budget, may_shrink
    )


cdef void prefetch_ahead(list engines, size_t index, bint for_update) noexcept:
    """Call before working on each engine in turn. The list may also have other objects.

    A small graph is some thirty pieces of memory, and none of them is in the processor's cache.
    Each step asks for one more level of them, so that the cache misses of several graphs overlap.
    """
    cdef size_t ahead = index + MAX_DEPTH + 1
    cdef int depth
    if ahead < len(engines):
        prefetch_object(<void*>PyList_GET_ITEM(engines, ahead), 7)
    for depth in range(1, MAX_DEPTH + 1):
        if (ahead := ahead - 1) < len(engines) and isinstance(engines[ahead], EngineCore):
            (<EngineCore>engines[ahead]).prefetch(depth, for_update)


cdef inline void add_totals(TotalsRow* target, const TotalsRow* more, int64_t sign) noexcept:
    cdef size_t index
    for index in range(sizeof(TotalsRow) // sizeof(int64_t)):
        (<int64_t*>target)[index] += sign * (<const int64_t*>more)[index]


cdef object as_totals(const TotalsRow* row):
    cdef size_t index
    return Totals._make([(<const int64_t*>row)[index] for index in range(TOTALS_WIDTH)])


cdef inline void share_gil(size_t index) noexcept:
    if (index + 1) % GRAPHS_PER_GIL_RELEASE == 0:
        with nogil:
            pass
