"""Estimates how much of a restore is done and how long the rest will take, and logs that."""

import structlog

from scc_consumer.monitoring.vitals import RestoreProgress
from scc_consumer.worker.context import Context

# About how much of a changing graph's restore goes into finding its components.
_COMPONENTS_SHARE = 0.1
_LOG_SECONDS = 10
_STEP_SECONDS = 0.1

log = structlog.get_logger()


class ProgressReporter:
    def __init__(self, context: Context, shard: int) -> None:
        self._context, self._shard = context, shard
        self._reading_share = 1 - _COMPONENTS_SHARE * context.settings.fields.is_changing
        self._started = self._logged_at = self._step_started = context.clock()
        context.vitals.restore = RestoreProgress(shard, 0.0, None)

    @property
    def is_step_over(self) -> bool:
        """Whether the loop should have its turn. After that, call `start_step`."""
        return self._context.clock() - self._step_started >= _STEP_SECONDS

    def start_step(self) -> None:
        self._step_started = self._context.clock()

    def report_reading(self, share: float) -> None:
        self._report(share * self._reading_share)

    def report_finishing(self, share: float) -> None:
        self._report(self._reading_share + share * (1 - self._reading_share))

    def close(self) -> None:
        self._context.vitals.restore = None

    def _report(self, share: float) -> None:
        now = self._context.clock()
        left = round((now - self._started) * (1 - share) / share, 1) if share else None
        self._context.vitals.restore = RestoreProgress(self._shard, round(share, 4), left)
        if now - self._logged_at >= _LOG_SECONDS:
            self._logged_at = now
            log.info(
                "restoring a shard", shard=self._shard, percent=int(100 * share), seconds_left=left
            )
