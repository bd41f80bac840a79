"""The worker's loop, one step at a time: check the topics, follow the group, poll, apply, commit.

It never sleeps and starts no thread, so a test can step it against any broker and any clock.
`service.py` calls `step` until it is told to stop. It then sets `ownership.is_leaving`, steps on
through the handover and the drain time, and calls `finish` and `close`.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import structlog

from scc_consumer.broker.interface import (
    Bound,
    BrokerError,
    OutOfRangeError,
    StallReason,
    TooLargeError,
    UndecodableError,
)
from scc_consumer.errors import SccError
from scc_consumer.monitoring.vitals import Stall
from scc_consumer.worker.checks.periodic import PeriodicChecks
from scc_consumer.worker.context import Context
from scc_consumer.worker.ownership import Ownership
from scc_consumer.worker.poller import Poller
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.shard.committer import Committer
from scc_consumer.worker.shard.states import ShardState
from scc_consumer.worker.state.offset_metadata import is_worker_commit
from scc_consumer.worker.state.topics import Topics, describe_again, prepare_topics
from scc_consumer.worker.table.claim import TableClaim

_IDLE_POLL_SECONDS = 0.25
_UNCOMMITTED_POLL_SECONDS = 0.05
_CAUGHT_UP_POLL_SECONDS = 0.01
_STANDBY_SECONDS = 0.1
_FOLLOW_POLL_SECONDS = 0.05
# The wait after an error with a standby copy, if the worker's own shards have work meanwhile.
_FOLLOW_RETRY_SECONDS = 10
_MIN_BACKOFF_SECONDS = 0.1
_MAX_BACKOFF_SECONDS = 5.0
_BACKOFF_RESET_SECONDS = 60.0  # this long without a failure resets the backoff
_DECODING_TRIES = 3
_SNAPSHOT_SECONDS = 0.25  # after this long in one step, no further shard writes slices

log = structlog.get_logger()


class Worker:
    def __init__(
        self, context: Context, predictions: PredictionFiles, *, stop_at_end: bool = False
    ) -> None:
        self.context = context
        self.ownership = Ownership(context, predictions)
        self.topics: Topics | None = None
        self.is_done = False
        """With `stop_at_end`: whether all the input that existed at the start is committed."""
        self._poller = Poller(context)
        self._table_claim = TableClaim(context)
        self._checks = PeriodicChecks(context, self.ownership)
        self._follow_failed_at = -math.inf
        self._stop_at_end = stop_at_end
        self._stop_offsets: dict[int, int] | None = None
        self._backoff = _MIN_BACKOFF_SECONDS
        self._last_failure_at = -math.inf
        self._decoding_failures: Counter[tuple[str, int, int]] = Counter()

    def step(self) -> float:
        """Blocks for one poll and its commits. Returns the seconds to sleep before the next step.

        Raises SccError when the worker must stop. A BrokerError is logged and retried instead.
        """
        vitals = self.context.vitals
        vitals.mark_step()
        try:
            sleep_seconds = self._step()
            vitals.set_stall("step", None)
            return sleep_seconds
        except BrokerError as error:
            if self.ownership.is_leaving and self.ownership.has_lost_shards:
                log.info("the handover has ended the last transaction", cause=str(error))
                return 0
            return self._back_off(error)
        except TooLargeError as error:
            self.context.limits.after_too_large(error)
            self._checks.run_soon(with_topic_settings=True)
            return 0
        finally:
            vitals.mark_step()
            vitals.log_stalls()

    def finish(self) -> None:
        """Called at shutdown. Blocks for a last commit. If that fails, the next owner redoes it."""
        try:
            self._commit(self.ownership.shards)
        except (BrokerError, TooLargeError) as error:
            log.warning("stopping without the last batch", cause=str(error))

    def close(self) -> None:
        """Called last. Drops whatever is uncommitted, and blocks briefly to leave the group."""
        self._poller.close()
        self.ownership.leave()
        self.ownership.follower.drop_all()

    def _step(self) -> float:
        ownership = self.ownership
        self.context.vitals.activity = "asking Kafka about the topics"
        if self._checks.is_due:
            self._check_topics()
        topics = self.topics or self._prepare_topics()
        if self._checks.is_due:
            self._table_claim.check(topics.table)
            self._checks.run(topics)
        ownership.follow_group(topics)
        self._follow()
        if ownership.shards:
            self._consume()
        else:
            self._poller.close()
        if self._stop_offsets is not None and self.topics and ownership.is_settled:
            self.is_done = self._has_committed(self._stop_offsets, self.topics)
        has_work = ownership.shards or ownership.follower.copies or ownership.has_restore_work
        return 0 if has_work else _STANDBY_SECONDS

    def _follow(self) -> None:
        ownership, now = self.ownership, self.context.clock()
        if ownership.shards and now < self._follow_failed_at + _FOLLOW_RETRY_SECONDS:
            return
        try:
            ownership.follower.step(0 if ownership.shards else _FOLLOW_POLL_SECONDS)
        except BrokerError as error:
            self._follow_failed_at = now
            if not ownership.shards:
                raise
            self.context.metrics.broker_errors.inc()
            log.warning("the standbys wait", cause=str(error), in_seconds=_FOLLOW_RETRY_SECONDS)

    def _prepare_topics(self) -> Topics:
        topics = prepare_topics(self.context)
        if self._stop_at_end and self._stop_offsets is None:
            topic, partitions = topics.identity.topic, range(topics.identity.partitions)
            self._stop_offsets = self.context.broker.bounds(topic, partitions, Bound.END)
        self.topics = topics
        self.context.vitals.heard_from_broker()
        self.context.metrics.shards_needed.set(len(topics.shards))
        self._checks.run_soon(with_topic_settings=True)
        return topics

    def _check_topics(self) -> None:
        """Take on new input partitions. After any other change of a topic, drop all shards."""
        if self.topics is None:
            return
        found = describe_again(self.context, self.topics)
        if added := self.topics.partitions_added_in(found):
            self.ownership.add_partitions(found, added)
            self._poller.close()
            self.topics = found
        elif found != self.topics:
            log.warning("a topic has changed; checking it against the state")
            self.topics = None
            self.ownership.drop_all()
            self.ownership.follower.drop_all()
        self.context.vitals.heard_from_broker()

    def _consume(self) -> None:
        shards = self.ownership.shards
        self.context.vitals.activity = "reading the input from Kafka, and applying it"
        timeout = _IDLE_POLL_SECONDS
        if self.ownership.has_restore_work or self._shards_with_slices():
            timeout = 0
        elif uncommitted := [shard for shard in shards.values() if shard.has_uncommitted]:
            is_caught_up = any(shard.input.is_caught_up for shard in uncommitted)
            timeout = _CAUGHT_UP_POLL_SECONDS if is_caught_up else _UNCOMMITTED_POLL_SECONDS
        elif self.ownership.follower.copies or self.ownership.is_leaving:
            timeout = _FOLLOW_POLL_SECONDS
        had_work = self._poller.poll_and_apply(shards, self.ownership.active, timeout)
        self._commit(i for i, shard in shards.items() if not had_work or shard.should_commit)
        self._write_slices()

    def _shards_with_slices(self) -> list[int]:
        """Those that can continue a snapshot now."""
        active = self.ownership.active
        return [
            index
            for index, one in self.ownership.committers.items()
            if one.has_slices_to_write and index in active and not one.shard.has_uncommitted
        ]

    def _write_slices(self) -> None:
        failures: list[SccError] = []
        deadline = self.context.clock() + _SNAPSHOT_SECONDS
        for index in self._shards_with_slices():
            if self.context.clock() < deadline:
                with self._dropping_on_failure(index, failures):
                    self.ownership.committers[index].write_slices()
            if failures:
                raise failures[0]

    def _commit(self, due: Iterable[int]) -> None:
        """Commit those of these shards that have changed. Then raise a shard's fatal error."""
        ownership = self.ownership
        blocked = ownership.states.shards_in(ShardState.ACTIVE_BLOCKED, ShardState.AUDITING_BLOCKED)
        indexes = [index for index in due if index not in blocked]
        # Records from a topic that was deleted and created again must never be committed.
        if any(ownership.shards[index].has_uncommitted for index in indexes):
            self.context.vitals.activity = "asking Kafka about the topics"
            has_events = any(ownership.shards[i].applier.transaction.events for i in indexes)
            self._check_topics()
            if has_events and self.topics:
                self._table_claim.check(self.topics.table)
        shards = {index: ownership.shards[index] for index in indexes if index in ownership.shards}
        changed = {i: ownership.committers[i] for i, one in shards.items() if one.has_uncommitted}
        if changed:
            self._commit_concurrently(changed)
        for index, shard in shards.items():
            if index in changed or shard.input.is_caught_up:
                ownership.clear_failure(index)
            if shard.fatal_error:
                raise shard.fatal_error

    def _commit_concurrently(self, committers: Mapping[int, Committer]) -> None:
        """Start every commit, then wait for each one that started, even if another has failed."""
        shards = ", ".join(map(str, committers))
        self.context.vitals.activity = f"committing shard {shards} to Kafka"
        failures: list[SccError] = []
        started = {}
        for index, committer in committers.items():
            with self._dropping_on_failure(index, failures):
                started[index] = committer.start_commit()
            if failures:
                break
        for index, finish in started.items():
            with self._dropping_on_failure(index, failures):
                finish()
                self._backoff = _MIN_BACKOFF_SECONDS
                self.ownership.clear_failure(index)
        if failures:
            raise failures[0]

    @contextmanager
    def _dropping_on_failure(self, index: int, failures: list[SccError]) -> Iterator[None]:
        try:
            yield
        except (BrokerError, TooLargeError) as error:
            self._after_failed_commit(index)
            self.ownership.report_failure(index, error)
            failures.append(error)

    def _after_failed_commit(self, index: int) -> None:
        """A rewind is not enough. The graphs have the edges already, and would emit no events."""
        self.ownership.drop(index)

    def _back_off(self, error: BrokerError) -> float:
        context, now = self.context, self.context.clock()
        if isinstance(error, UndecodableError):
            self._stop_if_repeated(error)
        if isinstance(error, OutOfRangeError):
            # The restore compares the stored offsets with the log, and reports what is missing.
            self.ownership.drop_all()
        if error.reason is StallReason.BROKER:
            context.vitals.last_contact = -math.inf
            # Logging in again shows whether the credentials were revoked or the connection broke.
            context.broker.close()
        else:
            context.vitals.heard_from_broker()
        self._poller.close()
        self._checks.run_soon()
        if now - self._last_failure_at > _BACKOFF_RESET_SECONDS:
            self._backoff = _MIN_BACKOFF_SECONDS
        seconds, self._backoff = self._backoff, min(2 * self._backoff, _MAX_BACKOFF_SECONDS)
        self._last_failure_at = now
        context.metrics.broker_errors.inc()
        context.vitals.set_stall("step", Stall(error.reason, str(error)))
        log.warning("will retry", cause=str(error), in_seconds=seconds)
        return seconds

    def _stop_if_repeated(self, error: UndecodableError) -> None:
        self._decoding_failures[error.location] += 1
        if self._decoding_failures[error.location] < _DECODING_TRIES:
            return
        self.finish()
        remedy = (
            " To continue without them, delete the partition's records up to an undamaged one with "
            "kafka-delete-records.sh, and run `scc-consumer recover --accept-gap`."
        )
        is_input = error.location[0] == self.context.settings.input.topic
        raise SccError(f"{error}{remedy if is_input and error.is_damage else ''}") from None

    def _has_committed(self, ends: dict[int, int], topics: Topics) -> bool:
        """Whether the group, with its other workers, has committed these offsets and their rows."""
        if any(one.has_slices_to_write for one in self.ownership.committers.values()):
            return False
        done: dict[int, int] = {}
        for shard in self.ownership.shards.values():
            if shard.table and not shard.table.is_complete:
                return False
            done |= shard.committed
        if any(done[partition] < ends[partition] for partition in done.keys() & ends.keys()):
            return False
        if others := ends.keys() - done.keys():
            group = self.context.broker.committed(self.context.settings.input.topic, others)
            done |= {
                partition: committed.offset
                for partition, committed in group.items()
                if is_worker_commit(committed, topics.table)
            }
        return all(done.get(partition, -1) >= end for partition, end in ends.items())
