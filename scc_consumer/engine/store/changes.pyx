"""Takes out what a graph has gained since it was saved, and puts that back into another."""

from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Edge, Vertex, copy_bytes
from scc_consumer.engine.store.graph cimport Graph, edge_at
from scc_consumer.engine.store.ids.packed cimport IdBuffer

import numpy as np

from scc_consumer.engine.arrays import Changes, Ids


# A commit may take the changes of very many small graphs, so each array is made in one call.
cdef object ndarray = np.ndarray, VERTEX = np.dtype(np.uint32), KEY = np.dtype(np.uint64)


cdef object as_rows(const vector[Edge]& pairs):
    return ndarray((pairs.size(), 2), VERTEX, copy_bytes(pairs.data(), pairs.size() * sizeof(Edge)))


cdef object ids_from(Graph graph, size_t first_arrival):
    cdef IdBuffer buffer = IdBuffer()
    cdef size_t count = graph.arrivals.size() - first_arrival
    graph.ids.copy_ids(graph.arrivals.data() + first_arrival, count, buffer)
    keys = ndarray(count, KEY, copy_bytes(buffer.keys.data(), 8 * count))
    return Ids(keys, copy_bytes(buffer.text.data(), buffer.text.size()))


cdef object certificate_from(Graph graph, size_t first):
    cdef vector[Edge] kept
    cdef Edge edge
    cdef size_t at
    for at in range(first, graph.certificate.size()):
        edge = graph.certificate.edge(at)
        kept.push_back(Edge(graph.rank[edge.src], graph.rank[edge.dst]))
    return None if kept.empty() else as_rows(kept)


cdef int add_to_certificate(Graph graph, const Vertex[:, ::1] edges) except -1:
    cdef Py_ssize_t row
    cdef Edge edge
    for row in range(edges.shape[0]):
        edge = edge_at(edges, row)
        if max(edge.src, edge.dst) >= graph.rank.size() or not graph.components.is_inside(edge):
            raise ValueError("an edge that is stored for paths lies in no component")
        graph.certificate.keep(edge)
    return 0


def take_changes(Graph graph not None, bint whole=False):
    """The changes since the last call, or with `whole` since the graph was empty."""
    cdef size_t first_vertex = 0 if whole else graph.saved_vertices
    cdef size_t at
    cdef Edge edge
    cdef Vertex name
    cdef vector[Edge] absorbed, live
    with nogil:
        for at in range(0 if whole else graph.saved_absorbed, graph.absorbed.size()):
            name = graph.absorbed[at]
            absorbed.push_back(
                Edge(graph.rank[name], graph.rank[graph.components.label[name]])
            )
        for at in range(0 if whole else graph.saved_edges, graph.live.edges.size()):
            edge = graph.live.edges[at]
            if not graph.components.is_inside(edge):
                live.push_back(Edge(graph.rank[edge.src], graph.rank[edge.dst]))
    ids = ids_from(graph, first_vertex)
    changes = Changes(ids, as_rows(absorbed), as_rows(live), graph.edge_count, graph.merge_count)
    if graph.certificate is not None:
        changes.certificate = certificate_from(graph, 0 if whole else graph.certificate.saved)
    mark_saved(graph)
    return changes


def apply_changes(Graph graph not None, changes):
    """Replay changes into a graph that has had only earlier ones. ValueError if they do not fit.

    After the last of them, call `mark_restored`.
    """
    cdef const Vertex[:, ::1] absorbed = changes.absorbed
    cdef const Vertex[:, ::1] live = changes.live_edges
    cdef size_t vertex, count = graph.arrivals.size() + len(changes.new_ids)
    cdef Py_ssize_t row
    cdef Vertex name, into
    graph.ids.intern(changes.new_ids)
    if len(graph.ids) != count:
        raise ValueError("a vertex is stored twice")
    graph.grow()
    for vertex in range(graph.arrivals.size(), count):
        graph.arrive(vertex)
    for pairs in (changes.absorbed, changes.live_edges):
        if pairs.size and pairs.max() >= count:
            raise ValueError("a stored vertex has no id")
    for row in range(absorbed.shape[0]):
        name, into = absorbed[row, 0], absorbed[row, 1]
        if name == into or not (graph.components.size[name] and graph.components.size[into]):
            raise ValueError("a stored merge names no component")
        graph.absorbed.push_back(name)
        graph.absorb(name, into)
    with nogil:
        if graph.live.edges.size() + live.shape[0] > graph.live.index.room:
            graph.sweep(live.shape[0])
        graph.keep_rows(live, 0, live.shape[0])
    if graph.certificate is not None and changes.certificate is not None:
        add_to_certificate(graph, changes.certificate)
    graph.edge_count = changes.edge_count
    graph.merge_count = changes.merge_count


def mark_restored(Graph graph not None):
    """All that the graph has is stored and published, so no later changes or events repeat it."""
    graph.reported = graph.absorbed.size()
    mark_saved(graph)


cdef void mark_saved(Graph graph) noexcept:
    graph.saved_vertices = graph.arrivals.size()
    graph.saved_absorbed = graph.absorbed.size()
    graph.saved_edges = graph.live.edges.size()
    if graph.certificate is not None:
        graph.certificate.saved = graph.certificate.size()
