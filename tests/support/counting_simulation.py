"""The fault simulation, on graphs that count interactions and give group and ring alerts."""

import json

from scc_consumer.engine.options import RingOptions
from scc_consumer.subscriber import decode_alert
from tests.support.changing_model import as_modelled
from tests.support.changing_simulation import ChangingSimulation, in_turn, update_as_maps
from tests.support.ring_model import RingModel
from tests.support.simulation import check_each_is_there_once

LEAST_AMOUNT = -2


class WrongAlertError(AssertionError):
    pass


class CountingSimulation(ChangingSimulation):
    def _further_settings(self):
        settings, rng = super()._further_settings(), self.rng
        self.min_count, self.min_total = rng.choice([1, 1, 2]), rng.choice([None, 1])
        self.groups = 2, rng.choice([3, 6]), rng.choice([0, 3, 10]) * bool(self.window)
        self.rings = RingOptions(4, rng.choice([2, 3]), bool(self.window), rng.choice([None, 1]))
        settings |= {f"rings__{key}": value for key, value in self.rings._asdict().items()}
        return settings | {
            "input__only": {"op": ["add"], "value": {"min": LEAST_AMOUNT}},
            "input__amount": "value",
            "input__min_count": self.min_count,
            "input__min_total": self.min_total,
            "groups__min_size": self.groups[0],
            "groups__max_size": self.groups[1],
            "groups__stable_for": f"{self.groups[2]}ms",
            "output__format": rng.choice(["json", "msgpack"]),
        }

    def _random_update(self, partition, link):
        action, edges, time, link = super()._random_update(partition, link)
        if action == "add" and link and self.rng.random() < 0.1:
            return "empty_link", edges[:1], time, link, [LEAST_AMOUNT - 1]
        return action, edges, time, link, self.rng.choices([-2, 0.5, 1, 3], k=len(edges))

    def _as_maps(self, action, edges, time, link, amounts):
        maps = update_as_maps("add" if action == "empty_link" else action, edges, time, link)
        return [one | {"value": amount} for one, amount in zip(maps, amounts, strict=False)]

    def _step(self, worker):
        before = set(worker.ownership.shards.values())
        super()._step(worker)
        for shard in set(worker.ownership.shards.values()) - before:
            self.seen["restored with groups pending"] += any(
                engine.figures().totals.pending_groups for engine in shard.graphs.engines().values()
            )

    def _model(self):
        counting = self.window, self.min_count, self.min_total, True, self.groups
        return RingModel(*counting, rings=self.rings)

    def _events(self):
        check_each_is_there_once(self._alerts())
        return super()._events()

    def _alerts(self):
        by_graph = {graph: [] for graph in self.edges}
        for record in self._committed_in(self.settings.alerts_topic):
            by_graph[record.key.decode()].append(decode_alert(record.value))
        return by_graph

    def _check_events(self):
        super()._check_events()
        events = self._events()
        for graph, alerts in self._alerts().items():
            model = self._model()
            for update in in_turn(self.edges[graph]):
                model.apply(*update)
            if self._is_exact and as_modelled(alerts) != model.alerts:
                raise WrongAlertError(f"{graph} has {json.dumps(alerts)}, not {model.alerts}")
            assert all(alert["event_seq"] <= len(events[graph]) for alert in alerts)
            self.seen.update(alert["type"] for alert in alerts)
            self.seen["reports after a wait"] += model.counts["reports after a wait"]
