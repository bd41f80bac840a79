"""The naive model of a changing graph: the contract's rules, and NetworkX after every edge."""

from collections import Counter
from itertools import count

import networkx as nx

from tests.support.model import id_order


def first(names):
    return min(names, key=id_order)


def in_order(names):
    return sorted(names, key=id_order)


def edges_in_order(edges):
    return sorted(edges, key=lambda edge: (id_order(edge[0]), id_order(edge[1])))


class Model:
    """Times are milliseconds. Events have the fields of version 2 that depend on the graph."""

    def __init__(self, window=None):
        self.window, self.clock = window, None
        self.graph, self.names = nx.DiGraph(), {}
        self.links = {}  # each with its stamp and its edges
        self.events, self.counts = [], Counter()
        self._arrivals = count()

    def apply(self, offset, action, edges=(), time=None, link=None):
        """`action` is a rule's action, or tick. Only an addition has several edges."""
        edges = [(str(src), str(dst)) for src, dst in edges]
        self._offset = offset
        if time is not None:
            self.clock = time if self.clock is None else max(self.clock, time)
        for old, (stamp, _) in sorted(self.links.items(), key=lambda item: item[1][0]):
            if self._is_past(stamp[0]):
                self._origin = "expired", stamp[0] + self.window
                self._keep_only(old, [])
        self._origin = "removed", time
        if action == "add":
            self._add(edges[0] if link is None else str(link), edges, time)
        elif action == "remove" and link is not None:
            self.counts["unknown_removals"] += str(link) not in self.links
            self._keep_only(str(link), [])
        elif action != "tick":
            vertex = edges[0][0] if action == "remove_vertex" else None
            going = [edge for edge in self.graph.edges if edge == edges[0] or vertex in edge]
            if action == "remove_outgoing":
                going = [edge for edge in self.graph.edges if edge[0] == edges[0][0]]
            self.counts["unknown_removals"] += not going
            for edge in edges_in_order(going):
                for holder, (_, held) in list(self.links.items()):
                    self._keep_only(holder, held - {edge})

    def components(self):
        return set(map(frozenset, nx.strongly_connected_components(self.graph)))

    def _is_past(self, time):
        return None not in (self.window, self.clock) and time <= self.clock - self.window

    def _add(self, link, edges, time):
        if self._is_past(time):
            self.counts["late_edges"] += len(edges)
            return
        stamp = -1 if time is None else time, next(self._arrivals)
        old_stamp = self.links.get(link, [stamp])[0]
        self._keep_only(link, edges)
        self.links[link] = max(stamp, old_stamp), set(edges)
        for edge in edges:
            if not self.graph.has_edge(*edge):
                self._insert(edge)

    def _keep_only(self, link, edges):
        if link not in self.links:
            return
        stamp, held = self.links.pop(link)
        if kept := held & set(edges):
            self.links[link] = stamp, kept
        for edge in edges_in_order(held - kept):
            if not any(edge in others for _, others in self.links.values()):
                self._delete(edge)

    def _insert(self, edge):
        self.counts["insertions"] += 1
        self.graph.add_edge(*edge)
        self.names = {vertex: vertex for vertex in edge} | self.names
        members = next(members for members in self.components() if edge[0] in members)
        old = [self.names[member] for member in members]
        names = in_order(set(old))
        if len(names) > 1:
            name = max(names, key=old.count)
            names.remove(name)
            self.names |= dict.fromkeys(members, name)
            self._tell("merge", edge, component=name, absorbed=names, size=len(members))

    def _delete(self, edge):
        self.counts["removals" if self._origin[0] == "removed" else "expiries"] += 1
        was = self.names[edge[0]]
        self.graph.remove_edge(*edge)
        pieces = [piece for piece in self.components() if self.names[first(piece)] == was]
        if len(pieces) > 1:
            self._split(edge, was, sorted(pieces, key=lambda piece: id_order(first(piece))))
        for vertex in set(edge):
            if not self.graph.degree(vertex):
                self.graph.remove_node(vertex)
                del self.names[vertex]

    def _split(self, edge, was, pieces):
        rest = max(pieces, key=lambda piece: (len(piece), was in piece))
        pieces.remove(rest)
        listed = set().union(*pieces)
        border = {
            vertex
            for ends in [*self.graph.edges, edge]
            for vertex, other in (ends, ends[::-1])
            if vertex in rest and other in listed
        }
        name = was if was in rest else first(border)
        self.names |= dict.fromkeys(rest, name)
        for piece in pieces:
            self.names |= dict.fromkeys(piece, first(piece))
        told = [{"component": first(p), "size": len(p), "members": in_order(p)} for p in pieces]
        fields = {"was": was, "component": name, "size": len(rest), "pieces": told}
        self._tell("split", edge, **fields, cause=self._origin[0])

    def _tell(self, kind, edge, **fields):
        head = {"v": 2, "type": kind, "seq": len(self.events) + 1, "part": 1, "parts": 1}
        tail = {"edge": {"src": edge[0], "dst": edge[1]}, "ts": self._origin[1]}
        self.events.append(head | fields | tail | {"offset": self._offset})


def as_modelled(events):
    """Events in the model's form."""
    return [
        {name: value for name, value in event.items() if name not in ("graph", "source")}
        | {"offset": event["source"]["offset"]}
        for event in events
    ]
