"""Adapts the size of records and transactions to what the cluster accepts and commits in time.

A quota, a slow link or a low request limit can make a large transaction time out on every retry.
So the limit shrinks after a slow commit, and doubles after a fast commit that was near the limit.
"""

import math
from collections.abc import Callable, Mapping

import structlog

from scc_consumer.broker.interface import MAX_OUTPUT_RECORD_BYTES, TooLargeError, WriteLimits

MAX_TRANSACTION_BYTES = 32 << 20
_MIN_TRANSACTION_BYTES = 8 << 10
_MIN_RECORD_BYTES = 250
_MAX_TIMEOUT_MULTIPLIER = 8
# Twice this is still below Kafka's default transaction.max.timeout.ms.
_MAX_CALL_SECONDS = 400
# After a timeout, the limit stays below the size that failed for this many `kafka.timeout_ms`.
_COOLDOWN_TIMEOUTS = 4

log = structlog.get_logger()


class AdaptiveLimits:
    def __init__(self, timeout: float, clock: Callable[[], float]) -> None:
        self.transaction_bytes = MAX_TRANSACTION_BYTES
        """The limit on input, events and table rows together, or on one slice of a snapshot."""
        self._timeout, self._clock = timeout, clock
        self._topic_limits: Mapping[str, int] = {}
        self._record_halvings = 0
        self._timeout_multiplier = 1
        self._cooldown_limit, self._cooldown_until = MAX_TRANSACTION_BYTES, -math.inf

    @property
    def write_limits(self) -> WriteLimits:
        """The limits for a new producer."""
        smallest = min(map(self.record_bytes, self._topic_limits), default=MAX_OUTPUT_RECORD_BYTES)
        return WriteLimits(smallest, self._timeout_multiplier)

    def record_bytes(self, topic: str) -> int:
        """The largest record to write to the topic."""
        limit = self._topic_limits.get(topic, MAX_OUTPUT_RECORD_BYTES)
        return max(limit >> self._record_halvings, _MIN_RECORD_BYTES)

    def set_topic_limits(self, limits: Mapping[str, int]) -> None:
        if limits != self._topic_limits:
            self._topic_limits, self._record_halvings = limits, 0

    def after_too_large(self, error: TooLargeError) -> None:
        """Halve the record size, to find a limit that we cannot read. Raises at the minimum."""
        if all(self.record_bytes(topic) == _MIN_RECORD_BYTES for topic in self._topic_limits):
            raise error
        self._record_halvings += 1
        log.warning("will retry with smaller records", cause=str(error))

    def after_commit(self, size: int, seconds: float) -> None:
        """`size` is counted in the same way as `transaction_bytes`."""
        if seconds > self._timeout / 3 and size > _MIN_TRANSACTION_BYTES:
            self._shrink(int(size * self._timeout / 4 / seconds))
        elif seconds < self._timeout / 8 and 2 * size >= self.transaction_bytes:
            is_cooling_down = self._clock() < self._cooldown_until
            limit = self._cooldown_limit if is_cooling_down else MAX_TRANSACTION_BYTES
            self.transaction_bytes = max(
                min(2 * self.transaction_bytes, limit), self.transaction_bytes
            )
        if seconds < self._timeout / 3:
            self._timeout_multiplier = 1

    def after_failure(self, size: int, seconds: float) -> bool:
        """If the transaction may have timed out because of its size, shrink and return True."""
        if seconds < 0.9 * self._timeout or size <= _MIN_TRANSACTION_BYTES:
            return False
        # This far over the limit, it was one large record or event. Only more time can help.
        if size > 2 * self.transaction_bytes:
            most = min(_MAX_TIMEOUT_MULTIPLIER, max(int(_MAX_CALL_SECONDS / self._timeout), 1))
            self._timeout_multiplier = min(2 * self._timeout_multiplier, most)
        self._shrink(size // 4)
        self._cooldown_limit = 2 * self.transaction_bytes
        self._cooldown_until = self._clock() + _COOLDOWN_TIMEOUTS * self._timeout
        return True

    def _shrink(self, size: int) -> None:
        self.transaction_bytes = max(min(size, self.transaction_bytes), _MIN_TRANSACTION_BYTES)
