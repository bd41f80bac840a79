"""GEXF, of any version. A vertex is known by its id, not by its label."""

from dataclasses import replace

from scc_consumer.formats.files.foreign.conversion import Conversion
from scc_consumer.formats.files.foreign.graphs.attributes import GraphEdge
from scc_consumer.formats.files.foreign.graphs.xml_stream import XmlGraph, as_boolean, edge_between


class Gexf(XmlGraph):
    def __init__(self, into: Conversion, *, repeats_spells: bool) -> None:
        """With `repeats_spells`, an edge that comes and goes is given once for each coming."""
        super().__init__(into)
        self._repeats_spells = repeats_spells
        self._names: dict[str, str] = {}  # of the edges' attributes, by id
        self._booleans: set[str] = set()  # ids
        self._are_edge_attributes = False
        self._default_type = "undirected"
        self._edge: GraphEdge | None = None
        self._spells = 0  # of that edge, so far

    def start(self, name: str, attributes: dict[str, str]) -> None:
        edge = self._edge
        if name == "graph":
            self._default_type = attributes.get("defaultedgetype", "undirected")
        elif name == "attributes":
            self._are_edge_attributes = attributes.get("class") == "edge"
        elif name == "attribute" and self._are_edge_attributes:
            key = attributes.get("id", "")
            self.declare(self._names, key, attributes.get("title", key))
            if attributes.get("type") == "boolean" and key in self._names:
                self._booleans.add(key)
        elif name == "edge":
            self.end(name)
            is_directed = attributes.pop("type", self._default_type).lower() == "directed"
            self._edge, self._spells = edge_between(attributes, is_directed=is_directed), 0
        elif name == "attvalue" and edge:
            key, value = (
                attributes.get("for", attributes.get("id", "")),
                attributes.get("value", ""),
            )
            edge.set(
                self._names.get(key, key), as_boolean(value) if key in self._booleans else value
            )
        elif name in ("spell", "slice") and edge and (self._repeats_spells or not self._spells):
            if self._spells:
                self.finished.append(replace(edge, attributes=dict(edge.attributes)))
            self._spells += 1
            for time in ("timestamp", "start", "end"):
                if time in attributes:
                    edge.set(time, attributes[time])

    def text(self, text: str) -> None:
        """GEXF keeps all that is read here in attributes."""

    def end(self, name: str) -> None:
        if name == "edge" and self._edge:
            self.finished.append(self._edge)
            self._edge = None
