"""Rings by brute force: it lists every sequence of hops, and takes the one to report."""

import hashlib
import json
from typing import NamedTuple

from tests.support.changing_model import in_order
from tests.support.counting_model import CountingModel
from tests.support.model import id_order


class LiveHop(NamedTuple):
    src: str
    dst: str
    stamp: tuple
    amount: float
    link: object


class RingModel(CountingModel):
    """`rings` is a `RingOptions`. No search gives up."""

    def __init__(self, *counting, rings):
        super().__init__(*counting)
        self.rings, self._new = rings, []

    def apply(self, offset, action, edges=(), time=None, link=None, amounts=None, ends_record=True):
        super().apply(offset, action, edges, time, link, amounts)
        if ends_record:
            new, self._new = self._new, []
            for name, edge, stamp in new:
                self._search(name, edge, stamp)

    def _add_amounts(self, link, edges, amounts, time):
        held, known = set(self.links.get(link, (None, {}))[1]), set(self.links)
        super()._add_amounts(link, edges, amounts, time)
        if not self._is_past(time):
            self.counts["out_of_order_edges"] += len(edges) * (
                self.clock is not None and (time is None or time < self.clock)
            )
            [name] = self.links.keys() - known if link is None else [link]
            new = [edge for edge in dict.fromkeys(edges) if edge not in held]
            self._new += [(name, edge, self.links[name][0]) for edge in new]

    def _search(self, name, edge, stamp):
        live = [
            LiveHop(*pair, link_stamp, float(amount), link)
            for link, (link_stamp, held) in self.links.items()
            for pair, amount in held.items()
            if self.graph.has_edge(*pair) and pair[0] != pair[1]
        ]
        ends = [end for hop in live for end in hop[:2]]
        limit = self.rings.max_degree or len(ends)
        live = [hop for hop in live if max(map(ends.count, hop[:2])) <= limit]
        paths = [[hop] for hop in live if (hop[:3], hop.link) == ((*edge, stamp), name)]
        for length in range(2, self.rings.max_length + 1):
            paths = [[hop, *path] for path in paths for hop in live if self._may_precede(hop, path)]
            rings = [path for path in paths if path[0].src == edge[1]]
            if rings and length >= self.rings.min_length:
                self.counts["several shortest"] += len(rings) > 1
                return self._report_ring(min(rings, key=_preference))
            paths = [path for path in paths if path[0].src != edge[1]]
        return None

    def _may_precede(self, hop, path):
        tolerance, following = self.rings.tolerance, path[0]
        return (
            hop.dst == following.src
            and hop.src != path[-1].src
            and (not self.rings.ordered or hop.stamp < following.stamp)
            and (
                tolerance is None
                or abs(following.amount - hop.amount) <= tolerance * abs(hop.amount)
            )
            # Passing a vertex twice helps only with a tolerance, and an interaction twice never.
            and (
                hop not in path
                if tolerance is not None
                else all(hop.src != one.src for one in path)
            )
        )

    def _report_ring(self, ring):
        vertices = in_order({hop.src for hop in ring})
        self.counts["a vertex twice"] += len(vertices) < len(ring)
        self.counts[f"length {len(ring)}"] += 1
        text = json.dumps(vertices, ensure_ascii=False).replace('", "', '","')
        hops = [
            {"src": hop.src, "dst": hop.dst, "ts": None if hop.stamp[0] == -1 else hop.stamp[0]}
            | {"amount": hop.amount if self.has_amounts else None}
            | {"link": [hop.link] if isinstance(hop.link, str) else None}
            for hop in ring
        ]
        head = {"v": 1, "type": "ring", "seq": len(self.alerts) + 1, "event_seq": len(self.events)}
        tail = {"id": hashlib.sha256(text.encode()).hexdigest(), "offset": self._offset}
        self.alerts.append(head | {"ts": hops[-1]["ts"], "hops": hops} | tail)


def _preference(ring):
    return [(-hop.stamp[0], -hop.stamp[1], id_order(hop.src)) for hop in reversed(ring)]
