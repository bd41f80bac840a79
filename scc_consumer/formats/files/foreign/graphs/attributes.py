"""Turns edges with named attributes into the rows of a table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from scc_consumer.formats.files import headings
from scc_consumer.formats.files.foreign.conversion import ENDS, Cells, Conversion
from scc_consumer.formats.files.interface import ReadOptions

MOST_ATTRIBUTES = 200
MOST_CHARACTERS = 1_000
"""Of one attribute's value. The rest is dropped, as no id, link or time is that long."""
_MOST_COLUMNS = 100
_SAMPLE_EDGES = 1_000


@dataclass(slots=True)
class GraphEdge:
    source: str
    target: str
    is_directed: bool
    attributes: dict[str, str] = field(default_factory=dict)

    def set(self, name: str, value: str) -> None:
        if len(self.attributes) < MOST_ATTRIBUTES or name in self.attributes:
            self.attributes[name[:MOST_CHARACTERS]] = value[:MOST_CHARACTERS]


def tabulate(
    into: Conversion, edges: Iterator[GraphEdge], declared: dict[str, None], options: ReadOptions
) -> Conversion:
    """The columns are the attributes of the first edges, and those that the file has `declared`.

    If there are too many, those that an option names or that could be the time come first.
    """
    sample = list(islice(edges, _SAMPLE_EDGES))
    names = list(dict.fromkeys(chain(*(edge.attributes for edge in sample), declared)))
    fields = options.fields
    asked = [*options.columns, *fields.only, *fields.remove, *fields.link, fields.ts]
    asked += [*fields.unless, *fields.amount_paths, *fields.src_prefix, *fields.dst_prefix]
    asked += [part for name in options.columns for part in name.split("+")]
    # An attribute such as `src` must not take the place of the edge's own source.
    asked += [name for name in (fields.src, fields.dst) if name not in ("src", "dst")]
    kept = [name for name in names if headings.find_name(asked, name) is not None]
    others = [
        name
        for name in names
        if name not in kept
        and name != "end"  # when GEXF's edge stops, which is no time to add it
        and not any(headings.find_role([name], end) for end in (headings.SOURCE, headings.TARGET))
    ]
    kept += sorted(others, key=lambda name: not headings.sounds_like_time(name))[:_MOST_COLUMNS]
    columns = [name for name in names if name in kept]

    def rows() -> Iterator[Cells]:
        for edge in chain(sample, edges):
            values = [edge.attributes.get(name, "").replace("\n", " ") for name in columns]
            yield from into.edge(edge.source, edge.target, edge.is_directed, *values)

    into.header, into.rows, into.is_graph = [*ENDS, *columns], rows(), True
    return into
