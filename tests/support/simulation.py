"""A seeded simulation: real workers on the in-process log, with a fault possible at every step.

Around each call to the log a worker may crash, get an error (so that a commit is aborted, or its
answer lost), or be paused and expelled while the others run on and fence it.
"""

import json
import random
from collections import Counter
from contextlib import closing

from scc_consumer.broker.interface import BrokerError
from scc_consumer.broker.memory.in_process import InProcessBroker
from scc_consumer.broker.memory.log import MemoryLog
from scc_consumer.broker.reading import read_topic
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids import edge_ids
from scc_consumer.http.queries import RefusalError
from scc_consumer.monitoring.metrics import Metrics
from scc_consumer.subscriber import ComponentView, decode_event
from scc_consumer.worker.context import Context
from scc_consumer.worker.loop import Worker
from scc_consumer.worker.prediction_files import PredictionFiles, Predictions
from scc_consumer.worker.status import WorkerStatus
from tests.support.data import merges_in
from tests.support.model import final_components, naive_merges
from tests.support.sites import settings_from

_METRICS = Metrics()  # slow to make, and no simulation reads it


class Crash(BaseException):
    pass


class LostEventError(AssertionError):
    pass


class RepeatedEventError(AssertionError):
    pass


class _Broker(InProcessBroker):
    member = None

    def join(self, topic):
        self.member = super().join(topic)
        return self.member


