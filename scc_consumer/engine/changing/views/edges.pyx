"""Answers the query for the edges inside a component. It reads the graph, and not a view."""

from libc.stdint cimport int64_t, uint64_t
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from scc_consumer.engine.changing.components.grouping cimport Label
from scc_consumer.engine.changing.counting.evidence cimport EdgeLister, ListedEdge
from scc_consumer.engine.changing.counting.interactions cimport Strength
from scc_consumer.engine.changing.links cimport ALSO_PAIR, NAMED, LinkTable
from scc_consumer.engine.changing.storage.link_log cimport LinkRecord, edge_in
from scc_consumer.engine.changing.storage.neighbours cimport Position, as_number
from scc_consumer.engine.changing.storage.stamps cimport NO_STAMP, PackedStamp
from scc_consumer.engine.changing.updates cimport Updater
from scc_consumer.engine.store.base cimport NO_TIME, NONE, Edge, Vertex
from scc_consumer.engine.store.ids.packed cimport Text

from scc_consumer.engine.strength.results import EdgePage

cdef enum:
    # In a graph that does not count, only a pass over the named links finds an edge's times.
    MAX_HOLDS_TO_SCAN = 2000000


def edges_of(Updater updater not None, vertex_id, tuple after, size_t limit):
    """See `ChangingEngine.edges`."""
    cdef EdgeLister lister = EdgeLister(
        updater.graph, None if updater.counted is None else updater.counted.interactions
    )
    cdef Vertex member = find_vertex(lister, vertex_id), start = NONE, source
    if member == NONE:
        raise KeyError(vertex_id)
    cdef Label label = updater.graph.grouping.label(member)
    cdef bytes after_source = b"", after_target = b""
    if after is not None:
        after_source, after_target = after[0].encode(), after[1].encode()
        start = find_vertex(lister, after[0])
    cdef Text source_text = Text(after_source, len(after_source))
    cdef Text target_text = Text(after_target, len(after_target))
    cdef vector[Vertex] sources
    cdef vector[ListedEdge] edges
    with nogil:
        if start != NONE and updater.graph.grouping.label(start) == label:
            lister.list_edges(start, target_text, limit, edges)
        # Each of several members has an edge to another, so `limit` sources are enough.
        if edges.size() < limit:
            lister.list_members(member, source_text, limit - edges.size(), sources)
        for source in sources:
            if edges.size() < limit:
                lister.list_edges(source, Text(NULL, 0), limit - edges.size(), edges)
        if updater.counted is None:
            count_links(updater.table, edges)
    name = lister.ids.name(updater.graph.grouping.name(label))
    return EdgePage(name, updater.graph.grouping.size(label), lister.spell(edges, 0, edges.size()))


cdef Vertex find_vertex(EdgeLister lister, vertex_id) except? NONE:
    """NONE if it has no edge."""
    found = lister.ids.find(vertex_id)
    if found is None or found >= lister.graph.grouping.members.size():
        return NONE
    return NONE if lister.graph.grouping.label(found) == NONE else found


cdef int count_links(LinkTable table, vector[ListedEdge]& edges) except -1 nogil:
    """Fill in the strengths, for a graph that does not count."""
    cdef unordered_map[uint64_t, size_t] named  # the index of each edge that named links hold
    cdef Position position
    cdef PackedStamp stamp
    cdef uint64_t value
    cdef size_t index
    cdef Strength* strength
    for index in range(edges.size()):
        table.graph.find(edges[index].edge, &position)
        value, strength = table.blocks.value(position.list, position.index), &edges[index].strength
        if (stamp := table.pair_stamp(edges[index].edge, value)) != NO_STAMP:
            add_link(strength, table, stamp)
        if value & NAMED and table.log.edge_count <= MAX_HOLDS_TO_SCAN:
            named[as_number(edges[index].edge)] = index
        elif value & NAMED:
            strength.count += value & (ALSO_PAIR - 1)
            strength.first = strength.last = NO_TIME
    return 0 if named.empty() else scan_named_links(table, named, edges)


cdef int scan_named_links(
    LinkTable table, unordered_map[uint64_t, size_t]& named, vector[ListedEdge]& edges
) except -1 nogil:
    cdef vector[size_t] last_link  # by edge, so that a link that lists it twice counts once
    cdef size_t segment, offset, at, index, link = 0
    cdef LinkRecord record
    cdef Edge edge
    last_link.resize(edges.size(), 0)
    for segment in range(table.log.segments.size()):
        offset = 0
        while table.log.next_in(segment, &offset, &record):
            link += 1
            for at in range(record.edge_count):
                edge = edge_in(&record, at)
                if named.count(as_number(edge)) and not table.stale.is_stale(edge, record.epoch):
                    index = named[as_number(edge)]
                    if last_link[index] != link:
                        last_link[index] = link
                        add_link(&edges[index].strength, table, record.stamp)
    return 0


cdef void add_link(Strength* strength, LinkTable table, PackedStamp stamp) noexcept nogil:
    cdef int64_t time = NO_TIME if table.stamps is None else table.stamps.unpack(stamp).time
    strength.first = min(strength.first, time) if strength.count else time
    strength.last = max(strength.last, time)
    strength.count += 1
