"""What the settings read in a value or a key. Some types are converted only where they are read."""

from typing import NamedTuple, TypeAlias

from scc_consumer.formats.fields import HEADER, KEY, RECORD_TIME, VALUE, Fields, is_outside_value

# The field names along a path. Lists on the way are not named.
Steps: TypeAlias = tuple[str, ...]


class ReadPaths(NamedTuple):
    times: frozenset[Steps] = frozenset()
    """The paths of the times, and the other paths that end in the same field name.

    A link may be `after.day` in one rule and `before.day` in another, and both must agree.
    """
    last_names: frozenset[str] = frozenset()
    """The field names in which any path ends."""

    @classmethod
    def of(cls, fields: Fields, *, in_key: bool) -> "ReadPaths":
        found = (_steps(path) for path in fields.paths if is_outside_value(path) == in_key)
        paths = list(filter(None, found))
        time_names = {_steps(ts)[-1:] for ts in [fields.ts, *(rule.ts for rule in fields.rules)]}
        return cls(
            frozenset(steps for steps in paths if steps[-1:] in time_names),
            frozenset(steps[-1] for steps in paths),
        )


def _steps(path: str) -> Steps:
    if path == RECORD_TIME or path.startswith(HEADER):
        return ()
    steps = path.replace("[]", "").split(".")
    return tuple(steps[1:] if steps[0] in (KEY, VALUE) else steps)
