"""What must hold of a changing graph between updates. It costs a few passes, and is for tests."""

from libc.stdint cimport uint32_t, uint64_t

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.crossing cimport CrossingFrontier
from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.components.grouping cimport Label
from scc_consumer.engine.changing.components.trees cimport Trees
from scc_consumer.engine.changing.counting.adjacency cimport Contact, ContactList, contact_in
from scc_consumer.engine.changing.counting.interactions cimport Interaction
from scc_consumer.engine.changing.counting.thresholds cimport CountedLinks
from scc_consumer.engine.changing.links cimport ALSO_PAIR, NAMED, LinkTable
from scc_consumer.engine.changing.storage.blocks cimport CROSSING, IN, OUT
from scc_consumer.engine.changing.storage.link_log cimport LinkRecord, edge_in
from scc_consumer.engine.changing.storage.neighbours cimport Position, Scan, as_number, edge_of
from scc_consumer.engine.changing.storage.stamps cimport NO_STAMP
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex
from scc_consumer.engine.strength.sums cimport as_millionths

from collections import Counter


def check_graph(DynamicGraph graph not None):
    """Raise AssertionError if the graph contradicts itself."""
    cdef Condensation store = graph.store
    cdef Label label
    components = list_components(store)
    assert len(components) == store.component_count()
    assert sum(map(len, components.values())) == store.vertex_count
    assert store.largest() == max(map(len, components.values()), default=0)
    check_order(store, components)
    edges = 0
    for label, members in components.items():
        inside = sum([store.neighbours.inside_count(member, OUT) for member in members])
        assert inside == store.interiors[label].edge_count
        edges += sum([check_edges(graph, member) for member in members])
        check_border(store.forward, label, members)
        check_border(store.backward, label, members)
        if graph.trees.has_trees(label):
            check_tree(graph.trees, label, members, OUT)
            check_tree(graph.trees, label, members, IN)
    assert edges == 2 * store.edge_count


cdef dict list_components(Condensation store):
    cdef Vertex member
    cdef Label label
    components = {}
    for label in range(store.grouping.groups.size()):
        members, member = [], store.grouping.first(label)
        while member != NONE:
            assert store.grouping.label(member) == label and store.neighbours.has_edges(member)
            members.append(member)
            member = store.grouping.after(member)
        assert len(members) == store.grouping.size(label)
        if members:
            assert store.grouping.name(label) in members
            components[label] = members
    return components


cdef int check_order(Condensation store, dict components) except -1:
    cdef Label label = store.order.first
    cdef uint64_t previous = 0
    while label != NONE:
        assert label in components and store.order.key(label) > previous
        previous, label = store.order.key(label), store.order.places[label].next
    return 0


cdef object check_edges(DynamicGraph graph, Vertex member):
    """Returns how many entries its lists have."""
    cdef Condensation store = graph.store
    cdef Position position
    cdef Vertex other
    cdef uint32_t kind
    cdef int side
    cdef Edge edge
    cdef Scan scan
    count = 0
    for side in range(2):
        store.neighbours.check_invariants(member, side)
        for kind in (0, CROSSING):
            scan = store.neighbours.scan(member, side, kind)
            while (other := store.neighbours.next(&scan)) != NONE:
                count, edge = count + 1, edge_of(member, side, other)
                assert store.neighbours.find(other, 1 - side, kind | member, &position)
                assert not store.neighbours.find(member, side, (kind ^ CROSSING) | other, &position)
                if store.is_in_one_component(edge):
                    assert not kind
                    continue
                assert kind or is_hidden(graph, edge.src, OUT, edge.dst) or (
                    is_hidden(graph, edge.dst, IN, edge.src)
                )
                edge = Edge(store.grouping.label(edge.src), store.grouping.label(edge.dst))
                assert 0 < store.order.key(edge.src) < store.order.key(edge.dst)
    return count


cdef bint is_hidden(DynamicGraph graph, Vertex hub, int side, Vertex other) except -1:
    """Whether a witness's edge stands for this one."""
    cdef Position position
    if not graph.hubs.witnesses[side].count(hub):
        return False
    cdef Vertex witness = graph.hubs.witnesses[side][hub]
    assert graph.hubs.is_detached(hub) and graph.grouping.size(graph.grouping.label(hub)) == 1
    assert graph.neighbours.find(hub, side, CROSSING | witness, &position)
    return graph.store.is_in_one_component(Edge(witness, other))


cdef int check_border(CrossingFrontier frontier, Label label, list members) except -1:
    cdef Vertex member = frontier.lists[label].first
    border = []
    while member != NONE:
        border.append(member)
        member = frontier.border[member].next
    assert sorted(border) == sorted(
        [one for one in members if frontier.neighbours.crossing_count(one, frontier.side)]
    )
    return 0


cdef int check_tree(Trees trees, Label label, list members, int side) except -1:
    cdef Vertex member, parent, root = trees.store.interiors[label].root
    cdef Position position
    assert trees.grouping.label(root) == label and trees.parent(root, side) == root
    rooted, children = {root}, dict.fromkeys(members, 0)
    for member in members:
        chain = set()
        while member not in rooted:
            parent = trees.parent(member, side)
            assert not trees.marks[member]
            assert member not in chain and parent != NONE and trees.grouping.label(parent) == label
            assert trees.neighbours.find(member, side, parent, &position)
            chain.add(member)
            children[parent] += 1
            member = parent
        rooted |= chain
    for member in members:
        assert trees.node(member, side).children == children[member]
    return 0


