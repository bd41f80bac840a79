"""Restores the shards that the consumer group assigns to this worker, and drops those it revokes.

It also tells the group which shards it has in memory, and tells `standby/follower.py` which standby
copies to keep. `shard/states.py` has the states that a shard goes through. The group only decides
which worker should try. If two workers both believe that they own a shard, the transactional id
ensures that only the later one can commit.
"""

import math
from collections.abc import Mapping, Set
from contextlib import suppress
from typing import NamedTuple

import structlog

from scc_consumer.broker.interface import Bound, BrokerError, Membership, StallReason
from scc_consumer.broker.roles import Announcement, Assignment
from scc_consumer.errors import SccError
from scc_consumer.monitoring.vitals import Stall
from scc_consumer.worker.context import Context
from scc_consumer.worker.prediction_files import PredictionFiles
from scc_consumer.worker.shard import Shard
from scc_consumer.worker.shard.committer import Committer
from scc_consumer.worker.shard.states import ShardEvent, ShardState, ShardStates
from scc_consumer.worker.shard.takeover import take_over
from scc_consumer.worker.standby.follower import Follower
from scc_consumer.worker.state.restore import Steps
from scc_consumer.worker.state.topics import Topics
from scc_consumer.worker.table.auditor import Auditor

# The wait before a failed restore is tried again, if other shards have work to do meanwhile.
_RESTORE_RETRY_SECONDS = 10

log = structlog.get_logger()


class HandedOver(NamedTuple):
    """A shard that a leaving worker has lost. It can still answer as of its last commit."""

    shard: Shard
    time: float


