"""The last part of a restore, a step at a time: finds the components, and the lists for rings."""

from libc.stdint cimport uint64_t

from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.components.grouping cimport Label
from scc_consumer.engine.changing.counting.interactions cimport Interaction
from scc_consumer.engine.changing.counting.thresholds cimport CountedLinks
from scc_consumer.engine.changing.state.loading cimport Loader
from scc_consumer.engine.changing.storage.memory cimport trim_heap
from scc_consumer.engine.store.base cimport NO_TIME, NONE, Vertex, drain

cdef enum:
    MIN_VERTICES_TO_TRIM = 50000


def divide_graph(Loader loader not None, uint64_t step_work):
    """Yields the share that is done, after about `step_work` edges each. Raises ValueError."""
    cdef DynamicGraph graph = loader.updater.graph
    cdef Label label = graph.loading_label
    cdef size_t vertex, vertices = graph.grouping.members.size()
    cdef double total = 2.0 * (graph.store.edge_count + graph.store.vertex_count) + 1
    cdef bint is_done = False
    if loader.is_partial:
        raise ValueError("a stored snapshot lacks its last slice")
    # A standby needs the queue to follow an owner that has a window, even if it has none itself.
    if not loader.updater.window and loader.updater.clock == NO_TIME:
        loader.table.queue = None

    if loader.counted is not None and loader.counted.adjacency is not None:
        yield from build_adjacency(loader.counted, step_work // 8)

    graph.trees.lost.reserve(graph.store.vertex_count)
    for vertex in range(vertices):
        if graph.grouping.label(vertex) != NONE:
            graph.trees.lost.push_back(vertex)
    graph.store.count_size(label, 1)
    graph.divider.begin(label)
    while not is_done:
        with nogil:
            is_done = graph.divider.find_pieces(graph.trees.work + step_work)
        yield min(graph.trees.work / total, 1)
    graph.divider.place_pieces()
    is_done = False
    while not is_done:
        with nogil:
            is_done = graph.divider.separate(graph.trees.work + step_work)
        yield min(graph.trees.work / total, 1)

    graph.store.close_label(label)
    if loader.loaded:
        name_components(loader, graph)
    else:
        name_by_first_id(graph)
    if loader.counted is not None:
        for group in loader.counted.groups.pending:
            if not graph.grouping.is_name(group.first):
                raise ValueError("a stored pending group is no component")
    graph.divider.release()
    drain(graph.divider.low)
    graph.loading_label, graph.trees.work = NONE, 0
    loader.table.insertions = loader.table.deletions = 0
    if vertices >= MIN_VERTICES_TO_TRIM:
        trim_heap()


def build_adjacency(CountedLinks links not None, uint64_t step_work):
    """Yields 0 after about that many interactions. One pair or one list is never divided."""
    cdef size_t pair, index, work = 0
    cdef Interaction stored
    for pair in range(links.pairs.records.size()):
        for index in range(links.interactions.stored(pair)):
            stored = links.interactions.get(pair, index)
            links.adjacency.add(links.pairs.records[pair].edge, stored.stamp, stored.amount, False)
        work += 1 + links.interactions.stored(pair)
        if work >= step_work:
            work = 0
            yield 0.0
    for index in range(links.adjacency.lists.size()):
        links.adjacency.sort(&links.adjacency.lists[index])
        work += 1 + links.adjacency.lists[index].count
        if work >= step_work:
            work = 0
            yield 0.0
    links.interactions.adjacency = links.adjacency


cdef int name_components(Loader loader, DynamicGraph graph) except -1:
    """Each takes the newest stored name among its members."""
    cdef Vertex vertex, name
    cdef Label label
    for vertex in graph.trees.lost:
        label = graph.grouping.label(vertex)
        name = graph.grouping.name(label)
        if name == NONE or loader.named_at[vertex] > loader.named_at[name]:
            graph.store.rename(label, vertex)
    for label in graph.divider.pieces:
        if graph.grouping.size(label) > 1 and not loader.named_at[graph.grouping.name(label)]:
            raise ValueError("a stored component has no name")
    drain(loader.named_at)
    return 0


cdef int name_by_first_id(DynamicGraph graph) except -1:
    """For edges that come from an import, and so have no history."""
    cdef Vertex vertex, name
    for vertex in graph.trees.lost:
        name = graph.grouping.name(graph.grouping.label(vertex))
        if name == NONE or graph.store.ids.precedes(vertex, name):
            graph.store.rename(graph.grouping.label(vertex), vertex)
    return 0
