"""Walks through XML with expat. It expands no entities, fetches nothing, and keeps no tree."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NoReturn
from xml.parsers import expat

from scc_consumer.errors import clause, excerpt
from scc_consumer.formats.files.foreign.conversion import Conversion
from scc_consumer.formats.files.foreign.graphs.attributes import MOST_CHARACTERS, GraphEdge
from scc_consumer.formats.files.text_source import MAX_LINE_BYTES
from scc_consumer.formats.malformed import MalformedError

MOST_DEPTH = 200
MOST_NAMES = 10_000


class XmlGraph(ABC):
    """A subclass is told of each element, and puts the edges that it completes in `finished`."""

    def __init__(self, into: Conversion) -> None:
        self.into = into
        self.declared: dict[str, None] = {}
        """The names of the edges' attributes."""
        self.path: list[str] = []
        """The elements around the current one, without their namespaces' prefixes."""
        self.finished: list[GraphEdge] = []

    @abstractmethod
    def start(self, name: str, attributes: dict[str, str]) -> None: ...

    @abstractmethod
    def end(self, name: str) -> None: ...

    @abstractmethod
    def text(self, text: str) -> None: ...

    def edges(self, blocks: Iterable[bytes], encoding: str | None) -> Iterator[GraphEdge]:
        """`encoding` overrides the one that the XML declares. Raises MalformedError."""
        names: dict[str, str] = {}
        parser, size = expat.ParserCreate(encoding, intern=names), 0
        parser.StartElementHandler, parser.EndElementHandler = self._enter, self._leave
        parser.CharacterDataHandler = self.text
        parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
        try:
            for block in blocks:
                # Expat allows nothing before the declaration, not even a blank line.
                block = block if size else block.lstrip()
                parser.Parse(block)
                size += len(block)
                if size - parser.CurrentByteIndex > MAX_LINE_BYTES or len(names) > MOST_NAMES:
                    raise MalformedError(
                        f"it has a tag of over {MAX_LINE_BYTES:,} bytes, or over {MOST_NAMES:,} "
                        "names of elements and attributes. Save it as CSV"
                    )
                yield from self._take_finished()
            parser.Parse(b"", True)
        except MalformedError as error:
            raise MalformedError(f"near line {parser.CurrentLineNumber:,}, {error}") from None
        # The last two are for an encoding that expat does not know.
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise MalformedError(
                f"it cannot be read as {self.into.name} ({clause(error)}). Write it again as "
                "UTF-8, or save it as CSV"
            ) from None
        yield from self._take_finished()

    def declare(self, names: dict[str, str], key: str, name: str) -> None:
        """Note the name of an attribute that edges will refer to by its key."""
        if len(self.declared) >= MOST_NAMES or len(names) >= MOST_NAMES:
            raise MalformedError(f"it declares over {MOST_NAMES:,} attributes. Save it with fewer")
        if max(len(key), len(name)) <= MOST_CHARACTERS:
            names[key], self.declared[name] = name, None

    def _take_finished(self) -> list[GraphEdge]:
        finished, self.finished = self.finished, []
        return finished

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.path) == MOST_DEPTH:
            raise MalformedError(f"its elements are over {MOST_DEPTH} deep. Save it as CSV")
        name = name.rpartition(":")[2]
        self.start(name, attributes)
        self.path.append(name)

    def _leave(self, _: str) -> None:
        self.end(self.path.pop())


def edge_between(attributes: dict[str, str], *, is_directed: bool) -> GraphEdge:
    """From an edge's own element. Its other attributes, such as `id`, become the edge's."""
    if not attributes.keys() >= {"source", "target"}:
        raise MalformedError("an edge lacks its source or its target. Add it, or remove the edge")
    source, target = (attributes.pop(end)[:MOST_CHARACTERS] for end in ("source", "target"))
    edge = GraphEdge(source, target, is_directed)
    for name, value in attributes.items():
        edge.set(name, value)
    return edge


def as_boolean(text: str) -> str:
    """One spelling for each value, so that a filter matches all."""
    return {"1": "true", "0": "false"}.get(text, text.lower())


def _refuse_entity(name: str, *_: object) -> NoReturn:
    raise MalformedError(
        f"it has the XML entity {excerpt(name)}, and entities are not expanded. Write its text in "
        "its place, and remove its declaration"
    )
