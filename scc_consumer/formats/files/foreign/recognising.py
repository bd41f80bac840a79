"""Tells a file's format from its first bytes or lines. Its name plays no part."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import TypeAlias

from scc_consumer.formats.files.foreign import graph_texts, libraries, matrices
from scc_consumer.formats.files.foreign.conversion import Cells, Conversion, whole_document
from scc_consumer.formats.files.foreign.dot import read_dot
from scc_consumer.formats.files.foreign.graphs.attributes import tabulate
from scc_consumer.formats.files.foreign.graphs.gexf import Gexf
from scc_consumer.formats.files.foreign.graphs.gml import Gml
from scc_consumer.formats.files.foreign.graphs.graphml import GraphMl
from scc_consumer.formats.files.foreign.graphs.xml_stream import XmlGraph
from scc_consumer.formats.files.foreign.json_documents import convert_json, is_document
from scc_consumer.formats.files.foreign.unread import refuse_unread
from scc_consumer.formats.files.interface import FileFormat, ReadOptions
from scc_consumer.formats.files.text_source import MAX_LINE_BYTES, TextSource
from scc_consumer.formats.malformed import MalformedError

_Reader: TypeAlias = Callable[[Conversion, Iterator[str]], Iterator[Cells]]

_ARROW = {b"PAR1\x15": "Parquet", b"ARROW1\0": "Feather", b"\xff\xff\xff\xff": "an Arrow stream"}
_SAMPLE_BYTES, _SAMPLE_LINES = 64 << 10, 200
_NETWORKX_HEADER = re.compile(r"#.*\n# GMT .*\n#")
_MULTILINE = re.compile(r"(?:\S+ 0\n)*+\S+ \d+\n\S+ \{(?:'.*)?\}\n")
_XML = re.compile(
    r"\s*(?:<!--.*?-->\s*|<!DOCTYPE[^>\[]*\[.*?\]\s*>\s*|<[?!][^>]*>\s*)*+<(?:\w+:)?(graphml|gexf)\b",
    re.DOTALL,
)
_GML = re.compile(r'(?:\s*(?:\w+ +"[^"]*"|(?:#|Creator|Version)[^\n]*\n))*+\s*graph\s*\[')
_DOT = re.compile(
    r'(?is)(?:\s|//[^\n]*|/\*.*?\*/)*+(?:strict\s+)?(?:di)?graph\s*(?:\w+|"[^"]*")?\s*\{'
)
_JSON_OVER_LINES = re.compile(r'\s*[\[{]\s*\n|\s*[\[{]\s*["\d\[{][^\n]*[,\[{]\s*\n')
_DIMACS = re.compile(r"(?:c(?:[ \t].*)?\n|\n)*+p[ \t]+[a-z]+(?:[ \t]+\d+){2}[ \t]*\n")
_BY_LINES: list[tuple[str, re.Pattern[str], _Reader]] = [
    ("Matrix Market", re.compile(r"(?i)\s*%%?MatrixMarket"), matrices.read_matrix_market),
    ("DIMACS", _DIMACS, graph_texts.read_dimacs),
    (
        "Pajek",
        re.compile(r"(?i)(?:%.*\n|\s)*+\*(?:network|vertices|arcs|edges)\b"),
        graph_texts.read_pajek,
    ),
]
_CHOSEN: dict[FileFormat, tuple[str, _Reader]] = {
    FileFormat.ADJACENCY: ("an adjacency list", graph_texts.read_adjacency),
    FileFormat.MATRIX: ("an adjacency matrix", matrices.read_square),
}


def recognise(source: TextSource, options: ReadOptions) -> Conversion | None:
    """None for a table or JSON Lines, which the source then gives. Raises MalformedError."""
    into = _recognise_table(source, options)
    if into is not None and options.format is FileFormat.MATRIX:
        cells = chain(filter(None, [into.header]), into.rows)
        rows = (["" if cell is None else str(cell) for cell in row] for row in cells)
        return Conversion(f"an adjacency matrix in {into.name}", matrices.read_cells(rows))
    if into is not None and options.format is FileFormat.ADJACENCY:
        raise MalformedError(f"--format adjacency is for plain text, not {into.name}. Leave it out")
    return into or _recognise_text(source, options)


def _recognise_table(source: TextSource, options: ReadOptions) -> Conversion | None:
    """The formats whose rows may still be those of a matrix."""
    head = source.peek_bytes()
    if name := next((name for magic, name in _ARROW.items() if head.startswith(magic)), None):
        return libraries.convert_arrow(name, source.take_bytes())
    if head.startswith(b"\x93NUMPY"):
        return libraries.convert_numpy(whole_document(source.take_bytes()))
    if options.delimiter or options.fields.rules:
        return None
    text = _start_of(source)
    return _from_json(source, text, options) if text.lstrip().startswith(("[", "{")) else None


def _start_of(source: TextSource) -> str:
    head = source.peek_text()[:_SAMPLE_BYTES].decode(errors="replace")
    return re.sub(r"\r\n?", "\n", head).lstrip("\ufeff")


def _recognise_text(source: TextSource, options: ReadOptions) -> Conversion | None:
    if options.format in _CHOSEN:
        return _by_lines(source, *_CHOSEN[options.format])
    if options.format or options.delimiter or options.fields.rules:
        return None
    text = _start_of(source)
    if text.lstrip().startswith(("[", "{")):
        return None
    if found := _XML.match(text):
        return _from_xml(source, found[1], options)
    if _GML.match(text):
        gml = Gml()
        return tabulate(Conversion("GML"), gml.edges(source), gml.declared, options)
    if _DOT.match(text):
        into = Conversion("DOT")
        into.rows = read_dot(into, whole_document(source).decode())
        return into
    for name, pattern, read in _BY_LINES:
        if pattern.match(text):
            return _by_lines(source, name, read)
    refuse_unread(text, may_guess=not options.columns)
    if options.columns or options.header is not None:
        return None
    is_whole = len(source.peek_text()) < _SAMPLE_BYTES and not source.is_live
    return _from_plain_lines(source, text, is_whole=is_whole)


def _from_xml(source: TextSource, root: str, options: ReadOptions) -> Conversion:
    graph: XmlGraph = GraphMl(Conversion("GraphML"))
    if root == "gexf":
        graph = Gexf(Conversion("GEXF"), repeats_spells=options.needs_times)
    # Text with a byte-order mark is UTF-8 by now, whatever it declares.
    edges = graph.edges(source.take_text(), source.encoding and "UTF-8")
    return tabulate(graph.into, edges, graph.declared, options)


def _by_lines(source: TextSource, name: str, read: _Reader) -> Conversion:
    into = Conversion(name)
    into.rows = read(into, into.lines_of(source))
    return into


def _from_plain_lines(source: TextSource, text: str, *, is_whole: bool) -> Conversion | None:
    lines = [line.strip() for line in text.split("\n")[: None if is_whole else -1]]
    lines = [line for line in lines if line and not line.startswith(("#", "%"))]
    is_networkx = _NETWORKX_HEADER.match(text)
    if _MULTILINE.match(text) or (is_networkx and any(line.endswith("}") for line in lines)):
        return _by_lines(source, "a multiline adjacency list", graph_texts.read_multiline_adjacency)
    if is_networkx:
        return _by_lines(source, *_CHOSEN[FileFormat.ADJACENCY])
    if lines[1:] and lines[0].removeprefix('""')[:1] in (",", ";"):
        names, rows = matrices.split_cells(lines[0])[1:], lines[1:_SAMPLE_LINES]
        cells = list(map(matrices.split_cells, rows))
        is_square = len(lines) == len(names) + 1 or not is_whole
        is_named = len(names) > 2 and [row[0] for row in cells] == names[: len(cells)]
        zeros = sum(_is_zero(cell) for row in cells for cell in row[1:])
        if is_square and is_named and 3 * zeros >= len(cells) * len(names):
            return _by_lines(source, *_CHOSEN[FileFormat.MATRIX])
    if is_whole and _is_closed_adjacency(lines):
        return _by_lines(source, *_CHOSEN[FileFormat.ADJACENCY])
    return None


def _is_zero(cell: str) -> bool:
    return cell.lower() in ("0", "0.0", "false")


def _is_closed_adjacency(lines: list[str]) -> bool:
    """Its lines differ in length, each has a vertex of its own, and every target has a line."""
    rows = list(graph_texts.split_lists(iter(lines)))
    sources = {row[0] for row in rows}
    is_closed = all(target in sources for row in rows for target in row[1:])
    widths = set(map(len, rows))
    return is_closed and len(sources) == len(rows) > 2 and len(widths) > 1 and widths != {1, 2}


def _from_json(source: TextSource, text: str, options: ReadOptions) -> Conversion | None:
    if _JSON_OVER_LINES.match(text):
        data = whole_document(source.take_text())
        try:
            return convert_json(json.loads(data), options.columns)
        except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
            is_several = str(error).startswith("Extra data")
            remedy = "Put each value on one line, as jq -c does" if is_several else "Correct it"
            raise MalformedError(f"it is not valid JSON ({error}). {remedy}") from None
    blocks = source.take_text()
    line = whole_document(_through_first_line(blocks))
    seen, document = [line], None
    with suppress(ValueError, RecursionError):
        document = json.loads(line)
    paths = [*options.columns, options.fields.src, options.fields.dst]
    is_record = isinstance(document, dict) and any(
        "." in path and path.partition(".")[0] in document for path in paths
    )
    if len(line) > MAX_LINE_BYTES or (is_document(document) and not is_record):
        seen.append(next(filter(bytes.strip, blocks), b""))
        if document is not None and not seen[1]:
            return convert_json(document, options.columns)
    source.put_back(chain(seen, blocks))
    return None


def _through_first_line(blocks: Iterable[bytes]) -> Iterator[bytes]:
    for block in blocks:
        yield block
        if b"\n" in block or b"\r" in block:
            return
