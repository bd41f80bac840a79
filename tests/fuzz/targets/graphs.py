"""GraphML, GEXF and GML: refused, or with the edges that a tree of the whole file has."""

import io
from collections import Counter
from unittest.mock import patch
from xml.etree import ElementTree

import networkx as nx

from scc_consumer.errors import InputError
from scc_consumer.formats.files import text_source
from scc_consumer.formats.files.foreign.recognising import recognise
from scc_consumer.formats.files.interface import ReadOptions
from scc_consumer.formats.malformed import MalformedError

WORDS = [b"<graph>", b"</graph>", b"<data>", b' directed="0"', b"&amp;", b"<!--", b"edge [", b'"']


def seeds():
    # Much of each is text, so that a change often leaves it well formed.
    graph = nx.MultiDiGraph()
    graph.add_edges_from([("ana", "bo"), ("bo", "ana"), ("bo", "c&y")], time=7, note="so on " * 20)
    for kind in (graph, nx.Graph(graph)):
        for write in (nx.generate_graphml, nx.generate_gml):
            yield "\n".join(write(kind)).encode()
    edge = b'<edge source="a" target="b">%b</edge>'
    inner = edge % b'<data key="k">7</data>'
    yield (
        b'<graphml><graph edgedefault="directed"><node><graph>%b</graph></node></graph></graphml>'
        % inner
    )
    inner = edge % b'<attvalue for="0" value="1"/><spells><spell start="1"/></spells>'
    yield b'<gexf><graph defaultedgetype="directed"><edges>%b</edges></graph></gexf>' % inner


def check(data):
    name, found = read(data, 1 << 18)
    if found is None:
        return False
    if name == "GML":
        check_gml(data, found)
    else:
        check_xml(data, name, found)
    # The first block must show the format. Where the others end changes nothing.
    assert read(data, len(data) * 2 // 3) in ((name, found), (None, None))
    return True


def read(data, block_bytes):
    with patch.object(text_source, "BLOCK_BYTES", block_bytes):
        source = text_source.TextSource("edges", io.BufferedReader(io.BytesIO(data)))
        try:
            into = recognise(source, ReadOptions())
            if into is not None and into.is_graph:
                return into.name, [tuple(row[:2]) for row in into.rows]
        except (InputError, MalformedError):
            pass
    return None, None


def check_gml(data, found):
    try:
        graph = nx.parse_gml(data.decode("ascii"), label=None)
    # It refuses more than we do, in many ways.
    except Exception:
        return
    loops = nx.number_of_selfloops(graph)
    assert len(found) == len(graph.edges) + (len(graph.edges) - loops) * (not graph.is_directed())


def check_xml(data, name, found):
    try:
        root = ElementTree.fromstring(data)
    # We take prefixes that no namespace declares, and a few more encodings.
    except (ElementTree.ParseError, LookupError, ValueError):
        return
    ends = (
        tuple(edge.get(end)[:1000] for end in ("source", "target")) for edge in edges_in(root, name)
    )
    wanted = Counter(ends)
    assert wanted <= Counter(found) <= wanted + Counter(edge[::-1] for edge in wanted.elements())


def edges_in(element, name):
    for child in element:
        tag = child.tag.rpartition("}")[2]
        if tag == "edge":
            yield child
        if name == "GEXF" or tag in ("graphml", "graph", "node", "edge", "key"):
            yield from edges_in(child, name)
