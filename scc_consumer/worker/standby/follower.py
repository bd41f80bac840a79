"""Restores a worker's standby copies, one at a time, and keeps them at the end of the state topic.

One reader serves all copies. A poll that brings nothing does not show that a copy is at the end, as
the broker may be down. So the follower also asks for the last stable offsets, five times a second.
"""

import math
from collections.abc import Mapping, Set

import structlog

from scc_consumer.broker.interface import Bound, BrokerError, OutOfRangeError, Reader
from scc_consumer.engine.create import create_engine
from scc_consumer.engine.interface import StoredEngine
from scc_consumer.errors import StateError
from scc_consumer.worker.context import Context
from scc_consumer.worker.standby.copy import ShardCopy
from scc_consumer.worker.state.reader import POLL_RECORDS
from scc_consumer.worker.state.restore import Steps, load_state
from scc_consumer.worker.state.topics import Topics

_ENDS_SECONDS = 0.2
_STEP_SECONDS = 0.1
_NO_STATE_SECONDS = 0.5  # before looking again at a shard whose owner has written nothing yet

log = structlog.get_logger()


class Follower:
    def __init__(self, context: Context) -> None:
        self.copies: Mapping[int, ShardCopy[StoredEngine]] = {}
        """Other threads read it, so each change replaces it."""
        self._context = context
        self._wanted: Set[int] = frozenset()
        self._restores: dict[int, Steps[ShardCopy[StoredEngine] | None]] = {}  # at most one
        self._tried_at: dict[int, float] = {}
        self._found_empty_at: Mapping[int, float] = {}
        self._reader: Reader | None = None
        self._ends_noted_at = -math.inf

    @property
    def restoring(self) -> Set[int]:
        return self._restores.keys()

    def without_state(self) -> Set[int]:
        """The shards that had nothing to copy, within `worker.max_behind`. Any thread may ask."""
        earliest = self._context.clock() - self._context.max_behind_seconds
        return {index for index, time in self._found_empty_at.items() if time >= earliest}

    def follow_only(self, wanted: Set[int], kept: Set[int]) -> None:
        """The copies of `kept` stay too, and their restores finish. But none of those starts."""
        self._wanted = wanted
        for index in {*self.copies, *self._restores} - wanted - kept:
            self.drop(index)

    def drop(self, index: int) -> None:
        if index in self._restores:
            self._restores.pop(index).close()
        if index in self.copies:
            self.copies = {other: copy for other, copy in self.copies.items() if other != index}
            self.close_reader()

    def drop_all(self) -> None:
        for index in [*self.copies, *self._restores]:
            self.drop(index)

    def close_reader(self) -> None:
        """The next step opens a new one, at the copies' positions."""
        reader, self._reader = self._reader, None
        if reader is not None:
            reader.close()

    def start_restore(self, topics: Topics) -> None:
        """Of the next copy that is missing, unless one is being restored. Does not block."""
        now, missing = self._context.clock(), self._wanted - self.copies.keys()
        tried_at, index = min(
            ((self._tried_at.get(index, -math.inf), index) for index in missing), default=(now, 0)
        )
        if not self._restores and now >= tried_at + _NO_STATE_SECONDS:
            self._restores[index] = self._restore(topics, index)

    def step(self, timeout: float) -> None:
        """Continues a restore, and applies new entries. Each takes about 0.1 s at most.

        Blocks for up to `timeout` seconds if there is none. Raises BrokerError or StateError.
        """
        if self._restores:
            self._continue_restore()
        if not self.copies:
            return
        self._context.vitals.activity = "reading the state topic from Kafka"
        try:
            self._note_ends()
            self._apply_entries(0 if self._restores else timeout)
        except OutOfRangeError as error:
            self._drop_out_of_range(error)
        except BrokerError:
            self.close_reader()
            raise
        finally:
            for copy in self.copies.values():
                copy.publish()

    def _restore(self, topics: Topics, index: int) -> Steps[ShardCopy[StoredEngine] | None]:
        context, started = self._context, self._context.clock()
        state = yield from load_state(context, topics, index, create_engine, Bound.STABLE)
        if state.reader.state_log.last_entry == 0:
            self._found_empty_at = {**self._found_empty_at, index: started}
        if state.last is None:
            return None
        copy: ShardCopy[StoredEngine] = ShardCopy(context, topics, state, started)
        log.info("restored a standby", shard=index, seconds=round(context.clock() - started, 3))
        return copy

    def _continue_restore(self) -> None:
        [(index, steps)] = self._restores.items()
        self._context.vitals.activity = f"restoring a standby of shard {index}"
        del self._restores[index]  # so that a restore that fails starts again
        self._tried_at[index] = self._context.clock()
        try:
            next(steps)
            self._restores[index] = steps
        except StopIteration as done:
            if done.value is not None:
                self.copies = {**self.copies, index: done.value}
                self.close_reader()
        except OutOfRangeError as error:
            log.warning("a snapshot has overtaken a restore; starting again", cause=str(error))

    def _note_ends(self) -> None:
        context, now = self._context, self._context.clock()
        if now - self._ends_noted_at >= _ENDS_SECONDS:
            ends = context.broker.bounds(context.settings.state_topic, self.copies, Bound.STABLE)
            for index, end in ends.items():
                self.copies[index].note_end(end, now)
            self._ends_noted_at = now

    def _apply_entries(self, timeout: float) -> None:
        context, copies = self._context, self.copies
        positions = {index: copy.position for index, copy in copies.items()}
        reader = self._reader or context.broker.reader(context.settings.state_topic, positions)
        self._reader = reader
        polled = reader.poll(POLL_RECORDS, timeout)
        deadline = context.clock() + _STEP_SECONDS
        while True:
            for records in polled:
                try:
                    copies[records.partition].apply(records)
                except StateError as error:
                    self._drop_different(records.partition, error)
                    return
                except OutOfRangeError as error:
                    self._restore_again(records.partition, error)
                    return
            for index, copy in copies.items():
                copy.skip_to(reader.position(index))
            if not polled or context.clock() >= deadline:
                return
            polled = reader.poll(POLL_RECORDS, 0)

    def _drop_different(self, index: int, error: StateError) -> None:
        self._context.metrics.standby_mismatches.inc()
        log.error(
            "a standby's copy differs from the owner's graph; restoring it again",
            shard=index,
            cause=f"{error} Unless the workers have different settings or releases, this is a bug: "
            "please report it, with the logs of both.",
        )
        self.drop(index)

    def _drop_out_of_range(self, error: OutOfRangeError) -> None:
        self.close_reader()
        broker, topic = self._context.broker, self._context.settings.state_topic
        starts = broker.bounds(topic, self.copies, Bound.START)
        deleted = [index for index, copy in self.copies.items() if copy.position < starts[index]]
        # Otherwise some partition was truncated, and the reader does not say which.
        for index in deleted or list(self.copies):
            self._restore_again(index, error)

    def _restore_again(self, index: int, error: OutOfRangeError) -> None:
        log.warning(
            "a standby has lost its place; restoring it again", shard=index, cause=str(error)
        )
        self.drop(index)
