"""Formats that are not read, but whose lines could pass for a table's. Each is refused by name."""

import re

from scc_consumer.formats.malformed import MalformedError

_CONVERT = "Export its edges as CSV or GraphML"
_QUERY = "Export the rows as CSV"
_SIGNS = [
    ("a Git LFS pointer", r"version https://git-lfs", "Fetch the file with git lfs pull"),
    ("XML or HTML", r"\s*<(\?xml|!doctype|html|table|tr)\b", _CONVERT),
    ("a GDF file", r"\s*(node|edge)def>", _CONVERT),
    ("a UCINET DL file", r"\s*dl\s+(n|nr|format)\s*=", _CONVERT),
    ("a Network Workbench file", r"\s*\*nodes\b", _CONVERT),
    ("a LEDA file", r"(#.*\n)*+LEDA\.GRAPH", _CONVERT),
    ("a Mermaid chart", r"(graph|flowchart) (TD|TB|BT|LR|RL);?\n", _CONVERT),
    ("YAML", r"(---\n)?\w+:\n *- ", "Convert it to JSON"),
    ("a table drawn in boxes", r"(shape: .*\n)?[┌╭┏]", _QUERY),
    ("a list of records, a field on each line", r"-\[ RECORD 1 \]|\*+ 1\. row \*", _QUERY),
    ("a list of records, a field on each line", r"( *\w+) = .*\n([^=\n]+= .*\n)++\n\1 = ", _QUERY),
    ("SQL", r"(.*\n){0,60}?(insert into \S+ (\(.*\) )?values|copy .* from stdin;)", _QUERY),
]
_LGL_SOURCE = re.compile(r"# (\S+)")


def refuse_unread(text: str, *, may_guess: bool) -> None:
    """Raises MalformedError if the start of a file shows one. A few are only guessed by shape."""
    for name, sign, remedy in _SIGNS:
        if re.match(sign, text, re.IGNORECASE):
            raise _refusal(name, remedy)
    if not may_guess:
        return
    lines = [line for line in text.split("\n")[:-1] if line.strip()]
    if _is_tgf(lines):
        raise _refusal("a Trivial Graph Format file", "Keep only the lines below its #")
    if _is_lgl(lines):
        raise _refusal("an LGL file", _CONVERT)
    if _is_metis([line.split() for line in text.split("\n")[:-1] if not line.startswith("%")]):
        raise _refusal("a METIS file", _CONVERT)


def _refusal(name: str, remedy: str) -> MalformedError:
    return MalformedError(
        f"it looks like {name}, which is not read. {remedy}, or if each row is an edge add "
        "--format table"
    )


def _is_tgf(lines: list[str]) -> bool:
    """A line for each vertex, a lone `#`, and edges between those vertices."""
    if "#" not in lines or lines[0].startswith("#"):
        return False
    cut = lines.index("#")
    vertices = {line.split()[0] for line in lines[:cut]}
    ends = {cell for line in lines[cut + 1 :] for cell in line.split()[:2]}
    return len(vertices) == cut and set() < ends <= vertices


def _is_metis(rows: list[list[str]]) -> bool:
    """A line of counts, and then each vertex's neighbours, who all list it in turn."""
    if len(set(map(len, rows[1:])) - {0}) < 2 or len(rows[0]) not in (2, 3):
        return False
    near = {str(vertex): set(row) for vertex, row in enumerate(rows[1:], 1)}
    are_mutual = [one in near[other] for one in near for other in near[one] if other in near]
    return rows[0][0].isdecimal() and len(are_mutual) > 5 and all(are_mutual)


def _is_lgl(lines: list[str]) -> bool:
    """`# VERTEX`, and then a line for each of its targets."""
    heads = [_LGL_SOURCE.fullmatch(line) for line in lines if line.startswith("#")]
    if len(heads) < 3 or not (all(heads) and lines[0].startswith("#")):
        return False
    targets = {line.split()[0] for line in lines}
    return sum(head[1] in targets for head in heads if head) > 1
