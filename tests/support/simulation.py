"""A seeded simulation: real workers on the in-process log, with a fault possible at every step.

Around each call to the log a worker may crash, get an error (so that a commit is aborted, or its
answer lost), or be paused and expelled while the others run on and fence it. Most groups have
standbys, and some workers hand their shards over before they stop.

With `table="steady"` every worker keeps a membership table. With `"disturbed"` some do not, and the
topic is sometimes deleted.
"""

import json
import random
from collections import Counter
from contextlib import closing, suppress
from functools import cache
from itertools import product

from scc_consumer.broker.interface import BrokerError
from scc_consumer.broker.memory.in_process import InProcessBroker
from scc_consumer.broker.memory.log import MemoryLog
from scc_consumer.broker.reading import read_topic
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.http.queries import NotHereError, answer
from scc_consumer.monitoring.metrics import Metrics
from scc_consumer.subscriber import ComponentView, decode_event
from scc_consumer.worker.context import Context
from scc_consumer.worker.loop import Worker
from scc_consumer.worker.prediction_files import PredictionFiles, Predictions
from scc_consumer.worker.state.offset_metadata import is_worker_commit
from scc_consumer.worker.state.topics import describe_topics
from scc_consumer.worker.status import WorkerStatus
from scc_consumer.worker.table import membership
from tests.support.data import merges_in
from tests.support.model import final_components, naive_merges
from tests.support.sites import settings_from
from tests.support.tables import compact, components_in, names_in, not_alone

_METRICS = Metrics()  # slow to make, so all simulations share it


def _mismatches():
    return _METRICS.registry.get_sample_value("scc_standby_mismatches_total")


class Crash(BaseException):
    pass


class LostEventError(AssertionError):
    pass


class RepeatedEventError(AssertionError):
    pass


class WrongTableError(AssertionError):
    pass


class WrongAnswerError(AssertionError):
    pass


class _Broker(InProcessBroker):
    member = None

    def join(self, topic, announcement):
        self.member = super().join(topic, announcement)
        return self.member


