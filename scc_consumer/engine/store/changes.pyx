"""Takes a growing graph's changes or the slices of its snapshot, and puts them into another."""

from libcpp.vector cimport vector

from scc_consumer.engine.store.base cimport Edge, Vertex
from scc_consumer.engine.store.copying cimport stored_ids, stored_pairs
from scc_consumer.engine.store.graph cimport ListCursor, Graph, edge_at

import numpy as np


cdef bytes certificate_between(Graph graph, size_t first, size_t stop):
    cdef vector[Edge] kept
    cdef Edge edge
    cdef size_t at
    if first >= stop:
        return None
    for at in range(first, stop):
        edge = graph.certificate.edge(at)
        kept.push_back(Edge(graph.rank[edge.src], graph.rank[edge.dst]))
    return stored_pairs(kept)


cdef int add_to_certificate(Graph graph, const Vertex[:, ::1] edges) except -1:
    cdef Py_ssize_t row
    cdef Edge edge
    for row in range(edges.shape[0]):
        edge = edge_at(edges, row)
        if max(edge.src, edge.dst) >= graph.rank.size() or not graph.components.is_inside(edge):
            raise ValueError("an edge that is stored for paths lies in no component")
        graph.certificate.keep(edge)
    return 0


cdef ListCursor end_of(Graph graph) noexcept:
    cdef size_t certificate = 0 if graph.certificate is None else graph.certificate.size()
    return ListCursor(
        graph.arrivals.size(), graph.absorbed.size(), graph.live.edges.size(), certificate
    )


cdef tuple changes_between(Graph graph, ListCursor start, ListCursor stop):
    """The stored fields and the stored certificate, which `growing/codec.py` reads."""
    cdef size_t at
    cdef Edge edge
    cdef Vertex name
    cdef vector[Edge] absorbed, live
    absorbed.reserve(stop.absorbed - start.absorbed)
    live.reserve(stop.live - start.live)
    with nogil:
        for at in range(start.absorbed, stop.absorbed):
            name = graph.absorbed[at]
            absorbed.push_back(
                Edge(graph.rank[name], graph.rank[graph.components.label[name]])
            )
        for at in range(start.live, stop.live):
            edge = graph.live.edges[at]
            if not graph.components.is_inside(edge):
                live.push_back(Edge(graph.rank[edge.src], graph.rank[edge.dst]))
    fields = [
        stored_ids(
            graph.ids, graph.arrivals.data() + start.arrivals, stop.arrivals - start.arrivals
        ),
        stored_pairs(absorbed),
        stored_pairs(live),
        graph.edge_count,
        graph.merge_count,
    ]
    return fields, certificate_between(graph, start.certificate, stop.certificate)


def take_changes(Graph graph not None):
    """The changes since the last call."""
    changes = changes_between(graph, graph.saved, end_of(graph))
    graph.saved = end_of(graph)
    return changes


def snapshot_size(Graph graph not None):
    """Eight bytes for each vertex, ended name and stored edge, and the text of the ids."""
    cdef size_t vertices = graph.arrivals.size(), edges = graph.estimate_live_edges()
    # The table also has the ids that are only predicted.
    cdef double share = <double>vertices / max(graph.ids.known.keys.size(), <size_t>1)
    cdef size_t text_bytes = <size_t>(graph.ids.known.text.size() * share)
    return 8 * (vertices + graph.absorbed.size() + edges + end_of(graph).certificate) + text_bytes


def restart_snapshot(Graph graph not None):
    graph.sliced = ListCursor(0, 0, 0, 0)


def take_slice(Graph graph not None, size_t max_bytes):
    """The next slice of a snapshot, and whether it is the last.

    The slices chase the ends of the graph's lists, and so also cover what changes meanwhile. Each
    list refers to those before it, and advances only when they are at their ends.
    """
    cdef ListCursor stop = graph.sliced, end = end_of(graph)
    cdef size_t size = 0
    while stop.arrivals < end.arrivals and size <= max_bytes:
        size += 8 + graph.ids.stored_text_size(graph.arrivals[stop.arrivals])
        stop.arrivals += 1
    cdef size_t rows = 0 if size > max_bytes else (max_bytes - size) // 8 + 1
    rows = advance(&stop.absorbed, end.absorbed, rows)
    rows = advance(&stop.live, end.live, rows)
    rows = advance(&stop.certificate, end.certificate, rows)
    changes = changes_between(graph, graph.sliced, stop)
    graph.sliced = stop
    return changes, rows > 0


