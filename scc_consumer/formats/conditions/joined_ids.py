"""Ids that are made of several fields, such as `usdc/0xab`. `collector.pyx` joins them too."""

import re
from collections.abc import Callable, Iterable

_ESCAPE = re.compile("%2[5F]")


def join_id(parts: Iterable[str]) -> str:
    return "/".join(part.replace("%", "%25").replace("/", "%2F") for part in parts)


def split_id(joined: str) -> list[str] | None:
    """None if `join_id` cannot have made it from ids."""
    parts = [
        _ESCAPE.sub(lambda escape: "%" if escape[0] == "%25" else "/", part)
        for part in joined.split("/")
    ]
    return parts if all(parts) and join_id(parts) == joined else None


def split_column_names(given: str, is_heading: Callable[[str], bool]) -> list[str]:
    """The names in `token+from`. A heading that has `+` in it is matched whole first."""
    pieces, names = given.split("+"), []
    while pieces:
        lengths = range(len(pieces), 1, -1)
        length = next((one for one in lengths if is_heading("+".join(pieces[:one]))), 1)
        names.append("+".join(pieces[:length]).strip())
        pieces = pieces[length:]
    return names if all(names) else [given]
