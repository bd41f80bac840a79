"""[output]: events, alerts, dead letters and the membership table."""

from typing import Literal

from pydantic import Field

from scc_consumer.config.section import Name, OptionalDuration, Section
from scc_consumer.engine.store.paths.answers import MOST_CYCLE_VERTICES
from scc_consumer.formats.durations import parse_duration


class OutputSettings(Section):
    topic: Name = "scc-merges"
    """The topic of events."""
    format: Literal["msgpack", "json"] = "msgpack"
    """msgpack or json."""
    max_cycle: int = Field(default=0, ge=0, le=MOST_CYCLE_VERTICES)
    """Unless 0, a merge shows the cycle that it closed, up to this many vertices."""
    dead_letter_topic: Name | None = None
    """Where invalid records go. Unset, `<group_id>-dead-letters`."""
    membership_topic: Name | None = None
    """A compacted topic that holds each vertex's component. Unset, there is none."""
    alerts_topic: Name | None = None
    """Where alerts go, if `[groups]` or `[rings]` asks for any. Unset, `<group_id>-alerts`."""
    forget_after: OptionalDuration = None
    """This long after its removal, a vertex's id is in no topic that the worker writes."""

    @property
    def forget_after_ms(self) -> int | None:
        return None if self.forget_after is None else parse_duration(self.forget_after)
