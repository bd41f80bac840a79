"""How `output.forget_after` is divided among the steps that remove an id from each topic.

In eighths of that period, counted from the commit that removed the vertex:

    events, alerts and     1  its segment is closed
    dead letters           7  that segment's retention
    membership table       2  its segment is closed, by `worker/table/rolling.py`, and compacted
                           2  the tombstone's retention
                           2  the next compaction
    state                  2  the next snapshot starts
                           1  standbys read on, and then the older entries are deleted
                           3  the next snapshot's deletion frees their segment

What is left of the eight is for writing the snapshots, and for a takeover.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Forgetting(NamedTuple):
    period_ms: int

    @property
    def step_ms(self) -> int:
        return self.period_ms // 8

    @property
    def snapshot_ms(self) -> int:
        return 2 * self.step_ms

    @property
    def log_limits(self) -> dict[str, int]:
        """For events, alerts and dead letters."""
        return {"retention.ms": 7 * self.step_ms, "segment.ms": self.step_ms}

    @property
    def table_limits(self) -> dict[str, int]:
        return {"max.compaction.lag.ms": self.step_ms, "delete.retention.ms": 2 * self.step_ms}

    @property
    def state_limits(self) -> dict[str, int]:
        return {"segment.ms": self.step_ms}


def as_config(limits: Mapping[str, int]) -> dict[str, str]:
    return {key: str(limit) for key, limit in limits.items()}


def exceeded(config: Mapping[str, str], limits: Mapping[str, int]) -> list[str]:
    """The settings that are above their limits, or unlimited, each as `key=value`."""
    values = {key: config.get(key, "unknown") for key in limits}
    return [
        f"{key}={value}"
        for key, value in values.items()
        if not (value.isdecimal() and int(value) <= limits[key])
    ]
