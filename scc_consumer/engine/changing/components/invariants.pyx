"""What must hold of a changing graph between updates. It costs a few passes, and is for tests."""

from libc.stdint cimport uint32_t, uint64_t

from scc_consumer.engine.changing.components.condensation cimport Condensation
from scc_consumer.engine.changing.components.crossing cimport CrossingFrontier
from scc_consumer.engine.changing.components.dynamic cimport DynamicGraph
from scc_consumer.engine.changing.components.edges cimport IN, OUT, EdgeTable
from scc_consumer.engine.changing.components.grouping cimport Label
from scc_consumer.engine.changing.components.trees cimport Trees
from scc_consumer.engine.store.base cimport NONE, Edge, Vertex


def check_graph(DynamicGraph graph not None):
    """Raise AssertionError if the graph contradicts itself."""
    cdef Condensation store = graph.store
    cdef Label label
    components = list_components(store)
    assert len(components) == store.component_count()
    assert sum(map(len, components.values())) == store.vertex_count
    assert store.largest() == max(map(len, components.values()), default=0)
    check_order(store, components)
    halves = 0
    for label, members in components.items():
        inside = sum([check_inside(store, member) for member in members])
        assert inside == 2 * store.inside_count[label]
        halves += inside + check_border(store, store.forward, label, members)
        halves += check_border(store, store.backward, label, members)
        if graph.trees.has_trees(label):
            check_tree(graph.trees, label, members, OUT)
            check_tree(graph.trees, label, members, IN)
    assert halves == 2 * store.edges.count


cdef dict list_components(Condensation store):
    cdef Vertex member
    cdef Label label
    components = {}
    for label in range(store.grouping.groups.size()):
        members, member = [], store.grouping.first(label)
        while member != NONE:
            assert store.grouping.label(member) == label and store.has_edges(member)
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


cdef list list_halves(EdgeTable edges, uint32_t half, Vertex owner, int side):
    cdef uint32_t previous = NONE
    halves = []
    while half != NONE:
        assert edges.near(half) == owner and half % 2 == side
        assert edges.halves[half].previous == previous
        assert edges.find(edges.ends(half // 2)) == half // 2
        halves.append(half)
        previous, half = half, edges.after(half)
    return halves


cdef object check_inside(Condensation store, Vertex member):
    """Returns how many halves it has in those lists."""
    halves = list_halves(store.edges, store.first_inside(member, OUT), member, OUT)
    halves += list_halves(store.edges, store.first_inside(member, IN), member, IN)
    for half in halves:
        assert store.is_inside(half // 2)
    return len(halves)


cdef object check_border(Condensation store, CrossingFrontier frontier, Label label, list members):
    """Returns how many crossing halves the component has on this side."""
    cdef Vertex member = frontier.lists[label].first
    cdef int side = OUT if frontier.forward else IN
    cdef Edge edge
    border, halves = [], []
    while member != NONE:
        border.append(member)
        halves += list_halves(store.edges, frontier.first_half(member), member, side)
        member = frontier.border[member].next
    assert set(border) == {one for one in members if frontier.first_half(one) != NONE}
    for half in halves:
        edge = store.edges.ends(half // 2)
        edge = Edge(store.grouping.label(edge.src), store.grouping.label(edge.dst))
        assert 0 < store.order.key(edge.src) < store.order.key(edge.dst)
    return len(halves)


cdef int check_tree(Trees trees, Label label, list members, int side) except -1:
    cdef Vertex member, parent, root = trees.roots[label].root
    assert trees.grouping.label(root) == label and trees.parent(root, side) == root
    rooted = {root}
    for member in members:
        assert not trees.marks[member]
        chain = set()
        while member not in rooted:
            parent = trees.parent(member, side)
            assert member not in chain and parent != NONE and trees.grouping.label(parent) == label
            assert NONE != trees.edges.find(
                Edge(member, parent) if side == OUT else Edge(parent, member)
            )
            chain.add(member)
            member = parent
        rooted |= chain
    return 0
