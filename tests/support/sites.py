"""One test's topics, group and workers, and the things that people do to them."""

import json
import time
import uuid
from contextlib import ExitStack, closing

from kafka import KafkaAdminClient, OffsetAndMetadata, TopicPartition
from kafka.admin import ConfigResource

from scc_consumer.broker.interface import Bound, Committed
from scc_consumer.broker.kafka.cluster import KafkaCluster
from scc_consumer.broker.memory.in_process import InProcessBroker
from scc_consumer.broker.memory.log import MemoryLog, Partition
from scc_consumer.broker.reading import read_topic
from scc_consumer.config import Settings, environment_name
from scc_consumer.subscriber import decode_alert, decode_event
from scc_consumer.worker.context import Context
from scc_consumer.worker.loop import Worker
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.status import WorkerStatus
from tests.support.data import ROOT
from tests.support.processes import WorkerProcess, wait_for

CLIENTS = ("kafka-python", "librdkafka")
# For a test in which no member may lose its place, though the machine pauses.
PATIENT = {"kafka__session_timeout_ms": 10_000}
# In the answers of an owner that has committed all its input.
CURRENT = {"behind_ms": 0, "lag": 0}


def settings_from(values):
    """From keys such as `input__topic`."""
    sections = {}
    for name, value in values.items():
        section, key = name.split("__")
        sections.setdefault(section, {})[key] = value
    return Settings(**sections)


def step_until(condition, *workers):
    deadline = time.monotonic() + 45
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(min(min(worker.step() for worker in workers), 0.02))


def metric(worker, name, **labels):
    return worker.context.metrics.registry.get_sample_value(name, labels)


def explained(worker):
    """The status, and what holds the worker up, once the probe and the metric agree on that."""
    status = WorkerStatus(worker)
    said = status.explanation()
    assert not said or metric(worker, "scc_stalled", reason=said["reason"]) == 1
    return status.status(), said.get("reason"), said.get("cause")


class Site:
    def __init__(self, folder, **values):
        self.folder = folder
        self.name = f"t{uuid.uuid4().hex[:10]}"
        self.input, self.output = f"{self.name}-edges", f"{self.name}-merges"
        self.state, self.dead_letters = f"{self.name}-state", f"{self.name}-dead-letters"
        self.table, self.alerts_topic = f"{self.name}-membership", f"{self.name}-alerts"
        self.values = values | {
            "kafka__group_id": self.name,
            "input__topic": self.input,
            "output__topic": self.output,
            "http__listen": "127.0.0.1:0",
        }
        self.skipped = 0
        """Seconds by which its workers' clocks have been put forward."""
        self._open = ExitStack()
        self.broker = self.connect(self.settings())

    def settings(self, **changes):
        return settings_from(self.values | changes)

    def context(self, **changes):
        settings = self.settings(**changes)
        return Context(
            settings, self.connect(settings), clock=lambda: time.monotonic() + self.skipped
        )

    def closing(self, thing):
        return self._open.enter_context(closing(thing))

    def close(self):
        self._open.close()

    def create_input(self, partitions=1):
        self.broker.create(self.input, partitions, {})

    def produce(self, records, key=None, partition=0, topic=None):
        """Each is bytes, None, or a value to write as JSON."""
        if topic is None and not self.broker.describe([self.input]):
            self.create_input()
        values = [
            r if r is None or isinstance(r, bytes) else json.dumps(r).encode() for r in records
        ]
        with closing(self.broker.writer()) as writer:
            writer.send(topic or self.input, values, key, partition)
            writer.flush()

    def worker(self, stop_at_end=False, **changes):
        context = self.context(**changes)
        return self.closing(Worker(context, PredictionFiles(context), stop_at_end=stop_at_end))

    def run_to_end(self, **changes):
        with closing(self.worker(stop_at_end=True, **changes)) as worker:
            step_until(lambda: worker.is_done, worker)
        self.wait_for_markers()
        return worker

    def wait_for_markers(self):
        """Kafka confirms a commit before it writes the markers that show records and offsets."""
        wait_for(lambda: not self.is_committing())

    def is_committing(self):
        return False

    def hurry_until(self, condition, *workers):
        """With a second skipped at each step, for what a worker does only after a while."""

        def skip_and_look():
            self.skipped += 1
            return condition()

        step_until(skip_and_look, *workers)

    def read(self, topic):
        return list(read_topic(self.broker, topic, Bound.END))

    def values_in(self, topic):
        return [value for run in self.read(topic) for value in run.values()]

    def events(self):
        return [decode_event(value) for value in self.values_in(self.output)]

    def alerts(self):
        return [decode_alert(value) for value in self.values_in(self.alerts_topic)]

    def keep_a_table(self):
        self.values["output__membership_topic"] = self.table

    def rows(self, topic=None):
        """(key, value) of each record of the membership table."""
        runs = self.read(topic or self.table)
        return [pair for run in runs for pair in zip(run.keys(), run.values(), strict=True)]

    def letters(self):
        """(key, value, headers) of each dead letter."""
        return [
            (run.key(row), value, {name: text.decode() for name, text in run.headers(row)})
            for run in self.read(self.dead_letters)
            for row, value in enumerate(run.values())
        ]

    def end(self, topic, partition=0):
        return self.broker.bounds(topic, [partition], Bound.END)[partition]

    def committed(self, partition=0):
        place = self.broker.committed(self.input, [partition]).get(partition)
        return place and place.offset


