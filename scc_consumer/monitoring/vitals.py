"""Whether a worker is making progress, and if not why: for its log, its probes and its metrics."""

import math
import threading
from collections.abc import Callable, Hashable
from typing import NamedTuple

import structlog

from scc_consumer.broker.interface import StallReason

LONG_SECONDS = 10
_REMINDER_SECONDS = 60

log = structlog.get_logger()


class Stall(NamedTuple):
    reason: StallReason
    cause: str


class RestoreProgress(NamedTuple):
    shard: int
    progress: float
    """An estimate, from 0 to 1."""
    seconds_left: float | None
    """None until something has been read."""


class CommittedInput(NamedTuple):
    records: int = 0
    invalid_records: int = 0
    late_edges: int = 0


class Vitals:
    """The loop writes, and any thread reads."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.activity = "starting"
        """What the loop is doing, in words that follow "it is"."""
        self.last_progress = self._step_started = clock()
        self.last_contact = -math.inf
        self.restore: RestoreProgress | None = None
        """Of the shard that is being restored, if there is one."""
        self.latest_input = CommittedInput()
        """Of the latest commit that had any records."""
        self.invalid_reason: str | None = None
        """Why the latest dead letter was invalid. Not kept if ids must be forgotten."""
        self._clock = clock
        self._stalls: dict[Hashable, Stall] = {}
        self._logged_at: dict[StallReason, float] = {}
        self._lock = threading.Lock()

    def mark_step(self) -> None:
        """Called when a step of the loop starts, and when it ends."""
        self.last_progress = self._step_started = self._clock()

    def heard_from_broker(self) -> None:
        self.last_progress = self.last_contact = self._clock()

    def set_stall(self, subject: Hashable, stall: Stall | None) -> None:
        """Record why that part of the worker is stalled, or with None that it is not."""
        if stall is not None or subject in self._stalls:
            with self._lock:
                others = {key: one for key, one in self._stalls.items() if key != subject}
                self._stalls = others if stall is None else others | {subject: stall}

    def stalls(self) -> list[Stall]:
        """The current stalls, with the likeliest root cause first."""
        found = list(self._stalls.values())
        if (seconds := self._clock() - self._step_started) > LONG_SECONDS:
            cause = f"one step has taken {seconds:,.0f} s so far. It is {self.activity}."
            found.append(Stall(StallReason.LONG_STEP, cause))
        return sorted(found, key=lambda stall: list(StallReason).index(stall.reason))

    def log_stalls(self) -> None:
        """Log each stall when it starts, each minute while it lasts, and when it ends."""
        present, now = dict(reversed(self.stalls())), self._clock()
        with self._lock:
            for reason in self._logged_at.keys() - present.keys():
                del self._logged_at[reason]
                log.info("no longer held up", reason=reason.value)
            for reason, cause in present.items():
                if now - self._logged_at.get(reason, -math.inf) >= _REMINDER_SECONDS:
                    self._logged_at[reason] = now
                    log.warning("held up", reason=reason.value, cause=cause)
