"""The naive model of a graph that counts interactions, with its group alerts.

After every step it recounts the pair from all links, and asks NetworkX for the components. It finds
the groups by comparing those with the components before, and not from the events.
"""

import hashlib
import json
from decimal import ROUND_HALF_EVEN, Decimal, localcontext
from fractions import Fraction

from tests.support.changing_model import Model, edges_in_order, in_order
from tests.support.model import id_order


def rounded(amount):
    with localcontext(prec=100):
        return Fraction(Decimal(str(amount)).quantize(Decimal("1e-6"), ROUND_HALF_EVEN))


class CountingModel(Model):
    """`groups` is (min_size, max_size, stable_for). `links` maps to a stamp and amounts by edge."""

    def __init__(self, window=None, min_count=1, min_total=None, has_amounts=False, groups=None):
        super().__init__(window)
        self.min_count, self.has_amounts, self.groups = min_count, has_amounts, groups
        self.min_total = None if min_total is None else rounded(min_total)
        self.alerts, self.pending = [], {}

    def apply(self, offset, action, edges=(), time=None, link=None, amounts=None):
        """`action` may also be empty_link, for an addition that a condition has left out."""
        edges, self._offset = [(str(src), str(dst)) for src, dst in edges], offset
        link = None if link is None else str(link)
        if time is not None:
            self.clock = time if self.clock is None else max(self.clock, time)
        self._catch_up()
        self._origin, self._now = ("removed", time), self.clock
        if action == "add":
            self._add_amounts(link, edges, amounts or [0] * len(edges), time)
        elif action in ("remove", "empty_link") and link is not None:
            self.counts["unknown_removals"] += action == "remove" and link not in self.links
            self._keep_only(link, [])
        elif action != "tick":
            [(vertex, _)] = edges
            goes = {
                "remove": lambda edge: edge == edges[0],
                "remove_vertex": lambda edge: vertex in edge,
                "remove_outgoing": lambda edge: edge[0] == vertex,
            }[action]
            going = edges_in_order(filter(goes, self.pairs()))
            self.counts["unknown_removals"] += not going
            for edge in going:
                for _, held in self.links.values():
                    held.pop(edge, None)
                self.links = {name: link for name, link in self.links.items() if link[1]}
                self._recount(edge)

    def pairs(self):
        return {edge for _, held in self.links.values() for edge in held}

    def edges_inside(self, members):
        inside = edges_in_order(self.graph.subgraph(members).edges)
        return list(map(self._strength, inside))

    def _interactions(self, edge):
        return sorted((stamp, held[edge]) for stamp, held in self.links.values() if edge in held)

    def _strength(self, edge):
        stamps, amounts = zip(*self._interactions(edge), strict=True)
        first, last = (None if stamps[at][0] == -1 else stamps[at][0] for at in (0, -1))
        total = float(sum(amounts)) if self.has_amounts else None
        fields = {"count": len(stamps), "total": total, "first": first, "last": last}
        return {"src": edge[0], "dst": edge[1], **fields}

    def _catch_up(self):
        while self.window and self.clock is not None:
            reports = [(due, 0, order, members) for members, (due, order) in self.pending.items()]
            expiries = [
                (stamp[0] + self.window, 1, stamp, name) for name, (stamp, _) in self.links.items()
            ]
            time, is_expiry, _, which = min(
                [*reports, *expiries], default=(self.clock + 1, 0, 0, 0)
            )
            if time > self.clock:
                return
            if is_expiry:
                self._origin, self._now = ("expired", time), time
                self._keep_only(which, [])
            else:
                self.counts["reports after a wait"] += 1
                del self.pending[which]
                self._report(which, time)

    def _add_amounts(self, link, edges, amounts, time):
        if self._is_past(time):
            self.counts["late_edges"] += len(edges)
            return
        stamp = -1 if time is None else time, next(self._arrivals)
        link = stamp if link is None else link
        old_stamp, _ = self.links.get(link, (stamp, None))
        self._keep_only(link, edges)
        # Each of the link's interactions gets its new stamp in a step of its own.
        old = ("old", link)
        if link in self.links:
            self.links[old] = self.links.pop(link)
        held = self.links.setdefault(link, (max(stamp, old_stamp), {}))[1]
        for edge, amount in dict(zip(edges, amounts, strict=True)).items():
            self.links.get(old, (None, {}))[1].pop(edge, None)
            held[edge] = rounded(amount)
            self._recount(edge)
        self.links.pop(old, None)

    def _keep_only(self, link, edges):
        _, held = self.links.get(link, (None, {}))
        for edge in edges_in_order(held.keys() - set(edges)):
            del held[edge]
            self._recount(edge)
        if not held:
            self.links.pop(link, None)

    def _recount(self, edge):
        amounts = [amount for _, amount in self._interactions(edge)]
        is_edge = len(amounts) >= self.min_count and (
            self.min_total is None or sum(amounts) >= self.min_total
        )
        if is_edge == self.graph.has_edge(*edge):
            return
        before, events = self.components(), len(self.events)
        (self._insert if is_edge else self._delete)(edge)
        if len(self.events) > events:
            self.counts["merges by expiry"] += is_edge and self._origin[0] == "expired"
            self._watch(before, self.components())

    def _watch(self, before, after):
        self.counts["cancelled groups"] += len(self.pending.keys() - after)
        self.pending = {members: due for members, due in self.pending.items() if members in after}
        min_size, max_size, stable_for = self.groups or (1, 0, 0)
        made = [members for members in after - before if min_size <= len(members) <= max_size]
        self.counts["splits into groups"] += len(made) > 1
        for place, members in enumerate(sorted(made, key=lambda one: id_order(self._name(one)))):
            if stable_for:
                self.pending[members] = self._now + stable_for, (len(self.events), place)
            else:
                self._report(members, self._origin[1])

    def _name(self, members):
        return self.names[next(iter(members))]

    def _report(self, members, time):
        listed = in_order(members)
        text = json.dumps(listed, ensure_ascii=False).replace('", "', '","')
        head = {"v": 1, "type": "group", "seq": len(self.alerts) + 1, "event_seq": len(self.events)}
        self.alerts.append(
            head
            | {"ts": time, "id": hashlib.sha256(text.encode()).hexdigest()}
            | {"component": self._name(members), "members": listed}
            | {"edges": self.edges_inside(members), "edges_left_out": 0, "offset": self._offset}
        )