class MemorySite(Site):
    def __init__(self, folder):
        self.log = MemoryLog()
        super().__init__(folder)

    def connect(self, settings):
        return InProcessBroker(self.log, settings.kafka.group_id)

    def delete_topic(self, topic):
        del self.log.topics[topic]
        self.log.offsets = {key: at for key, at in self.log.offsets.items() if key[1] != topic}

    def grow_topic(self, topic, partitions):
        existing = self.log.topics[topic].partitions
        existing += [Partition() for _ in range(partitions - len(existing))]

    def reset_offset(self, offset):
        self.log.set_offsets(self.name, self.input, {0: Committed(offset, "")})

    def expire_offsets(self):
        self.log.offsets.clear()

    def set_config(self, topic, config):
        self.log.topics[topic].config.update(config)


class KafkaSite(Site):
    def __init__(self, folder, address, client, **values):
        values = {"kafka__session_timeout_ms": 3000} | values
        super().__init__(folder, kafka__bootstrap_servers=address, kafka__client=client, **values)
        self.address = address

    def connect(self, settings):
        return self.closing(KafkaCluster(settings.kafka))

    def admin(self):
        return closing(KafkaAdminClient(bootstrap_servers=self.address))

    def is_committing(self):
        found = self.broker._call(lambda a: a.list_transactions(state_filters=["PrepareCommit"]))
        names = (one.transactional_id for listed in found.values() for one in listed)
        return any(name.startswith(self.name) for name in names)

    def delete_topic(self, topic):
        with self.admin() as admin:
            admin.delete_topics([topic])
        wait_for(lambda: not self.broker.describe([topic]))

    def grow_topic(self, topic, partitions):
        with self.admin() as admin:
            admin.create_partitions({topic: partitions})
        wait_for(lambda: self.broker.describe([topic])[topic].partitions == partitions)

    def reset_offset(self, offset):
        place = {TopicPartition(self.input, 0): OffsetAndMetadata(offset, "", -1)}
        with self.admin() as admin:
            admin.alter_group_offsets(self.name, place)
        assert self.committed() == offset

    def expire_offsets(self):
        with self.admin() as admin:
            admin.delete_group_offsets(self.name, [TopicPartition(self.input, 0)])
        assert self.committed() is None

    def set_config(self, topic, config):
        with self.admin() as admin:
            admin.alter_configs([ConfigResource("topic", topic, config)])
        wait_for(lambda: self.broker.config(topic).items() >= config.items())

    def env(self, **changes):
        return {
            environment_name(name.replace("__", ".")): (
                json.dumps(value) if isinstance(value, dict | list) else str(value)
            )
            for name, value in (self.values | changes).items()
            if value is not None
        }

    def spawn(self, *arguments, python_path=None, tree=None, **changes):
        """`tree` is another checkout, whose worker it then runs."""
        log_file = self.folder / f"worker-{uuid.uuid4().hex[:6]}.log"
        path = {"PYTHONPATH": f"{ROOT}:{python_path}"} if python_path else {}
        worker = WorkerProcess(log_file, self.env(**changes) | path, *arguments, cwd=tree)
        self._open.callback(worker.kill)
        return worker