class Simulation:
    def __init__(self, seed, worker_class=Worker, table=None):
        self.rng = rng = random.Random(seed)
        self.faults, self.seen = Counter(), Counter()
        self.table = table
        self.log = MemoryLog(blocking=False)
        self.log.on_step = self._maybe_fail
        self.client = InProcessBroker(self.log, "scc-consumer")
        self.is_keyed, self.partitions = rng.random() < 0.4, rng.choice([1, 1, 3])
        self.settings = settings_from(
            {
                "input__graph_per": "key" if self.is_keyed else "topic",
                "worker__batch_records": rng.choice([1, 3, 10, 100]),
                "worker__standbys": rng.choice([None, 0, 1, 1, 2]),
                "worker__max_behind": rng.choice(["1s", "30s"]),
                "state__slack_bytes": rng.choice([0, 500, 1 << 20]),
            }
            | self._further_settings()
        )
        self._without_table = self.settings
        if table:
            output = {"membership_topic": "table", "format": rng.choice(["json", "msgpack"])}
            output = self.settings.output.model_copy(update=output)
            self.settings = self.settings.model_copy(update={"output": output})
        self.now = 0.0
        self.fault_rate = rng.choice([0.01, 0.03, 0.08])
        self.workers, self.running = [], []
        self.edges, self.invalid = {}, []  # what was sent: by graph, and (partition, offset)
        self.predicted = [self._random_edge() for _ in range(30)]
        self._worker_class = worker_class
        self._is_calm = False
        self._status_of = cache(WorkerStatus)

    def run(self):
        mismatches = _mismatches()
        self.client.create("edges", self.partitions, {})
        if self.table and self.rng.random() < 0.5:
            self.client.create("table", 4, {"cleanup.policy": "compact"})
        for _ in range(self.rng.randint(15, 40)):
            self._produce()
            if self.table == "disturbed" and self.rng.random() < 0.03:
                self.seen["table deleted"] += bool(self.log.topics.pop("table", None))
            self._change_membership()
            for _ in range(self.rng.randint(1, 4)):
                self._step(self.rng.choice(self.workers or [self._add_worker()]))
            events = self._events()
            check_each_is_there_once(events)
            self._check_queries(events)
            # No graph here has more rows than that, so none may lag behind its events.
            if self.table == "steady" and membership.MAX_ROWS_PER_COMMIT >= 100:
                self._check_table(events)
        self._settle()
        if self.table:
            self._check_table(self._events())
        self._check_events()
        self._check_dead_letters()
        assert _mismatches() == mismatches, "a standby's copy differed from its owner's graph"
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
        is_off = self.table == "disturbed" and not self._is_calm and self.rng.random() < 0.4
        settings = self._without_table if is_off else self.settings
        context = Context(settings, _Broker(self.log, "scc-consumer"), _METRICS, self._clock)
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
        elif chance < 0.25 and self.workers:
            self.rng.choice(self.workers).ownership.is_leaving = True
        for worker in [one for one in self.workers if one.ownership.is_leaving]:
            if not worker.ownership.is_handing_over and self.rng.random() < 0.3:
                self.seen["handed over"] += bool(worker.ownership.handed_over)
                self.workers.remove(worker)
                worker.close()
        for worker in self.workers:
            if worker.context.broker.member and (self._is_calm or self.rng.random() < 0.5):
                worker.context.broker.member.rejoin()

    def _step(self, worker):
        self.now += self.rng.choice([0.01, 0.1, 0.7])
        self.running.append(worker)
        tables = [shard.table for shard in worker.ownership.shards.values() if shard.table]
        unfinished = [one for one in tables if one.needs_audit and one.has_used_topic]
        copies = [copy.graphs for copy in worker.ownership.follower.copies.values()]
        try:
            worker.step()
            owned = worker.ownership.shards.values()
            self.seen["taken over from a copy"] += sum(shard.graphs in copies for shard in owned)
            self.seen["table resumed"] += sum(not one.needs_audit for one in unfinished)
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
        for worker in [one for one in self.workers if one.context.settings is not self.settings]:
            self.seen["table was off"] += 1
            self.workers.remove(worker)
            worker.close()
        for worker in [one for one in self.workers if one.ownership.is_leaving]:
            self.workers.remove(worker)
            worker.close()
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
            is_read = [place.offset for place in group.values()] == ends
            if is_read and not self.log.transactions and self._is_table_settled(group):
                break
        else:
            raise AssertionError("the workers never caught up")
        for worker in self.workers:
            with closing(worker):
                worker.finish()

    def _is_table_settled(self, group):
        if not self.table:
            return True
        mark = describe_topics(Context(self.settings, self.client, _METRICS)).table
        return mark is not None and all(is_worker_commit(place, mark) for place in group.values())

    def _committed_in(self, topic):
        return [
            record
            for partition in (self.log.topics[topic].partitions if topic in self.log.topics else [])
            for record in filter(None, partition.records)
            if not (record.transaction.is_open or record.transaction.is_aborted)
        ]

    def _read_table(self):
        records = [(record.key, record.value) for record in self._committed_in("table")]
        return {graph or "edges": rows for graph, rows in compact(records, self.is_keyed).items()}

    def _check_table(self, by_graph):
        table = self._read_table()
        assert table.keys() <= by_graph.keys()
        for graph, events in by_graph.items():
            told = ComponentView()
            for event in events:
                told.apply(event)
            if (found := table.get(graph, {})) != (wanted := names_in(told, range(14))):
                raise WrongTableError(f"{graph} has the rows {found}, not {wanted}")

    def _check_components_in_table(self, graph, components):
        if self.table and components_in(self._read_table().get(graph, {})) != not_alone(components):
            raise WrongTableError(f"the rows of {graph} are not NetworkX's {components}")

    def _events(self):
        by_graph = {graph: [] for graph in self.edges}
        for record in self._committed_in("scc-merges"):
            by_graph[record.key.decode()].append(decode_event(record.value))
        return by_graph

    def _check_queries(self, by_graph):
        """Every answer is the truth at its `seq`: also a standby's, a leaver's and a zombie's."""
        for (graph, events), worker in product(by_graph.items(), self.workers):
            status = self._status_of(worker)
            for graphs in (shard.graphs for shard in status.held().values()):
                counts = [one.figures().totals.components for one in graphs.engines().values()]
                assert graphs.uncommitted_names or graphs.metrics.totals.components == sum(counts)
            for source in (status, status.handed_over()):
                with suppress(NotHereError):
                    largest = answer("/v1/largest", {"graph": graph, "limit": "99"}, source)
                    _check_answers(source, graph, largest, events)
                    self.seen["answered by a standby"] += not worker.ownership.shards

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
            self._check_components_in_table(graph, final_components(edges))

    def _check_dead_letters(self):
        origins = [
            (int(headers["scc.partition"]), int(headers["scc.offset"]))
            for run in read_topic(self.client, self.settings.dead_letter_topic)
            for headers in (dict(run.headers(row)) for row in range(len(run)))
        ]
        assert sorted(origins) == sorted(self.invalid)


def _check_answers(source, graph, largest, events):
    assert largest["seq"] <= len(events), "it shows an event that is not committed"
    told, view = ComponentView(), source.find_view(graph)
    for event in events[: largest["seq"]]:
        told.apply(event)
    found = {
        member: one["component"]
        for one in largest["components"]
        if one["size"] > 1
        for member in view.page(one["component"])[2]
    }
    if found != (wanted := names_in(told, range(14))):
        raise WrongAnswerError(f"at event {largest['seq']}, {graph} is {wanted}, not {found}")


def check_each_is_there_once(by_graph):
    """No event here is large enough to have parts, so each `seq` is one record."""
    for graph, events in by_graph.items():
        numbers = [event["seq"] for event in events]
        if len(set(numbers)) < len(numbers):
            raise RepeatedEventError(f"{graph} has the events {numbers}")
        if max(numbers, default=0) > len(numbers):
            raise LostEventError(f"{graph} has the events {numbers}")
