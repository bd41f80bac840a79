"""The fault simulation, on changing graphs."""

import json

from scc_consumer.subscriber import ComponentView
from tests.support.changing_model import Model, as_modelled
from tests.support.simulation import Simulation, check_each_is_there_once

START = 1_700_000_000_000


class WrongEventError(AssertionError):
    pass


def in_turn(by_partition):
    """The contract's rule for a backlog: next comes the partition whose next update is earliest."""
    queues = {at: list(updates) for at, updates in sorted(by_partition.items())}
    while queues := {at: updates for at, updates in queues.items() if updates}:
        yield queues[min(queues, key=lambda at: queues[at][0][3] or 0)].pop(0)


class ChangingSimulation(Simulation):
    def __init__(self, seed, table=None):
        super().__init__(seed, table=table)
        self._time = START
        self._is_interleaved = self.partitions > 1 and not self.is_keyed
        # Only in a backlog is the order of several partitions certain.
        self._is_backlog = self._is_interleaved and self.window and self.rng.random() < 0.6
        self._is_exact = self._is_backlog or not self._is_interleaved

    def _further_settings(self):
        self.window = self.rng.choice([None, 20, 60, 60])
        self.has_links = self.rng.random() < 0.4
        return {
            "input__window": self.window and f"{self.window}ms",
            "input__remove": {"op": ["drop"]},
            "input__only": {"op": ["add"]},
            "input__link": ["id"] if self.has_links else [],
        }

    def _produce(self):
        if self._is_backlog and self.edges:
            return
        writer = self.client.writer()
        for _ in range(70 if self._is_backlog else self.rng.randint(0, 4)):
            number = self.rng.randrange(3)
            at, graph = number % self.partitions, f"g{number}" if self.is_keyed else "edges"
            offset = self.log.partition("edges", at).end
            if self.rng.random() < 0.06:
                self.invalid.append((at, offset))
                value = b'{"op": "add", "src": 1, "value": 1}'
            else:
                updates = self._random_record(at)
                self.edges.setdefault(graph, {}).setdefault(at, []).extend(
                    (offset, *update) for update in updates
                )
                maps = [one for update in updates for one in self._as_maps(*update)]
                value = json.dumps(maps).encode()
            writer.send("edges", [value], graph.encode(), at)

    def _random_record(self, partition):
        """Some updates, each under a link of its own."""
        rng = self.rng
        links = rng.sample(range(12), rng.choice([1, 1, 4]))
        return [self._random_update(partition, f"{partition}/{link}") for link in links]

    def _random_update(self, partition, link):
        rng, link = self.rng, link if self.has_links else None
        self._time += rng.choice([0, 1, 1, 2, 70 * (rng.random() < 0.1)])
        time = self._time - (rng.choice([0, 0, 0, 30]) if self._is_exact else 0)
        edges = [self._edge_for(partition) for _ in range(rng.choice([1, 3]) if link else 1)]
        action = rng.choices(["add", "remove", "tick"], [16, 4, 1])[0]
        if action == "add":
            return action, edges, time, link
        return action, edges[:1], time, link if action == "remove" else None

    def _as_maps(self, *update):
        return update_as_maps(*update)

    def _model(self):
        return Model(self.window)

    def _edge_for(self, partition):
        """A link's records must all go to one partition."""
        while True:
            edge = self.rng.randrange(6), self.rng.randrange(6)
            if not self._is_interleaved or sum(edge) % self.partitions == partition:
                return edge

    def _step(self, worker):
        before = set(worker.ownership.shards.values())
        super()._step(worker)
        for shard in set(worker.ownership.shards.values()) - before:
            self.seen["restored midway"] += (
                shard.applier._backlog._interrupted_partition is not None
            )
            self.seen["restored ahead"] += bool(shard.applier._backlog._applied_until)

    def _check_events(self):
        by_graph = self._events()
        check_each_is_there_once(by_graph)
        for graph, events in by_graph.items():
            model, view = self._model(), ComponentView()
            for update in in_turn(self.edges[graph]):
                model.apply(*update)
            if self._is_exact and as_modelled(events) != model.events:
                raise WrongEventError(f"{graph} has {as_modelled(events)}, not {model.events}")
            for event in events:
                view.apply(event, strict=True)
                self.seen[event.get("cause")] += 1
            alone = {frozenset([str(v)]) for v in range(6) if str(v) not in model.graph}
            assert {frozenset(view.members(str(v))) for v in range(6)} == model.components() | alone
            self._check_components_in_table(graph, model.components())


def update_as_maps(action, edges, time, link):
    op = {"add": "add", "remove": "drop", "tick": "beat"}[action]
    if action == "tick" or (action == "remove" and link):
        return [{"op": op, "ts": time, "id": link}]
    return [{"op": op, "ts": time, "id": link, "src": src, "dst": dst} for src, dst in edges]