def check_links(LinkTable table not None):
    """Raise AssertionError if the links contradict themselves or the graph."""
    cdef size_t segment, offset, index, links = 0, stale = 0
    cdef LinkRecord record, found
    cdef uint64_t code
    holds, stamps = {}, []
    for segment in range(table.log.segments.size()):
        offset = 0
        while table.log.next_in(segment, &offset, &record):
            code, links = table.log.hash_of(&record), links + 1
            assert table.log.find_stamp(record.stamp, code, &found)
            stamps.append((NAMED | record.stamp, code))
            for index in range(record.edge_count):
                if table.stale.is_stale(edge_in(&record, index), record.epoch):
                    stale += 1
                else:
                    number = as_number(edge_in(&record, index))
                    holds[number] = holds.get(number, 0) + 1
    assert links == table.log.count and stale == table.stale.count
    stamps += check_values(table, holds)
    assert len(stamps) == table.link_count()
    if table.queue is not None:
        entries = table.queue.checked_entries()
        assert set(stamps) <= {(entry["stamp"], entry["link"]) for entry in entries}


cdef list check_values(LinkTable table, dict holds):
    """`holds` has the number of named holds on each edge. Returns the pairs' queue entries."""
    cdef uint64_t value
    cdef Vertex source
    cdef Edge edge
    cdef Scan scan
    pairs, with_both = [], 0
    for source in range(table.graph.grouping.members.size()):
        for kind in (0, CROSSING):
            scan = table.graph.neighbours.scan(source, OUT, kind)
            while scan.entry != scan.end:
                value = table.blocks.value_of(scan.entry, scan.width)
                edge = Edge(source, table.graph.neighbours.next(&scan))
                held = value & (ALSO_PAIR - 1) if value & NAMED else 0
                assert holds.pop(as_number(edge), 0) == held and (held or not value & NAMED)
                with_both += value & ALSO_PAIR != 0
                if (value := table.pair_stamp(edge, value)) != NO_STAMP:
                    pairs.append((value, as_number(edge)))
    assert not holds and with_both == table.pair_stamps.size()
    return pairs


def check_counted(CountedLinks links not None):
    """Raise AssertionError if a counting graph's links, pairs and edges contradict each other."""
    cdef LinkTable table = links.table
    cdef size_t segment, offset, pair
    cdef LinkRecord record
    cdef Position position
    cdef Edge edge
    degrees, holds, entries, edges, summed = Counter(), Counter(), [], 0, 0
    for pair in range(links.pairs.records.size()):
        edge = links.pairs.records[pair].edge
        assert (edge.src == NONE) == (links.interactions.count(pair) == 0)
        if edge.src != NONE:
            assert links.pairs.find(edge) == pair
            assert table.graph.find(edge, &position) == (links.weight(pair) > 0)
            degrees.update([edge.src, edge.dst])
            edges += links.weight(pair) > 0
            summed += links.interactions.summary(pair).count
            entries += check_interactions(links, pair, holds)
    assert edges == table.graph.store.edge_count and len(entries) == table.pair_count
    assert len(entries) + holds.total() + summed == links.interaction_count()
    assert degrees == {vertex: count for vertex, count in enumerate(links.pairs.degrees) if count}
    assert len(degrees) == links.pairs.vertex_count
    for segment in range(table.log.segments.size()):
        offset = 0
        while table.log.next_in(segment, &offset, &record):
            entries.append((NAMED | record.stamp, table.log.hash_of(&record)))
            removed = dict(links.removed_counts).get(record.stamp, 0)
            assert holds.pop(entries[len(entries) - 1]) == record.edge_count - removed
    assert not holds
    if links.adjacency is not None:
        check_adjacency(links)
    if table.queue is not None:
        queued = table.queue.checked_entries()
        assert set(entries) <= {(entry["stamp"], entry["link"]) for entry in queued}


cdef int check_adjacency(CountedLinks links) except -1:
    cdef size_t number, index, pair
    cdef ContactList* list
    cdef Contact* contact
    cdef Edge edge
    listed = stored = 0
    for number in range(links.adjacency.lists.size()):
        list = &links.adjacency.lists[number]
        listed += list.count
        for index in range(list.count):
            contact = contact_in(list, index)
            edge = edge_of(number // 2, number % 2, contact.other)
            assert links.has_interaction(edge, contact.stamp) and not contact.is_seen
            assert links.adjacency.place_of(list, contact.stamp, contact.other) == index
    for pair in range(links.pairs.records.size()):
        edge = links.pairs.records[pair].edge
        stored += links.interactions.stored(pair) * (edge.src != edge.dst)
    assert listed == 2 * stored
    return 0


cdef list check_interactions(CountedLinks links, size_t pair, holds):
    """Counts those of named links in `holds`. Returns the queue entries of the others."""
    cdef Interaction stored
    cdef size_t index
    entries, total = [], as_millionths(links.interactions.summary(pair).total)
    for index in range(links.interactions.stored(pair)):
        stored = links.interactions.get(pair, index)
        assert links.interactions.lower_bound(pair, stored.stamp) == index
        total += as_millionths(stored.amount)
        if stored.stamp & NAMED:
            holds[stored.stamp, stored.link_code] += 1
        else:
            entries.append((stored.stamp, pair))
    assert total == as_millionths(links.interactions.total(pair))
    return entries
