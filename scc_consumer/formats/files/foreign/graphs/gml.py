"""GML. Its vertices are known by their labels if each has one of its own, and else by their ids.

Only the end of the file shows which, so the edges wait in a temporary file.
"""

import html
import json
import re
import tempfile
from collections.abc import Iterable, Iterator

from scc_consumer.errors import excerpt
from scc_consumer.formats.files.foreign.conversion import ENDS, MOST_DOCUMENT_BYTES
from scc_consumer.formats.files.foreign.graphs.attributes import (
    MOST_ATTRIBUTES,
    MOST_CHARACTERS,
    GraphEdge,
)
from scc_consumer.formats.files.text_source import MAX_LINE_BYTES
from scc_consumer.formats.malformed import MalformedError

MOST_DEPTH = 200
_MOST_IN_MEMORY = 4 << 20
_TOKEN = re.compile(r'\n|#.*|"[^"]*"?|[][]|[^][\s"#]+')
_KEY = re.compile(r"[^\W\d][-.\w]*")
_INTEGER = re.compile(r"[-+]?[0-9]{1,256}")
_ENTITY = re.compile(r"&(\w{1,32}|#[0-9]{1,7}|#x[0-9a-fA-F]{1,6});")


class Gml:
    def __init__(self) -> None:
        self.declared: dict[str, None] = {}
        """The names of the edges' attributes."""
        self._labels: dict[str, str | None] = {}  # by id
        self._label_characters = 0
        self._is_directed = False
        self._line = 1

    def edges(self, blocks: Iterable[bytes]) -> Iterator[GraphEdge]:
        """From blocks of whole lines. Raises MalformedError."""
        with tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY, "w+") as waiting:
            try:
                for kind, values in self._lists(self._tokens(blocks)):
                    if kind == "node" and "id" in values:
                        self._add_vertex(values["id"], values.get("label"))
                    elif kind == "edge":
                        self._add_edge(values)
                        waiting.write(json.dumps(values) + "\n")
            except MalformedError as error:
                raise MalformedError(f"near line {self._line:,}, {error}") from None
            except OSError as error:
                raise MalformedError(
                    f"its edges cannot be kept in a temporary file ({error.strerror}). Set TMPDIR "
                    "to a folder with room, or save the file as GraphML"
                ) from None
            labels = {id_: label for id_, label in self._labels.items() if label is not None}
            if len(set(labels.values())) < len(self._labels):
                labels = {}
            waiting.seek(0)
            for values in map(json.loads, waiting):
                source, target = (labels.get(end, end) for end in map(values.pop, ENDS))
                yield GraphEdge(source, target, self._is_directed, values)

    def _add_vertex(self, vertex: str, label: str | None) -> None:
        self._labels[vertex] = label
        self._label_characters += len(vertex) + len(label or "")
        if self._label_characters > MOST_DOCUMENT_BYTES:
            raise MalformedError(
                f"its vertices' ids and labels have over {MOST_DOCUMENT_BYTES:,} characters. Save "
                "it as GraphML or CSV"
            )

    def _add_edge(self, values: dict[str, str]) -> None:
        for end in ENDS:
            if end not in values:
                raise MalformedError(f"an edge lacks its {end}. Add it, or remove the edge")
            if values[end] not in self._labels:
                self._add_vertex(values[end], None)
        if len(self.declared) < MOST_ATTRIBUTES:
            self.declared |= dict.fromkeys(name for name in values if name not in ENDS)

    def _lists(self, tokens: Iterator[str]) -> Iterator[tuple[str, dict[str, str]]]:
        """Each list in a graph, as it closes: its key, and its values other than lists."""
        path: list[tuple[str, dict[str, str]]] = []
        has_graph = False
        for key in tokens:
            if key == "]" and path:
                kind, values = path.pop()
                if kind == "graph" and not path:
                    self._is_directed = values.get("directed", "0") != "0"
                elif path and path[-1][0] == "graph":
                    yield kind, values
            elif not _KEY.fullmatch(key) or (value := next(tokens, "]")) == "]":
                raise _damaged(f"a key and its value should stand at {excerpt(key)}")
            elif value == "[":
                if len(path) == MOST_DEPTH:
                    raise _damaged(f"its lists are over {MOST_DEPTH} deep")
                if key == "graph" and not path:
                    if has_graph:
                        raise MalformedError("it holds a second graph. Give each its own file")
                    has_graph = True
                path.append((key[:MOST_CHARACTERS], {}))
            elif path and (len(path[-1][1]) < MOST_ATTRIBUTES or key in (*ENDS, "id", "label")):
                path[-1][1][key[:MOST_CHARACTERS]] = _text_of(value)
        if path:
            raise _damaged("it is cut short")

    def _tokens(self, blocks: Iterable[bytes]) -> Iterator[str]:
        open_string = ""
        for block in blocks:
            text, open_string = open_string + block.decode(), ""
            for found in _TOKEN.finditer(text):
                token = found[0]
                if token[0] == '"' and token.count('"') == 1:
                    open_string = token
                    continue
                self._line += token.count("\n")
                if token[0] not in "\n#":
                    yield token
            if len(open_string) > MAX_LINE_BYTES:
                break
        if open_string:
            raise _damaged("a quote opens here and never closes")


def _text_of(value: str) -> str:
    if value[0] == '"':
        return _ENTITY.sub(lambda entity: html.unescape(entity[0]), value[1:-1])[:MOST_CHARACTERS]
    return str(int(value)) if _INTEGER.fullmatch(value) else value[:MOST_CHARACTERS]


def _damaged(cause: str) -> MalformedError:
    return MalformedError(f"it cannot be read as GML ({cause}). Write it again, or save it as CSV")
