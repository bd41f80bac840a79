"""Text formats that are made for graphs: DIMACS, Pajek and adjacency lists."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from scc_consumer.errors import excerpt
from scc_consumer.formats.files.foreign.conversion import Cells, Conversion
from scc_consumer.formats.files.foreign.matrices import whole_number
from scc_consumer.formats.files.interface import SAMPLE_LINES
from scc_consumer.formats.malformed import MalformedError

_MARKS = "\t,;|"
_PAJEK_WORD = re.compile(r'"([^"]*)"|(\S+)')
_PAJEK_EDGES = ("*arcs", "*edges", "*arcslist", "*edgeslist")


def read_dimacs(into: Conversion, lines: Iterator[str]) -> Iterator[Cells]:
    """`a` is an arc. `e` is an undirected edge, and so is a bare pair."""
    promised = count = 0
    for kind, *cells in map(str.split, lines):
        if kind == "p":
            promised = whole_number(cells[-1] if cells else "")
        elif kind not in ("c", "n"):
            ends = cells[:2] if kind in ("a", "e") else [kind, *cells]
            if len(ends) != 2:
                raise MalformedError("the line is not an arc or an edge. Correct it")
            count += 1
            yield from into.edge(whole_number(ends[0]), whole_number(ends[1]), kind == "a")
    # Some files count each edge in both directions.
    if count < promised != 2 * count:
        raise MalformedError(f"it has {count:,} of its {promised:,} edges. Fetch it again")


def read_pajek(into: Conversion, lines: Iterator[str]) -> Iterator[Cells]:
    """A vertex's id is its label, if it has one, and otherwise its number."""
    section, labels, numbers = "", dict[int, str](), dict[str, int]()

    def vertex(word: str) -> str:
        number = whole_number(word)
        label = labels.get(number, str(number))
        if numbers.setdefault(label, number) != number:
            raise MalformedError(f"two vertices are called {excerpt(label)}. Rename one")
        return label

    for line in lines:
        words = [quoted or plain for quoted, plain in _PAJEK_WORD.findall(line)]
        if line.startswith("*"):
            section = words[0].lower()
            if section not in ("*network", "*vertices", *_PAJEK_EDGES):
                raise MalformedError(f"{excerpt(words[0])} is not read. Save the graph as *Arcs")
        elif line.startswith("%"):
            continue
        elif section == "*vertices":
            if words[1:] and words[1]:
                labels[whole_number(words[0])] = words[1]
        elif section not in _PAJEK_EDGES or (len(words) < 2 and not section.endswith("list")):
            raise MalformedError("the line is not an arc or an edge. Correct it")
        else:
            for target in words[1:] if section.endswith("list") else words[1:2]:
                yield from into.edge(vertex(words[0]), vertex(target), "arcs" in section)


def read_adjacency(into: Conversion, lines: Iterator[str]) -> Iterator[Cells]:
    """Each line has a vertex, and then all that it points to."""
    for source, *targets in split_lists(line for line in lines if not line.startswith(("#", "%"))):
        yield from ((source, target) for target in targets)


def split_lists(lines: Iterator[str]) -> Iterator[list[str]]:
    """The first lines set the delimiter for all, so that a lone `Ann Lee` stays one vertex."""
    sample = list(islice(lines, SAMPLE_LINES))
    delimiter = next((mark for mark in _MARKS if any(mark in line for line in sample)), None)
    rows = [split_ids(line, delimiter) for line in sample]
    # Hadoop's habit is a tab after the vertex, and commas or spaces between its targets.
    has_spaced_sources = any(" " in row[0] for row in rows)
    is_nested = delimiter == "\t" and max(map(len, rows)) == 2 and not has_spaced_sources
    has_colons = all(re.match(r"[^\s:,]+:(\s|$)", line) for line in sample)
    for line in chain(sample, lines):
        if is_nested or has_colons:
            source, *targets = line.replace(",", " ").split() or [""]
        else:
            source, *targets = split_ids(line, delimiter)
        yield [source.removesuffix(":"), *targets]


def read_multiline_adjacency(into: Conversion, lines: Iterator[str]) -> Iterator[Cells]:
    """NetworkX's: a vertex and its degree, and then a line for each neighbour."""
    rows = (split_ids(line.partition("{")[0]) for line in lines if not line.startswith("#"))
    for head in rows:
        if len(head) != 2:
            raise MalformedError("expected a vertex and its degree. Ids cannot have spaces here")
        for _ in range(whole_number(head[1])):
            if len(neighbour := next(rows, [])) != 1:
                raise MalformedError("expected one neighbour. Ids cannot have spaces here")
            yield head[0], neighbour[0]


def split_ids(line: str, delimiter: str | None = None) -> list[str]:
    delimiter = delimiter or next((mark for mark in _MARKS if mark in line), None)
    return [cell.strip() for cell in line.split(delimiter) if cell.strip()] or [""]
