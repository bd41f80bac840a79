"""The whole metric catalogue. A test holds the docs, alerts and dashboard to it.

Counters count this process's committed work. Gauges sum over the shards that it holds. Every
label value is listed here, so the number of series is constant.
"""

import os
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    Info,
    ProcessCollector,
    disable_created_metrics,
)

from scc_consumer.broker.interface import StallReason
from scc_consumer.engine.figures import Totals
from scc_consumer.version import __version__

_QUICK = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_SLOW = (*_QUICK[2:], 60, 300, 1800, 3600)
_ALERT_TYPES = ("group", "ring", "unfinished")
_MODES = ("learned", "fallback")
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Hazard(StrEnum):
    """What does not stop a worker, but can cost edges or events."""

    OUTPUT_EXPIRES = "output_expires"
    INPUT_COMPACTED = "input_compacted"
    CONFIG_UNCHECKED = "config_unchecked"
    FEW_REPLICAS = "few_replicas"
    MAPPING_CHANGED = "mapping_changed"


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        Info("scc_build", "The running release.", registry=self.registry).info(
            {"version": __version__}
        )
        self.group = Info("scc_group", "The worker's consumer group.", registry=self.registry)
        counter, gauge, histogram = self._counter, self._gauge, self._histogram

        self.records = counter("records", "Input records, valid or not.")
        self.edges = counter("edges", "Edges applied, repeats and self loops too.")
        self.merges = counter("merges", "Merges published.")
        self.splits = counter("splits", "Splits published.")
        self.alerts = counter("alerts", "Alerts published.", "type", _ALERT_TYPES)
        self.removals = counter("removals", "Edges that left a graph because of a record.")
        self.expiries = counter("expiries", "Edges that left a graph because of the window.")
        self.late_edges = counter("late_edges", "Additions dropped as older than the window.")
        self.out_of_order = counter(
            "out_of_order_edges", "Additions to a changing graph with a time before its clock."
        )
        self.unknown_removals = counter("unknown_removals", "Removals of what was not there.")
        self.invalid_records = counter("invalid_records", "Records sent to the dead-letter topic.")
        self.null_records = counter("null_records", "Records with a null value, skipped.")
        self.filtered_edges = counter(
            "filtered_edges", "Edges and records that a condition or input.rules left out."
        )
        self.unreadable_times = counter(
            "unreadable_times", "Edges kept with their record's time, as their own was unreadable."
        )
        self.lag = gauge("consumer_lag", "Input offsets not yet committed, as of the latest fetch.")
        self.clock_lag = gauge(
            "clock_lag_seconds", "How far a shard's latest record time is behind the wall clock."
        )

        self.engine_mode = gauge("engine_mode", "Graphs in each mode.", "mode", _MODES)
        self.engine_edges = counter(
            "engine_edges", "Edges, by the mode in which they arrived.", "mode", _MODES
        )
        self.rebuild_cost = counter("rebuild_cost", "Edges visited because of prediction errors.")
        self.budget_used = gauge(
            "budget_used_ratio", "Rebuild cost over budget; the highest of any graph."
        )
        self.fallbacks = counter(
            "fallbacks",
            "Predictions dropped for the fallback.",
            "reason",
            ("budget", "misses", "exhausted"),
        )
        self.unpredicted_edges = counter(
            "unpredicted_edges", "New live edges that learned inserts did not expect."
        )
        self.prediction_error = gauge(
            "prediction_error_max", "The furthest that an edge came from its predicted place."
        )
        self.prediction_loads = counter(
            "prediction_loads", "Attempts to load the prediction.", "result", ("ok", "failed")
        )
        self.lookaheads = counter("lookaheads", "Batches that the fallback finished offline.")
        self.repair_work = counter(
            "repair_work", "Edges visited to learn whether components split."
        )
        self.ring_searches = counter("ring_searches", "Searches for a ring.")
        self.ring_visits = counter("ring_visits", "Interactions that those searches looked at.")
        self.unfinished = counter(
            "ring_searches_unfinished", "Searches that gave up at rings.max_visits."
        )

        self.graphs = gauge("graphs", "Graphs held.")
        self.vertices = gauge("vertices", "Vertices.")
        self.components = gauge("components", "Strongly connected components.")
        self.largest = gauge("largest_component_size", "Vertices in the largest component.")
        self.stored_edges = gauge("stored_edges", "Edges in memory: live, or not yet swept.")
        self.links = gauge("links", "Links that hold the edges of changing graphs.")
        self.interactions = gauge("interactions", "Live interactions, in graphs that count them.")
        self.weak_edges = gauge(
            "edges_below_threshold", "Pairs whose interactions miss input.min_count or min_total."
        )
        self.pending = gauge("pending_groups", "Groups that wait for groups.stable_for to pass.")
        self.state_bytes = gauge("state_bytes", "Bytes that a restore would read.")
        gauge("memory_limit_bytes", "The container's or machine's memory.").set(_memory_limit())

        self.ready = gauge("ready", "1 when /readyz succeeds.")
        self.shards = gauge("shards", "Shards restored and held; 0 on a standby.")
        self.shards_needed = gauge("shards_needed", "Shards that the whole group must hold.")
        self.standby_shards = gauge("standby_shards", "Shards of which it holds a standby copy.")
        self.standby_behind = gauge(
            "standby_behind_seconds", "How far the oldest standby copy is behind its owner."
        )
        self.standbys_missing = gauge(
            "standbys_missing", "Standby copies that the shards held should have, and lack."
        )
        self.standby_mismatches = counter(
            "standby_mismatches", "Times that a standby's copy differed from its owner's graph."
        )
        self.forwarded_queries = counter(
            "forwarded_queries", "Queries sent to another worker.", "result", ("ok", "failed")
        )
        self.restore_progress = gauge(
            "restore_progress_ratio", "How much of the running restore is done; 1 if none runs."
        )
        self.restore_seconds_left = gauge(
            "restore_remaining_seconds", "An estimate for the running restore; 0 if none runs."
        )
        self.stalled = gauge(
            "stalled", "1 while this holds the worker up.", "reason", [*StallReason]
        )
        self.hazards = gauge("hazards", "1 while this can cost edges or events.", "kind", [*Hazard])
        self.split_keys = gauge("split_keys", "Keys that have a graph in two of the shards held.")
        self.transaction_limit = gauge(
            "transaction_limit_bytes", "How much a transaction may hold; less after slow commits."
        )
        self.broker_errors = counter("broker_errors", "Failed calls to Kafka, commits included.")
        self.snapshots = counter("snapshots", "Times that a state partition was shrunk.")
        self.batch_seconds = histogram("batch", "Decoding and applying one poll.", _QUICK)
        self.commit_seconds = histogram("commit", "One transaction.", _QUICK)
        self.latency_seconds = histogram(
            "edge_to_commit", "From the time of a transaction's oldest record to its commit.", _SLOW
        )
        self.restore_seconds = histogram("restore", "Fencing and restoring one shard.", _SLOW)

    def count_engine_work(self, gained: Totals) -> None:
        self.engine_edges.labels("learned").inc(gained.learned_edges)
        self.engine_edges.labels("fallback").inc(gained.fallback_edges)
        self.unpredicted_edges.inc(gained.unpredicted_edges)
        self.rebuild_cost.inc(gained.rebuild_cost)
        self.lookaheads.inc(gained.lookaheads)
        self.removals.inc(gained.removals)
        self.expiries.inc(gained.expiries)
        self.late_edges.inc(gained.late_edges)
        self.unknown_removals.inc(gained.unknown_removals)
        self.repair_work.inc(gained.repair_work)
        self.out_of_order.inc(gained.out_of_order_edges)
        self.ring_searches.inc(gained.ring_searches)
        self.ring_visits.inc(gained.ring_visits)
        self.unfinished.inc(gained.unfinished_searches)

    def _counter(
        self, name: str, meaning: str, label: str | None = None, values: Sequence[str] = ()
    ) -> Counter:
        labels = [label] if label else []
        counter = Counter(f"scc_{name}_total", meaning, labels, registry=self.registry)
        for value in values:
            counter.labels(value)
        return counter

    def _gauge(
        self, name: str, meaning: str, label: str | None = None, values: Sequence[str] = ()
    ) -> Gauge:
        gauge = Gauge(f"scc_{name}", meaning, [label] if label else [], registry=self.registry)
        for value in values:
            gauge.labels(value)
        return gauge

    def _histogram(self, name: str, meaning: str, buckets: Sequence[float]) -> Histogram:
        return Histogram(f"scc_{name}_seconds", meaning, buckets=buckets, registry=self.registry)


def _memory_limit() -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in map(Path, _CGROUP_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)