class Simulation:
    def __init__(self, seed, worker_class=Worker):
        self.rng = rng = random.Random(seed)
        self.faults = Counter()
        self.log = MemoryLog(blocking=False)
        self.log.on_step = self._maybe_fail
        self.client = InProcessBroker(self.log, "scc-consumer")
        self.is_keyed, self.partitions = rng.random() < 0.4, rng.choice([1, 1, 3])
        self.settings = settings_from(
            {
                "input__graph_per": "key" if self.is_keyed else "topic",
                "worker__batch_records": rng.choice([1, 3, 10, 100]),
                "state__slack_bytes": rng.choice([0, 500, 1 << 20]),
            }
            | self._further_settings()
        )
        self.now = 0.0
        self.fault_rate = rng.choice([0.01, 0.03, 0.08])
        self.workers, self.running = [], []
        self.edges, self.invalid = {}, []  # what was sent: by graph, and (partition, offset)
        self.predicted = [self._random_edge() for _ in range(30)]
        self._worker_class = worker_class
        self._is_calm = False

    def run(self):
        self.client.create("edges", self.partitions, {})
        for _ in range(self.rng.randint(15, 40)):
            self._produce()
            self._change_membership()
            for _ in range(self.rng.randint(1, 4)):
                self._step(self.rng.choice(self.workers or [self._add_worker()]))
            events = self._events()
            check_each_is_there_once(events)
            self._check_queries(events)
        self._settle()
        self._check_events()
        self._check_dead_letters()
        return self

    def _further_settings(self):
        return {}

    def _random_edge(self):
        return self.rng.randrange(14), self.rng.randrange(14)

    def _produce(self):
        writer = self.client.writer()
        for _ in range(self.rng.randint(0, 4)):
            number = self.rng.randrange(4)
            at, graph = number % self.partitions, f"g{number}" if self.is_keyed else "edges"
            offset, edge, kind = (
                self.log.partition("edges", at).end,
                self._random_edge(),
                self.rng.random(),
            )
            if kind < 0.08:
                self.invalid.append((at, offset))
            elif kind >= 0.12:
                self.edges.setdefault(graph, []).append((offset, edge))
            value = b"junk" if kind < 0.08 else None if kind < 0.12 else json.dumps(edge).encode()
            writer.send("edges", [value], graph.encode(), at)

    def _add_worker(self):
        context = Context(self.settings, _Broker(self.log, "scc-consumer"), _METRICS, self._clock)
        files = PredictionFiles(context)
        if self.rng.random() < 0.5 and not self.settings.input.fields.is_changing:
            files.current = Predictions(for_all=Prediction(edge_ids(self.predicted)))
        self.workers.append(self._worker_class(context, files))
        return self.workers[-1]

    def _clock(self):
        return self.now

    def _change_membership(self):
        chance = self.rng.random()
        if chance < 0.15 and len(self.workers) < 3:
            self._add_worker()
        elif chance < 0.2 and self.workers:
            self.workers.pop(self.rng.randrange(len(self.workers))).close()
        for worker in self.workers:
            if worker.context.broker.member and (self._is_calm or self.rng.random() < 0.5):
                worker.context.broker.member.rejoin()

    def _step(self, worker):
        self.now += self.rng.choice([0.01, 0.1, 0.7])
        self.running.append(worker)
        try:
            worker.step()
        except Crash:
            self.workers.remove(worker)
            self._expel(worker)
        finally:
            self.running.pop()

    def _expel(self, worker):
        if worker.context.broker.member:
            worker.context.broker.member.close()

    def _maybe_fail(self, step):
        # Commits are where it matters most, so they fail more often.
        rate = self.fault_rate * (3 if "commit" in step or "delete" in step else 1)
        if self._is_calm or not self.running or self.rng.random() >= rate:
            return
        kind = self.rng.choice(["crash", "error", "pause"])
        self.faults[kind, step] += 1
        if kind == "crash":
            raise Crash
        if kind == "error":
            raise BrokerError("injected")
        if len(self.running) == 1:
            self._expel(self.running[0])
            for _ in range(self.rng.randint(2, 8)):
                others = [worker for worker in self.workers if worker not in self.running]
                self._step(self.rng.choice(others or [self._add_worker()]))

    def _settle(self):
        self._is_calm = True
        # Kafka times out a transaction that a dead worker left open.
        with self.log.changed:
            for transactional_id in list(self.log.transactions):
                self.log.fence(transactional_id)
        for _ in range(1000):
            for worker in self.workers or [self._add_worker()]:
                if worker.context.broker.member:
                    worker.context.broker.member.rejoin()
                self._step(worker)
            group = self.client.committed("edges", range(self.partitions))
            ends = [self.log.partition("edges", at).end for at in range(self.partitions)]
            if [place.offset for place in group.values()] == ends and not self.log.transactions:
                break
        else:
            raise AssertionError("the workers never caught up")
        for worker in self.workers:
            with closing(worker):
                worker.finish()

    def _events(self):
        by_graph = {graph: [] for graph in self.edges}
        if "scc-merges" in self.log.topics:
            for partition in self.log.topics["scc-merges"].partitions:
                for record in filter(None, partition.records):
                    if not (record.transaction.is_open or record.transaction.is_aborted):
                        by_graph[record.key.decode()].append(decode_event(record.value))
        return by_graph

    def _check_queries(self, by_graph):
        """No worker, not even a zombie, shows an event that is not committed."""
        for graph, events in by_graph.items():
            for worker in self.workers:
                try:
                    view = WorkerStatus(worker).find_view(graph)
                except RefusalError:
                    continue
                assert view.seq <= len(events)
                told = ComponentView()
                for event in events[: view.seq]:
                    told.apply(event)
                for name, size in view.largest(3):
                    assert len(told.members(name)) == size

    def _check_events(self):
        by_graph = self._events()
        check_each_is_there_once(by_graph)
        for graph, events in by_graph.items():
            offsets, edges = zip(*self.edges[graph], strict=True)
            merges = merges_in(events)
            if self.is_keyed or self.partitions == 1:
                expected = [(offsets[at], *rest) for at, *rest in naive_merges(edges)]
                if len(merges) < len(expected):
                    raise LostEventError(f"{graph} lacks {expected[len(merges) :]}")
                assert merges == expected
            view = ComponentView()
            for event in events:
                view.apply(event, strict=True)
                assert len(view.members(event["component"])) == event["size"]
            vertices = {str(vertex) for edge in edges for vertex in edge}
            assert {frozenset(view.members(v)) for v in vertices} == final_components(edges)

    def _check_dead_letters(self):
        origins = [
            (int(headers["scc.partition"]), int(headers["scc.offset"]))
            for run in read_topic(self.client, self.settings.dead_letter_topic)
            for headers in (dict(run.headers(row)) for row in range(len(run)))
        ]
        assert sorted(origins) == sorted(self.invalid)


def check_each_is_there_once(by_graph):
    """No event here is large enough to have parts, so each `seq` is one record."""
    for graph, events in by_graph.items():
        numbers = [event["seq"] for event in events]
        if len(set(numbers)) < len(numbers):
            raise RepeatedEventError(f"{graph} has the events {numbers}")
        if max(numbers, default=0) > len(numbers):
            raise LostEventError(f"{graph} has the events {numbers}")
