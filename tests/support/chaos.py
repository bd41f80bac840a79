"""Worker processes under live input, and the faults that can be done to them and to Kafka."""

import json
import random
import signal
from contextlib import closing, suppress

import msgpack
import numpy as np

from scc_consumer.broker.interface import BrokerError
from tests.support.processes import wait_for
from tests.support.sites import CLIENTS

_PATIENCE = 120


class Chaos:
    """On one broker. Each fault is a method, which meets a worker in the midst of its commits."""

    faults = ("kill", "pause", "restart_the_broker", "join", "leave")

    def __init__(self, kafka, site, partitions, seed):
        self.kafka, self.site, self.partitions = kafka, site, partitions
        self.rng = random.Random(seed)
        self.sent = 0
        self.answers = []
        site.create_input(partitions)
        self.workers = [self.spawn(), self.spawn()]

    def spawn(self):
        return self.site.spawn(
            kafka__client=self.rng.choice(CLIENTS),
            worker__batch_records=40,
            state__slack_bytes=10_000,
        )

    def committed(self):
        with suppress(BrokerError):
            places = self.site.broker.committed(self.site.input, range(self.partitions))
            return sum(place.offset for place in places.values())
        return -1

    def active(self):
        return wait_for(lambda: [w for w in self.workers if w.status() == "active"], _PATIENCE)[0]

    def inject(self, fault, records, homes):
        self.active()
        self._send(records, homes)
        self.note_answers()
        getattr(self, fault)()
        self.note_answers()

    def note_answers(self):
        for worker in self.workers:
            status, text = worker.get("/v1/largest?limit=1000&min_size=2")
            assert status in (200, 503), text
            if status == 200:
                self.answers.append(json.loads(text) | {"status": worker.status()})

    def kill(self):
        victim = self.active()
        victim.kill()
        self.workers[self.workers.index(victim)] = self.spawn()

    def pause(self):
        victim = self.active()
        others = [worker for worker in self.workers if worker is not victim]
        victim.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: any(other.status() == "active" for other in others), _PATIENCE)
        victim.process.send_signal(signal.SIGCONT)

    def restart_the_broker(self):
        self.kafka.stop(gently=self.rng.random() < 0.3)
        self.kafka.start()
        wait_for(lambda: self.committed() >= 0)

    def join(self):
        self.workers.append(self.spawn())

    def leave(self):
        victim = self.active()
        assert victim.stop() == 0
        self.workers.remove(victim)
        self.workers += [self.spawn() for _ in range(2 - len(self.workers))]

    def _send(self, records, homes):
        with closing(self.site.broker.writer()) as writer:
            for at in range(self.partitions):
                mine = (msgpack.packb(records[row]) for row in np.flatnonzero(homes == at))
                writer.send(self.site.input, mine, partition=at)
            writer.flush()
        before, self.sent = self.sent, self.sent + len(records)
        wait_for(lambda: self.committed() > before, _PATIENCE)


class ClusterChaos(Chaos):
    """On three brokers behind proxies."""

    faults = (
        *(fault for fault in Chaos.faults if fault != "restart_the_broker"),
        "kill_the_transaction_coordinator",
        "kill_the_group_coordinator",
        "restart_a_leader",
        "lose_the_quorum",
        "silence_connections",
        "lose_a_commits_reply",
    )

    def inject(self, fault, records, homes):
        site, cluster = self.site, self.kafka
        # Found beforehand, so that the kill comes while the commits are under way.
        self._transaction_coordinator = cluster.coordinator("transaction", f"{site.name}-shard-0")
        self._group_coordinator = cluster.coordinator("group", site.name)
        self.active()
        self._leader = cluster.leader(self.rng.choice([site.input, site.output, site.state]))
        if fault != "lose_a_commits_reply":
            return super().inject(fault, records, homes)
        with cluster.losing_a_commits_reply(silently=self.rng.random() < 0.5) as lost:
            self._send(records, homes)
            assert lost.wait(_PATIENCE)
        return None

    def kill_the_transaction_coordinator(self):
        self._go_on_without(self._transaction_coordinator, gently=False)

    def kill_the_group_coordinator(self):
        self._go_on_without(self._group_coordinator, gently=False)

    def restart_a_leader(self):
        self._go_on_without(self._leader, gently=self.rng.random() < 0.5)

    def lose_the_quorum(self):
        for broker in self.rng.sample(self.kafka.brokers, 2):
            broker.stop(gently=False)
        # Every worker says so, whether or not it has anything to commit.
        wait_for(lambda: all(worker.probe().get("reason") for worker in self.workers), _PATIENCE)
        wait_for(lambda: any(w.metric("scc_stalled", reason="replicas") for w in self.workers), 60)
        self.kafka.start()

    def silence_connections(self):
        for proxy in self.rng.sample(self.kafka.proxies, self.rng.randint(1, 3)):
            proxy.silence()

    def _go_on_without(self, broker, *, gently):
        broker.stop(gently=gently)
        if self.rng.random() < 0.7:
            wait_for(lambda: self.committed() == self.sent, _PATIENCE)
        self.kafka.start()
