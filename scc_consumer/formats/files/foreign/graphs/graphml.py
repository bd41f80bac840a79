"""GraphML. The edges of all its graphs are read, also of those inside a node or an edge."""

from scc_consumer.formats.files.foreign.conversion import Conversion
from scc_consumer.formats.files.foreign.graphs.attributes import (
    MOST_ATTRIBUTES,
    MOST_CHARACTERS,
    GraphEdge,
)
from scc_consumer.formats.files.foreign.graphs.xml_stream import XmlGraph, as_boolean, edge_between
from scc_consumer.formats.malformed import MalformedError

_STRUCTURE = {"graphml", "graph", "node", "edge", "key"}


class GraphMl(XmlGraph):
    def __init__(self, into: Conversion) -> None:
        super().__init__(into)
        self._names: dict[str, str] = {}  # by key
        self._defaults: dict[str, str] = {}  # by key
        self._booleans: set[str] = set()  # keys
        self._directions: list[bool] = []  # of the open graphs
        self._open: list[GraphEdge] = []
        self._has_graph = False
        self._key = ""  # whose value is being read
        self._value = ""
        self._content_depth = 0
        """That of the open element, such as `data`, whose children are not GraphML's. Or 0."""

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if self._content_depth:
            return
        if name == "key":
            self._start_key(attributes)
        elif name == "graph":
            if self._has_graph and not self._directions:
                self.into.count("further graph(s) in the file read as parts of the first")
            inherited = "directed" if any(self._directions[-1:]) else "undirected"
            self._directions.append(attributes.get("edgedefault", inherited) == "directed")
            self._has_graph = True
        elif name == "edge":
            is_directed = any(self._directions[-1:])
            if "directed" in attributes:
                is_directed = as_boolean(attributes.pop("directed")) == "true"
            self._open.append(edge_between(attributes, is_directed=is_directed))
        elif name in ("hyperedge", "locator"):
            raise MalformedError(f"a {name} is not read. Write its edges in its place")
        elif name not in _STRUCTURE:
            self._content_depth, self._value = len(self.path), ""
            self._key = attributes.get("key", self._key)

    def text(self, text: str) -> None:
        # yEd keeps an edge's label among its drawing instructions.
        if self._content_depth and self.path[-1] in ("data", "default", "EdgeLabel"):
            self._value = (self._value + text).lstrip()[:MOST_CHARACTERS]

    def end(self, name: str) -> None:
        if self._content_depth:
            if name == "EdgeLabel" and self._open:
                self._open[-1].set("label", self._value.rstrip())
                self._value = ""
            if len(self.path) == self._content_depth:
                self._content_depth = 0
                self._end_value(name)
        elif name == "graph":
            self._directions.pop()
        elif name == "edge":
            edge = self._open.pop()
            for key, value in self._defaults.items():
                if self._names[key] not in edge.attributes:
                    edge.set(self._names[key], value)
            self.finished.append(edge)

    def _start_key(self, attributes: dict[str, str]) -> None:
        self._key = attributes.get("id", "")
        if attributes.get("for", "all") in ("edge", "all") and "attr.name" in attributes:
            self.declare(self._names, self._key, attributes["attr.name"])
            if attributes.get("attr.type") == "boolean" and self._key in self._names:
                self._booleans.add(self._key)

    def _end_value(self, name: str) -> None:
        key, value = self._key, self._value.rstrip()
        value = as_boolean(value) if key in self._booleans else value
        if (self.path[-1], name) == ("edge", "data") and (value or key in self._names):
            self._open[-1].set(self._names.get(key, key), value)
        elif name == "default" and key in self._names and len(self._defaults) < MOST_ATTRIBUTES:
            self._defaults[key] = value
