"""[groups]: which components get an alert, and when."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from scc_consumer.config.section import Section, unset_if_empty
from scc_consumer.engine.options import DEFAULT_MIN_GROUP_SIZE, MAX_GROUP_SIZE, GroupOptions
from scc_consumer.formats.durations import parse_wait


def _check_wait(text: str) -> str:
    parse_wait(text)
    return text


_Size = Annotated[int, Field(ge=2, le=MAX_GROUP_SIZE)]


class GroupSettings(Section):
    max_size: Annotated[_Size | None, unset_if_empty] = None
    """Turns group alerts on, for components of up to this size. At most 1,000."""
    min_size: _Size = DEFAULT_MIN_GROUP_SIZE
    """The smallest component to report."""
    stable_for: Annotated[str, BeforeValidator(str), AfterValidator(_check_wait)] = "0"
    """How long its members must stay the same first, by the graph's clock. Needs a window."""

    @property
    def options(self) -> GroupOptions | None:
        if self.max_size is None:
            return None
        return GroupOptions(self.min_size, self.max_size, parse_wait(self.stable_for))

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.model_fields_set and "max_size" not in self.model_fields_set:
            raise ValueError(
                f"{min(self.model_fields_set)} needs max_size, which turns group alerts on. Add "
                "it, such as max_size = 50"
            )
        if self.max_size is not None and self.min_size > self.max_size:
            raise ValueError(
                f"min_size is {self.min_size}, which is above max_size, so no group would be "
                "reported. Lower min_size, or raise max_size"
            )
        return self
