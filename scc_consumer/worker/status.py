"""What other threads may see of a worker: its health, its gauges and its committed graphs."""

import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import zip_longest
from typing import Any

from prometheus_client import Counter, Gauge
from prometheus_client.samples import Sample

from scc_consumer.broker.interface import StallReason
from scc_consumer.engine.figures import Totals
from scc_consumer.formats.batches.partitioner import partition_for
from scc_consumer.http.forwarding.forwarder import Peer
from scc_consumer.monitoring.alerts import AlertReader
from scc_consumer.monitoring.vitals import RestoreProgress
from scc_consumer.version import __version__
from scc_consumer.worker.loop import Worker
from scc_consumer.worker.queries import CurrentGraphs, HandedOverGraphs
from scc_consumer.worker.shard import Shard

_CONTACT_SECONDS = 10
# A producer's clock may be this far ahead without hiding the lag of other shards.
_CLOCK_SKEW_SECONDS = 5
# A healthy step may wait for `kafka.timeout_ms` this many times, and then compute for this long.
_STEP_TIMEOUTS = 4
_STEP_SECONDS = 180
# These stalls leave a worker ready: a producer's transaction or one large split may take minutes.
_HARMLESS_STALLS = {StallReason.OPEN_TRANSACTION, StallReason.LONG_STEP}