class Ownership:
    """Other threads read its public attributes, so each change replaces them."""

    def __init__(self, context: Context, predictions: PredictionFiles) -> None:
        self.assigned: frozenset[int] | None = None
        """The indexes of our shards. None while this worker is not in the group."""
        self.assignment: Assignment | None = None
        """The latest from the group. It stays while this worker joins again."""
        self.announcement = Announcement(context.settings.standbys)
        """Set its address before the first step."""
        self.is_leaving = False
        """Any thread may set it. The worker then asks the group to move its shards."""
        self.follower = Follower(context)
        self.handed_over: Mapping[int, HandedOver] = {}
        self.states = ShardStates()
        self.shards: Mapping[int, Shard] = {}
        """The shards that are in memory: those that are auditing or active, blocked or not."""
        self.committers: Mapping[int, Committer] = {}
        self._context = context
        self._predictions = predictions
        self._membership: Membership | None = None
        self._restores: dict[int, Steps[Committer]] = {}  # at most one
        self._promoted_copy: object = None  # the copy that this restore takes over, if any
        self._from_copies: frozenset[int] = frozenset()  # by each shard's latest takeover
        self._restore_failed_at: dict[int, float] = {}
        self._auditor = Auditor(context)
        self._measured_lag: Mapping[int, int] = {}  # used for the shards that are not in memory

    @property
    def is_settled(self) -> bool:
        """Whether every assigned shard is restored and audited."""
        return self.assigned == self.states.shards_in(ShardState.ACTIVE, ShardState.ACTIVE_BLOCKED)

    @property
    def is_auditing_a_restore(self) -> bool:
        """A shard that came from a standby copy does not count: it has answered all along."""
        auditing = self.states.shards_in(ShardState.AUDITING, ShardState.AUDITING_BLOCKED)
        return bool(auditing - self._from_copies)

    @property
    def active(self) -> Set[int]:
        """The shards that read input and commit."""
        return self.states.shards_in(ShardState.ACTIVE)

    @property
    def has_restore_work(self) -> bool:
        """Whether `follow_group` has a restore or an audit to continue, so no poll should wait."""
        started = self.states.shards_in(ShardState.RESTORING, ShardState.AUDITING)
        return bool(started or self.follower.restoring) or self._next_to_restore() is not None

    @property
    def is_handing_over(self) -> bool:
        """Whether this worker is leaving, and waits for the group to give its shards to others."""
        assignment = self._membership and self._membership.assignment()
        if not (self.is_leaving and assignment and assignment.own.owned and assignment.others):
            return False
        return not assignment.own.announcement.is_leaving

    @property
    def has_lost_shards(self) -> bool:
        """Whether the group has revoked a shard since the last `follow_group`."""
        owned = self._membership.owned() if self._membership else None
        return owned is not None and not (self.assigned or frozenset()) <= owned

    @property
    def lag(self) -> int:
        """The lag of all assigned shards, in memory or not. Any thread may read it."""
        shards, measured = self.shards, self._measured_lag
        assigned = self.assigned or ()
        return sum(shards[i].lag if i in shards else measured.get(i, 0) for i in assigned)

    def latest_assignment(self) -> Assignment | None:
        """For any thread. Unlike `assignment`, it does not wait for the loop's next step."""
        membership = self._membership
        with suppress(SccError):  # the loop reports it
            return (membership.assignment() if membership else None) or self.assignment
        return self.assignment

    @property
    def group_problem(self) -> str | None:
        return self._membership.problem() if self._membership else None

    def follow_group(self, topics: Topics) -> None:
        """Called at each step of the loop. Follows the assignment, and continues one restore.

        Blocks for one step of that restore, or of an audit. Raises BrokerError or StateError.
        """
        if self._membership is None:
            topic = self._context.settings.state_topic
            self._membership = self._context.broker.join(topic, self.announcement)
        self._announce(self._membership)
        assignment, assigned = self._membership.assignment(), None
        if assignment is not None:
            assigned = assignment.own.owned & frozenset(topics.shards)
            self.assignment = assignment
            self._context.followed_shards = {i for role in assignment.others for i in role.standby}
        if assigned != self.assigned:
            self._assign(assigned)
            _log_assignment(assigned)
            self.measure_lag(topics)
        self._choose_copies(topics)
        if not self._restores and (index := self._next_to_restore()) is not None:
            copy = self._promoted_copy = self.follower.copies.get(index)
            self._restores[index] = take_over(self._context, topics, index, self._predictions, copy)
            self.states.fire(index, ShardEvent.RESTORE_STARTED)
        if self._restores:
            self._continue_restore()
        elif self.states.shards_in(ShardState.AUDITING):
            self._continue_audit()
        # Now, as the rest of this step may be long, and a standby could claim the shard meanwhile.
        self._announce(self._membership)

    def measure_lag(self, topics: Topics) -> None:
        """For the shards that are queued or being restored. Blocks for a few broker calls."""
        indexes = self.states.shards_in(ShardState.QUEUED, ShardState.RESTORING)
        indexes -= self.follower.copies.keys()  # their takeover is quick, and must not wait
        partitions = {index: topics.partitions(index) for index in indexes}
        if not (asked := [partition for some in partitions.values() for partition in some]):
            return
        broker, topic = self._context.broker, topics.identity.topic
        try:
            done = {one: offset for one, (offset, _) in broker.committed(topic, asked).items()}
            if len(done) < len(asked):
                done = broker.bounds(topic, asked, Bound.START) | done
            ends = broker.bounds(topic, asked, Bound.END)
        except BrokerError as error:
            # One partition's trouble must not keep the other shards from being restored.
            log.warning("cannot measure the lag of the shards to restore", cause=str(error))
            return
        measured = {
            index: sum(max(ends[one] - done[one], 0) for one in some)
            for index, some in partitions.items()
        }
        self._measured_lag = {**self._measured_lag, **measured}

    def add_partitions(self, topics: Topics, added: range) -> None:
        """Called when the input of an unkeyed graph gains partitions. Blocks for their end offsets.

        Raises BrokerError, and has then changed nothing.
        """
        ends = self._context.broker.bounds(topics.identity.topic, added, Bound.END)
        if 0 in self.shards:
            self.committers[0].state.set_input_partitions(topics.identity.partitions)
            self.shards[0].add_partitions(ends)
        else:
            self.drop(0)  # a restore that has started knows only the old partitions
        log.info("the input has new partitions", partitions=list(added))

    def report_failure(self, index: int, error: SccError) -> None:
        """Show the shard as stalled. A successful restore does not clear this: a commit does."""
        reason = error.reason if isinstance(error, BrokerError) else StallReason.BROKER
        self._context.vitals.set_stall(("shard", index), Stall(reason, str(error)))

    def clear_failure(self, index: int) -> None:
        self._context.vitals.set_stall(("shard", index), None)

    def drop(self, index: int) -> None:
        """Discard a shard's memory or its unfinished restore, and queue it for a new restore."""
        if index in self._restores:
            self.states.fire(index, ShardEvent.DROPPED)
            self._restores.pop(index).close()
            self._promoted_copy = None
        elif committer := self.committers.get(index):
            self.states.fire(index, ShardEvent.DROPPED)
            self._measured_lag = {**self._measured_lag, index: committer.shard.lag}
            if self.is_leaving:
                lost = HandedOver(committer.shard, self._context.clock())
                self.handed_over = {**self.handed_over, index: lost}
            self._set_committers({i: one for i, one in self.committers.items() if i != index})
            self._auditor.drop(index)
            committer.close()

    def drop_all(self) -> None:
        for index in self.assigned or ():
            self.drop(index)

    def leave(self) -> None:
        """Drop all shards and leave the group. Blocks briefly. `follow_group` would join again."""
        self._assign(None)
        self.follower.close_reader()
        membership, self._membership = self._membership, None
        if membership is not None:
            membership.close()

    def _announce(self, membership: Membership) -> None:
        copies = self.follower.copies.items()
        warm = {*self.shards, *(index for index, copy in copies if copy.has_caught_up)}
        # Without standbys, no choice depends on what is warm. So it need not cause rebalances.
        self.announcement = self.announcement._replace(
            warm=frozenset(() if self.announcement.standbys == 0 else warm),
            is_leaving=self.is_leaving,
        )
        membership.announce(self.announcement)

    def _choose_copies(self, topics: Topics) -> None:
        """A copy also stays until its takeover is done. A leaving worker keeps all that it has."""
        standby = self.assignment.own.standby if self.assignment else frozenset()
        kept = self.follower.copies.keys() if self.is_leaving else self.assigned or frozenset()
        self.follower.follow_only(standby & frozenset(topics.shards), kept)
        for index in list(self._restores):
            if self._promoted_copy is not self.follower.copies.get(index):
                self.drop(index)  # the follower has discarded that copy
        if not (self._restores or self.is_leaving) and self._next_to_restore() is None:
            self.follower.start_restore(topics)

    def _assign(self, assigned: frozenset[int] | None) -> None:
        before, after = self.assigned or frozenset(), assigned or frozenset()
        for index in before - after:
            self.drop(index)
            self.clear_failure(index)
            self.states.fire(index, ShardEvent.REVOKED)
        for index in after - before:
            self.states.fire(index, ShardEvent.ASSIGNED)
        self.assigned = assigned

    def _next_to_restore(self) -> int | None:
        """A queued shard. Those with a copy go first, and those whose restore has failed last."""
        queued = self.states.shards_in(ShardState.QUEUED)
        if not queued or self.is_leaving:
            return None
        queue = [
            (
                self._restore_failed_at.get(index, -math.inf),
                index not in self.follower.copies,
                index,
            )
            for index in queued - self.follower.restoring
            if not self._will_move(index)
        ]
        failed_at, _, index = min(queue, default=(0, False, None))
        is_too_soon = self._context.clock() < failed_at + _RESTORE_RETRY_SECONDS
        return None if self.shards and is_too_soon else index

    def _will_move(self, index: int) -> bool:
        """Whether we have dropped the shard, and the group is about to give it to its standby."""
        assignment = self.assignment
        if assignment is None or index in self.follower.copies:
            return False
        others = (role.announcement.warm for role in assignment.others)
        return index in assignment.own.announcement.warm and any(index in warm for warm in others)

    def _continue_restore(self) -> None:
        [(index, steps)] = self._restores.items()
        self._context.vitals.activity = f"restoring shard {index}"
        try:
            next(steps)
        except StopIteration as done:
            self._finish_restore(index, done.value)
        except BrokerError as error:
            self.drop(index)
            self._restore_failed_at[index] = self._context.clock()
            self.report_failure(index, error)
            # An open transaction affects only this shard, so the others need not back off.
            if not (self.shards and error.reason is StallReason.OPEN_TRANSACTION):
                raise
        except Exception:
            self.drop(index)
            raise

    def _finish_restore(self, index: int, committer: Committer) -> None:
        del self._restores[index]
        self._from_copies = self._from_copies - {index} | ({index} & self.follower.copies.keys())
        self._set_committers({**self.committers, index: committer})
        self.follower.drop(index)
        self._promoted_copy = None
        table = committer.shard.table
        needs_audit = table is not None and table.needs_audit
        event = ShardEvent.RESTORED_TABLE_UNCHECKED if needs_audit else ShardEvent.RESTORED
        self.states.fire(index, event)

    def _continue_audit(self) -> None:
        waiting = self.states.shards_in(ShardState.AUDITING, ShardState.AUDITING_BLOCKED)
        tables = {i: one.table for i, one in self.shards.items() if i in waiting and one.table}
        for index in self._auditor.step(tables):
            self.states.fire(index, ShardEvent.AUDITED)
            # Even with no rows to write, the state must record that the table is complete.
            self.shards[index].force_commit()

    def _set_committers(self, committers: Mapping[int, Committer]) -> None:
        self.committers = committers
        self.shards = {index: committer.shard for index, committer in committers.items()}


def _log_assignment(assigned: frozenset[int] | None) -> None:
    if assigned is None:
        log.warning("lost our place in the group; joining again")
    elif assigned:
        log.info("assigned shards", shards=sorted(assigned))
    else:
        log.info("standing by")
