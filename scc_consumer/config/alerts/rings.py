"""[rings]: which cycles of interactions get an alert."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from scc_consumer.config.section import Section, unset_if_empty
from scc_consumer.engine.options import DEFAULT_MAX_VISITS, MAX_COUNT, MAX_RING_LENGTH, RingOptions

_Length = Annotated[int, Field(ge=2, le=MAX_RING_LENGTH)]
_Count = Annotated[int, Field(ge=1, le=MAX_COUNT)]
_Share = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class RingSettings(Section):
    max_length: Annotated[_Length | None, unset_if_empty] = None
    """Turns ring alerts on, for cycles of up to this many hops. From 2 to 16."""
    min_length: int = Field(default=3, ge=2, le=3)
    """The fewest hops: 3, or 2."""
    ordered: bool = True
    """Whether each hop must come after the hop before. Needs a window."""
    tolerance: Annotated[_Share | None, unset_if_empty] = None
    """How far an amount may differ from the one before, as a share of that. Needs amounts."""
    max_degree: Annotated[_Count | None, unset_if_empty] = None
    """No ring passes a vertex that has more live interactions than this."""
    max_visits: _Count = DEFAULT_MAX_VISITS
    """A search gives up after looking at this many interactions, and sends an alert."""

    @property
    def options(self) -> RingOptions | None:
        return None if self.max_length is None else RingOptions(**self.model_dump())

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if self.model_fields_set and "max_length" not in self.model_fields_set:
            raise ValueError(
                f"{min(self.model_fields_set)} needs max_length, which turns ring alerts on. Add "
                "it, such as max_length = 6"
            )
        if self.max_length is not None and self.min_length > self.max_length:
            raise ValueError(
                "min_length is 3, which is above max_length, so no ring would be reported. Set "
                "min_length = 2, or raise max_length"
            )
        return self