class WorkerStatus(CurrentGraphs):
    alerts: AlertReader | None

    def __init__(self, worker: Worker) -> None:
        super().__init__(worker)
        self._started = self._context.clock()
        self._connect_gauges()
        settings, self.alerts = self._context.settings, None
        if settings.has_alerts:
            self.alerts = AlertReader(self._context.broker.connect_again, settings.alerts_topic)

    def is_alive(self) -> bool:
        """For /healthz: whether the loop has recently finished a step or heard from Kafka."""
        timeout = _STEP_SECONDS + _STEP_TIMEOUTS * self._context.settings.kafka.timeout_ms / 1000
        return self._context.clock() - self._context.vitals.last_progress < timeout

    def is_ready(self) -> bool:
        return self.status() in ("active", "standby")

    def status(self) -> str:
        ownership = self._worker.ownership
        if ownership.is_leaving:
            return "leaving"
        if self._context.clock() - self._context.vitals.last_contact > _CONTACT_SECONDS:
            return "connecting"
        reasons = {stall.reason for stall in self._context.vitals.stalls()}
        if StallReason.NO_INPUT_TOPIC in reasons:
            return "stalled"
        assigned, assignment = ownership.assigned, ownership.assignment
        if assigned is None or assignment is None:
            return "joining"
        standby = assignment.own.standby - ownership.follower.without_state()
        if missing := (assigned | standby) - self.held().keys():
            return "behind" if missing <= ownership.follower.copies.keys() else "restoring"
        if ownership.is_auditing_a_restore:
            return "restoring"
        if reasons - _HARMLESS_STALLS:
            return "stalled"
        return "active" if ownership.shards else "standby"

    def explanation(self) -> dict[str, str]:
        stalls = self._context.vitals.stalls()
        return {"reason": stalls[0].reason.value, "cause": stalls[0].cause} if stalls else {}

    def peers(self, graph: str | None) -> list[Peer]:
        assignment, topics = self._worker.ownership.latest_assignment(), self._worker.topics
        if assignment is None or topics is None:
            return []
        # Producers may use any partitioner, but most use Kafka's default.
        likely = partition_for((graph or "").encode(), len(topics.shards))
        roles = sorted(
            assignment.others,
            key=lambda role: (likely not in role.announcement.warm, likely not in role.owned),
        )
        return [
            Peer(said.address, said.signature, owned | standby | said.warm)
            for said, owned, standby in roles
        ]

    def handed_over(self) -> HandedOverGraphs:
        return HandedOverGraphs(self._worker)

    def wait_for_commit(self, seconds: float) -> None:
        with self._context.views_refreshed:
            self._context.views_refreshed.wait(seconds)

    def summary(self) -> dict[str, Any]:
        settings, metrics = self._context.settings, self._context.metrics
        shards, ownership = list(self.held().values()), self._worker.ownership
        totals = Totals.sum([shard.graphs.metrics.totals for shard in shards])
        fallbacks, fields = _samples(metrics.fallbacks), settings.fields
        return {
            "status": self.status(),
            **self.explanation(),
            **({"restore": restore._asdict()} if (restore := self._context.vitals.restore) else {}),
            "version": __version__,
            "uptime": round(self._context.clock() - self._started, 3),
            "input": settings.input.topic,
            "keyed": self._context.is_keyed,
            "changing": fields.is_changing,
            "window_ms": fields.window,
            "predicted": settings.engine.prediction is not None,
            "has_alerts": settings.has_alerts,
            "has_paths": fields.is_changing
            or settings.engine.paths
            or settings.output.max_cycle > 0,
            "has_read_input": any(any(one.committed.values()) for one in ownership.shards.values()),
            "dead_letter_topic": settings.dead_letter_topic,
            "records": _count(metrics.records),
            "invalid_records": _count(metrics.invalid_records),
            "invalid_reason": self._context.vitals.invalid_reason,
            "latest_input": self._context.vitals.latest_input._asdict(),
            "late_edges": _count(metrics.late_edges),
            "filtered_edges": _count(metrics.filtered_edges),
            "edges": _count(metrics.edges),
            "merges": _count(metrics.merges),
            "splits": _count(metrics.splits),
            "fallbacks": {sample.labels["reason"]: int(sample.value) for sample in fallbacks},
            "shards": len(ownership.shards),
            "standby_shards": len(ownership.follower.copies),
            "behind_ms": round(1000 * self._standby_behind()),
            "lag": ownership.lag,
            "graphs": totals.graphs,
            "learned_graphs": totals.learned_graphs,
            "vertices": totals.vertices,
            "components": totals.components,
            "edges_below_threshold": totals.weak_edges,
            "budget_used": max((shard.graphs.metrics.budget_used for shard in shards), default=0),
        }

    def graph_names(self) -> Iterator[str]:
        gates = [shard.graphs.queries for shard in self.held().values()]
        gates.sort(key=lambda gate: gate.last_added_at, reverse=True)
        shards = [reversed(gate.names()) for gate in gates]
        return (name for names in zip_longest(*shards) for name in names if name is not None)

    def latest_events(self, limit: int) -> list[dict[str, Any]]:
        return self._context.recent_events.latest(limit)

    def _connect_gauges(self) -> None:
        """Gauges are computed when Prometheus scrapes, so they cost the loop nothing."""
        metrics, connect = self._context.metrics, self._connect
        mode = metrics.engine_mode.labels
        metrics.ready.set_function(self.is_ready)
        metrics.transaction_limit.set_function(lambda: self._context.limits.transaction_bytes)
        metrics.state_bytes.set_function(self._state_bytes)
        metrics.restore_progress.set_function(lambda: self._restore().progress)
        metrics.restore_seconds_left.set_function(lambda: self._restore().seconds_left or 0)
        metrics.group.info({"group_id": self._context.settings.kafka.group_id})
        metrics.lag.set_function(lambda: self._worker.ownership.lag)
        metrics.clock_lag.set_function(self._clock_lag)
        metrics.standby_shards.set_function(lambda: len(self._worker.ownership.follower.copies))
        metrics.standby_behind.set_function(self._standby_behind)
        metrics.standbys_missing.set_function(self._standbys_missing)
        for reason in StallReason:
            metrics.stalled.labels(reason).set_function(partial(self._is_stalled_by, reason))
        connect(metrics.shards, sum, lambda shard: 1)
        connect(metrics.graphs, sum, lambda shard: shard.graphs.metrics.totals.graphs)
        connect(metrics.vertices, sum, lambda shard: shard.graphs.metrics.totals.vertices)
        connect(metrics.components, sum, lambda shard: shard.graphs.metrics.totals.components)
        connect(metrics.stored_edges, sum, lambda shard: shard.graphs.metrics.totals.stored_edges)
        connect(metrics.links, sum, lambda shard: shard.graphs.metrics.totals.links)
        connect(metrics.interactions, sum, lambda shard: shard.graphs.metrics.totals.interactions)
        connect(metrics.weak_edges, sum, lambda shard: shard.graphs.metrics.totals.weak_edges)
        connect(metrics.pending, sum, lambda shard: shard.graphs.metrics.totals.pending_groups)
        connect(mode("learned"), sum, lambda shard: shard.graphs.metrics.totals.learned_graphs)
        connect(mode("fallback"), sum, lambda shard: shard.graphs.metrics.totals.fallback_graphs)
        connect(metrics.largest, max, lambda shard: shard.graphs.metrics.largest)
        connect(metrics.budget_used, max, lambda shard: shard.graphs.metrics.budget_used)
        connect(metrics.prediction_error, max, lambda shard: shard.graphs.metrics.max_error)

    def _restore(self) -> RestoreProgress:
        return self._context.vitals.restore or RestoreProgress(0, 1, 0)

    def _standby_behind(self) -> float:
        copies = self._worker.ownership.follower.copies.values()
        return max((copy.behind_seconds for copy in copies), default=0)

    def _standbys_missing(self) -> int:
        """Of the shards that it owns. Unless `worker.standbys` is set, a lone worker lacks none."""
        assignment, wanted = self._worker.ownership.assignment, self._context.settings.standbys
        if assignment is None:
            return 0
        others = [role.announcement for role in assignment.others]
        if wanted is None:
            wanted = sum(other.standbys != 0 and not other.is_leaving for other in others)
        return sum(
            max(wanted - sum(index in other.warm for other in others), 0)
            for index in assignment.own.owned
        )

    def _state_bytes(self) -> int:
        return sum(one.state.size for one in self._worker.ownership.committers.values())

    def _clock_lag(self) -> float:
        """Of the shard that is furthest behind. But a clock in the future is shown first."""
        clocks = (shard.graphs.metrics.clock for shard in self._worker.ownership.shards.values())
        lags = [time.time() - clock / 1000 for clock in clocks if clock is not None] or [0]
        return min(lags) if min(lags) < -_CLOCK_SKEW_SECONDS else max(lags)

    def _is_stalled_by(self, reason: StallReason) -> bool:
        return reason in dict(self._context.vitals.stalls())

    def _connect(
        self,
        gauge: Gauge,
        combine: Callable[[Iterable[float]], float],
        read: Callable[[Shard], float],
    ) -> None:
        ownership = self._worker.ownership
        gauge.set_function(lambda: combine([0, *map(read, ownership.shards.values())]))


def _samples(counter: Counter) -> list[Sample]:
    return [sample for family in counter.collect() for sample in family.samples]


def _count(counter: Counter) -> int:
    return int(_samples(counter)[0].value)