cdef inline size_t advance(size_t* place, size_t end, size_t rows) noexcept:
    """By up to that many rows. Returns how many are left."""
    cdef size_t step = min(rows, end - place[0])
    place[0] += step
    return rows - step


def apply_changes(Graph graph not None, changes):
    """Replay changes into a graph that has had only earlier ones. ValueError if they do not fit.

    After the last of them, call `mark_restored`.
    """
    add_vertices(graph, changes)
    add_merges_and_edges(graph, changes, False)
    finish_changes(graph, changes)


def follow_changes(Graph graph not None, changes, insert):
    """Like `apply_changes`, but through `insert`, which is a fallback's `follow`.

    That keeps the fallback's order right. Returns False if it gave up, and so must be built again.
    """
    cdef const Vertex[:, ::1] absorbed = changes.absorbed
    cdef size_t ended = graph.absorbed.size() + absorbed.shape[0]
    cdef Py_ssize_t row
    add_vertices(graph, changes)
    for row in range(absorbed.shape[0]):
        check_merge(graph, absorbed[row, 0], absorbed[row, 1])
    if len(np.intersect1d(*changes.absorbed.T) if absorbed.shape[0] > 1 else ()):
        raise ValueError("a stored merge names no component")
    certificate, graph.certificate = graph.certificate, None
    is_done = insert(changes.absorbed, changes.live_edges)
    graph.certificate = certificate
    graph.merges.clear()
    if not is_done:
        add_merges_and_edges(graph, changes, True)
    if graph.absorbed.size() != ended:
        raise ValueError("the copy has a cycle that the owner's graph lacks")
    finish_changes(graph, changes)
    mark_restored(graph)
    return is_done


def count_as_one_event(Graph graph not None):
    graph.merge_count = 1


cdef int add_vertices(Graph graph, changes) except -1:
    cdef size_t vertex, count = graph.arrivals.size() + len(changes.new_ids)
    graph.ids.intern(changes.new_ids)
    if len(graph.ids) != count:
        raise ValueError("a vertex is stored twice")
    graph.grow()
    for vertex in range(graph.arrivals.size(), count):
        graph.arrive(vertex)
    for pairs in (changes.absorbed, changes.live_edges):
        if pairs.size and pairs.max() >= count:
            raise ValueError("a stored vertex has no id")
    return 0


cdef int check_merge(Graph graph, Vertex name, Vertex into) except -1:
    if name == into or not (graph.components.size[name] and graph.components.size[into]):
        raise ValueError("a stored merge names no component")
    return 0


cdef int add_merges_and_edges(Graph graph, changes, bint are_some_done) except -1:
    cdef const Vertex[:, ::1] absorbed = changes.absorbed
    cdef const Vertex[:, ::1] live = changes.live_edges
    cdef Py_ssize_t row
    cdef Vertex name, into
    for row in range(absorbed.shape[0]):
        name, into = absorbed[row, 0], absorbed[row, 1]
        if are_some_done and graph.components.label[name] == into:
            continue
        check_merge(graph, name, into)
        graph.absorbed.push_back(name)
        graph.absorb(name, into)
    with nogil:
        if graph.live.edges.size() + live.shape[0] > graph.live.index.room:
            graph.sweep(live.shape[0])
        graph.keep_rows(live, 0, live.shape[0])
    return 0


cdef int finish_changes(Graph graph, changes) except -1:
    if graph.certificate is not None and changes.certificate is not None:
        add_to_certificate(graph, changes.certificate)
    graph.edge_count = changes.edge_count
    graph.merge_count = changes.merge_count
    return 0


def mark_restored(Graph graph not None):
    """All that the graph has is stored and published, so no later changes or events repeat it."""
    graph.reported = graph.absorbed.size()
    graph.saved = end_of(graph)
