"""Where the default worker's loop spends its time, under backlog.

The runs share one process, so they lack a fresh worker's page faults and first calls.
"""

import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any
from unittest.mock import patch

import structlog

from benchmarks.real_logs import read_log
from benchmarks.report import publish, table
from benchmarks.wire.rig import Rig
from benchmarks.wire.throughput import LOGS, ROUNDS
from scc_consumer.broker.kafka.kafka_python.buffer import PartitionBuffer
from scc_consumer.broker.kafka.kafka_python.reader import KafkaPythonReader
from scc_consumer.formats.records.reader import RecordReader
from scc_consumer.worker.loop import Worker
from scc_consumer.worker.shard import growing
from scc_consumer.worker.shard.applier import Applier
from scc_consumer.worker.shard.committer import Committer

# Each leaves out the time of the others that it calls.
STAGES = {
    "Fetching": (KafkaPythonReader, "poll"),
    "Batches to records": (PartitionBuffer, "take"),
    "Records to edges": (RecordReader, "read"),
    "Interning and the engine": (growing, "apply_pooled"),
    "Encoding events": (Applier, "_add_events"),
    "Packing events and state": (Committer, "start_commit"),
    "Waiting for commits": (Worker, "_commit"),
    "The rest": (Worker, "step"),
}


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()

    def timing(self, stage: str, call: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            started, counted = time.perf_counter(), self.seconds.total()
            result = call(*arguments)
            within = self.seconds.total() - counted
            self.seconds[stage] += time.perf_counter() - started - within
            return result

        return timed


def one_run(rig: Rig, topic: str) -> Counter[str]:
    watch = Stopwatch()
    with rig.site("kafka-python", topic) as site, ExitStack() as patches:
        worker = patches.enter_context(closing(site.worker(stop_at_end=True)))
        for stage, (owner, name) in STAGES.items():
            patches.enter_context(
                patch.object(owner, name, watch.timing(stage, getattr(owner, name)))
            )
        while not worker.is_done:
            is_starting = not worker.ownership.shards
            time.sleep(worker.step())
            if is_starting:
                watch.seconds.clear()
    return watch.seconds


def breakdown(rig: Rig) -> None:
    columns = {}
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.WARNING))
    for log in LOGS:
        edges = read_log(log)
        for form in ("msgpack", "JSON"):
            topic = rig.fill(edges, as_json=form == "JSON")
            runs = sorted((one_run(rig, topic) for _ in range(ROUNDS)), key=Counter.total)
            columns[f"{log}, {form}"] = [
                1e9 * runs[ROUNDS // 2][one] / len(edges) for one in STAGES
            ]
    publish(
        "breakdown", table(["ns an edge", *columns], zip(STAGES, *columns.values(), strict=True))
    )
