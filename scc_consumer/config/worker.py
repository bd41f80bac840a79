"""[worker]: batching, standbys and stopping."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from scc_consumer.config.section import Duration, Section, unset_if_empty
from scc_consumer.formats.durations import parse_duration

# Of the shutdown timeout, this much must be left for handing over and exiting.
_STOPPING_MS = 2_000
_LEAST_MAX_BEHIND_MS = 1_000


class WorkerSettings(Section):
    batch_records: int = Field(default=200_000, ge=1)
    """While there is lag, commit after this many records. It also bounds one commit's expiries."""
    batch_ms: int = Field(default=250, ge=0, le=60_000)
    """While there is lag, commit after this long. With no lag, events are committed at once."""
    shutdown_timeout_ms: int = Field(default=10_000, ge=1_000, le=3_600_000)
    """After SIGTERM, the process ends within this time, whatever the broker does."""
    standbys: Annotated[Annotated[int, Field(ge=0, le=1_000)] | None, unset_if_empty] = None
    """How many further workers keep a copy of each shard. Unset: all, or with keyed graphs 0."""
    max_behind: Duration = "30s"
    """A standby that is further behind its state partition is unready, and gives no answers."""
    drain_ms: int = Field(default=0, ge=0, le=3_600_000)
    """After SIGTERM and the handover, keep answering queries for this long."""

    @property
    def max_behind_seconds(self) -> float:
        return parse_duration(self.max_behind) / 1000

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.drain_ms and self.drain_ms + _STOPPING_MS > self.shutdown_timeout_ms:
            raise ValueError(
                "shutdown_timeout_ms must leave time for drain_ms and the handover. Raise it to "
                f"at least {self.drain_ms + _STOPPING_MS}"
            )
        if parse_duration(self.max_behind) < _LEAST_MAX_BEHIND_MS:
            raise ValueError(
                "max_behind is at least 1s, as even a healthy standby can be that far behind"
            )
        return self
