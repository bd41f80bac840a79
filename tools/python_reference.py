"""Writes docs/python.md from the docstrings: python -m tools.python_reference"""

import ast
import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import scc_consumer
from scc_consumer import subscriber
from scc_consumer.api.queries import Queries

PAGE = Path(__file__).parents[1] / "docs" / "python.md"
SET_UP = '''\
from scc_consumer import *
from scc_consumer.subscriber import *
from scc_consumer.subscriber import Subscription

MERGE = """{"v": 1, "graph": "edges", "seq": 1, "part": 1, "parts": 1, "component": "71",
  "absorbed": ["72"], "size": 2, "edge": {"src": "72", "dst": "71"}, "ts": null, "source": {}}"""
ALERT = """{"v": 1, "type": "group", "graph": "edges", "seq": 1, "event_seq": 1, "ts": null,
  "source": {}, "id": "", "component": "71", "members": ["71", "72"], "edges": []}"""
'''
_INTRODUCTION = f"""\
# Python reference

<!-- Made from the docstrings by `python -m tools.python_reference`. Edit those, not this page. -->

`scc_consumer` has the graphs, which need no Kafka. `scc_consumer.subscriber` reads a worker's
events. [Graphs in Python](python-graphs.md) covers tables, threads and pickles.

The examples of `Subscription` assume a worker that has read the edges 71 → 72 and 72 → 71. All
examples assume these lines:

```py
{SET_UP}```
"""
_SECTIONS = {
    "Graphs": "IncrementalSCC DynamicSCC Queries",
    "Options": "Groups Rings Mode Prediction",
    "Results": "Merge Split Piece GroupAlert RingAlert EdgeStrength Hop Stats ChangingStats",
    "Subscribers": "Subscription ComponentView decode_event decode_alert is_split event_schema",
    "Errors": "SccError InputError InvalidIdError NoPathError CapacityError SequenceGapError",
}
_WITH_METHODS = ("IncrementalSCC", "DynamicSCC", "Queries", "Subscription", "ComponentView")


def entries() -> Iterator[tuple[str, str, Any]]:
    """The section, the name and the object of everything on the page."""
    for section, names in _SECTIONS.items():
        for name in names.split():
            home = scc_consumer if name in scc_consumer.__all__ else subscriber
            found = Queries if name == "Queries" else getattr(home, name)
            yield section, name, found
            for member in vars(found) if name in _WITH_METHODS else ():
                if not member.startswith("_"):
                    yield section, f"{name}.{member}", getattr(found, member)


def _call(name: str, found: Any) -> str:
    """With defaults, but without annotations, most of which name private aliases."""
    if not (inspect.isroutine(found) or name in ("Groups", "Rings", *_WITH_METHODS)):
        return ""
    if name == "Queries":
        return ""
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(found).parameters.values()
        if one.name != "self"
    ]
    spelled = str(inspect.Signature(parameters)).replace("<Mode.AUTO: 'auto'>", "'auto'")
    return f"`{name.rpartition('.')[2]}{spelled}`\n\n"


def _fields(kind: type) -> str:
    [definition] = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
    assert isinstance(definition, ast.ClassDef)
    rows = ["| Field | Type | Note |", "| --- | --- | --- |"]
    for node, following in pairwise([*definition.body, None]):
        if isinstance(node, ast.AnnAssign):
            note = ast.literal_eval(following.value) if isinstance(following, ast.Expr) else ""
            annotation = ast.unparse(node.annotation).replace(" | ", " or ")
            rows.append(f"| `{ast.unparse(node.target)}` | `{annotation}` | {note} |")
    return "\n".join(rows) + "\n\n"


def render() -> str:
    parts, last_section = [_INTRODUCTION], ""
    for section, name, found in entries():
        if section != last_section:
            parts.append(f"## {section}\n")
        words, _, example = (inspect.getdoc(found) or "").partition(">>>")
        has_fields = section == "Results" and dataclasses.is_dataclass(found)
        fields = _fields(found) if has_fields else ""
        heading = f"{'####' if '.' in name else '###'} {name}"
        parts.append(
            f"{heading}\n\n{_call(name, found)}{words}{fields}```pycon\n>>>{example}\n```\n"
        )
        last_section = section
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(render())
