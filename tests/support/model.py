"""The naive model: NetworkX, from scratch, after every edge."""

import networkx as nx


def id_order(name):
    return len(name.encode()), name.encode()


def naive_merges(edges):
    """(offset, component, size, absorbed) for each edge that closes a cycle."""
    graph, name, merges = nx.DiGraph(), {}, []
    for offset, edge in enumerate(edges):
        src, dst = map(str, edge)
        graph.add_edge(src, dst)
        name.setdefault(src, src)
        name.setdefault(dst, dst)
        members = next(c for c in nx.strongly_connected_components(graph) if src in c)
        old = [name[vertex] for vertex in members]
        names = sorted(set(old), key=id_order)
        if len(names) > 1:
            winner = max(names, key=old.count)
            names.remove(winner)
            merges.append((offset, winner, len(members), names))
            name.update(dict.fromkeys(members, winner))
    return merges


def final_components(edges):
    graph = nx.DiGraph((str(src), str(dst)) for src, dst in edges)
    return set(map(frozenset, nx.strongly_connected_components(graph)))
