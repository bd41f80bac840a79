"""GraphML, GEXF and GML: every edge, in the file's order, whatever else the file holds."""

import io
import random
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import pytest

from scc_consumer.errors import InputError
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.files.foreign import conversion
from scc_consumer.formats.files.foreign.graphs import xml_stream
from tests.support.edge_files import edges

WINDOW = Fields(window=86_400_000)
AB, BA = '<edge source="a" target="b"/>', '<edge source="b" target="a"/>'


def graphml(body, keys="", default="directed"):
    return f'<graphml>{keys}<graph edgedefault="{default}">{body}</graph></graphml>'


def gexf(body, head=""):
    return f'<gexf><graph defaultedgetype="directed">{head}<edges>{body}</edges></graph></gexf>'


def edge_with(content):
    return f'<edge source="a" target="b">{content}</edge>'


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml])
def test_ids_times_and_filters_are_those_that_networkx_wrote(reader, write):
    rng, graph, file = random.Random(0), nx.MultiDiGraph(), io.BytesIO()
    names = ["Zoë", 'say "hi"', "a&b", "Lee, Ann", "#tag", "source", "target", "007"]
    for at in range(60):
        graph.add_edge(*rng.sample(names, 2), time=1_700_000_000 + at, paid=at % 2 == 0, kind="x")
    write(graph, file)
    only = {"paid": [1 if write is nx.write_gml else True], "kind": ["x"]}
    found = reader(file.getvalue(), fields=Fields(only=only))
    wanted = [((a, b), data["time"]) for a, b, data in graph.edges(data=True) if data["paid"]]
    assert list(zip(found, reader.times, strict=True)) == wanted


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        (graphml(f'{AB}{BA}<edge source="a" target="c"/>'), "a>b b>a a>c"),
        (
            graphml(f'<node id="g"><graph><node id="h"><graph>{AB}</graph></node></graph></node>'),
            "a>b",
        ),
        (
            graphml(f'<node id="g"><graph edgedefault="undirected">{AB}</graph></node>{AB}'),
            "a>b b>a a>b",
        ),
        (graphml('<edge source="a" target="b" directed="true"/>', default="undirected"), "a>b"),
        (graphml(f'{AB}</graph><graph edgedefault="directed">{BA}'), "a>b b>a"),
        (graphml(f'<node id="a"><data key="x"><my:edge/>{BA}</data></node>{AB}'), "a>b"),
        (graphml(edge_with('<data key="src">x</data><data key="source">web</data>')), "a>b"),
        (graphml(edge_with('<data key="date">last spring</data>')), "a>b"),
        (
            graphml(
                edge_with('<data key="w">n/a</data>'), '<key id="w" attr.name="w" attr.type="int"/>'
            ),
            "a>b",
        ),
        (graphml(AB, '<key id="v" for="node" attr.name="v" attr.type="vector_float"/>'), "a>b"),
        ('\n<?xml version="1.0"?><!DOCTYPE graphml SYSTEM "graphml.dtd">' + graphml(AB), "a>b"),
        (
            '<g:graphml xmlns:g="x"><g:graph><g:edge source="a" target="b"/></g:graph></g:graphml>',
            "a>b b>a",
        ),
        (gexf(f'{AB}<edge source="b" target="c" type="mutual"/>{BA}'), "a>b b>c c>b b>a"),
        (gexf(edge_with('<attvalues><attvalue for="9" value="x"/></attvalues>')), "a>b"),
        ("graph [ edge [ source 2 target 1 ] edge [ source 1 target 2 ] directed 1 ]", "2>1 1>2"),
        (
            'graph [ edge [ source 1 target 2 ] node [ id 1 label "a" ] node [ id 2 label "b" ] ]',
            "a>b b>a",
        ),
        (
            'graph [ directed 1 node [ id 1 label "a" ] node [ id 2 label "a" ]'
            " edge [ source 1 target 2 ] ]",
            "1>2",
        ),
        (
            'Creator "é" graph [ directed 1 # ]\n'
            'edge [ note "] #\n[" source 1 target 2 x [ source 9 ] ] ]',
            "1>2",
        ),
    ],
)
def test_the_edges(reader, content, wanted):
    assert reader(content) == edges(wanted)


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-8859-1", "UTF-8"])
def test_a_declared_encoding(reader, encoding):
    content = f'<?xml version="1.0" encoding="{encoding}"?>' + graphml(AB.replace('"a"', '"é"'))
    assert reader(content.encode(encoding)) == edges("é>b")


def test_a_key_has_its_default_and_yed_its_label(reader):
    keys = '<key id="k" for="edge" attr.name="kind"><default>pays</default></key>'
    content = graphml(edge_with('<data key="k">likes</data>') + BA, keys)
    assert reader(content, fields=Fields(only={"kind": ["pays"]})) == edges("b>a")
    content = graphml(edge_with('<data key="g"><y:EdgeLabel>pays</y:EdgeLabel></data>') + BA)
    assert reader(content, fields=Fields(only={"label": ["pays"]})) == edges("a>b")


def test_a_declared_attribute_may_first_come_late(reader):
    content = graphml(
        BA * 1100 + edge_with('<data key="k">x</data>'), '<key id="k" attr.name="op"/>'
    )
    assert reader(content, fields=Fields(only={"op": ["x"]})) == edges("a>b")


def test_a_window_takes_each_spell_of_a_dynamic_edge(reader):
    spells = '<spell start="1970-01-02" end="1970-01-03"/><spell start="1970-01-04"/>'
    content = gexf(edge_with(f"<spells>{spells}</spells>"))
    assert reader(content) == edges("a>b")
    assert reader(content, fields=WINDOW) == edges("a>b a>b") and reader.times == [86400, 259200]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ('<!DOCTYPE graphml [<!ENTITY a "aa">]>' + graphml(AB), "the XML entity 'a'"),
        ('<!DOCTYPE gexf [<!ENTITY a SYSTEM "other.xml">]>' + gexf("&a;"), "the XML entity 'a'"),
        (graphml("\n<hyperedge/>"), "near line 2, a hyperedge is not read"),
        (graphml('<edge source="a"/>'), "lacks its source or its target"),
        (graphml("<node>" * 300), "over 200 deep"),
        (graphml("".join(f"<x{at}/>" for at in range(10_001))), "over 10,000 names"),
        (gexf(AB)[:-9], "cannot be read as GEXF"),
        ("graph [ edge [ source 1 target 2 ]", "cut short"),
        ('graph [\n label "open\n]\n', "near line 2, .*never closes"),
        ("graph [ edge [ source 1 ] ]", "lacks its target"),
        ("graph [ ] graph [ ]", "a second graph"),
        ("graph [" + " a [" * 300, "over 200 deep"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_refused(reader, content, problem):
    with pytest.raises(InputError, match=problem):
        reader(content)


def test_a_tag_is_not_held_without_limit(reader, monkeypatch):
    monkeypatch.setattr(xml_stream, "MAX_LINE_BYTES", 1000)
    with pytest.raises(InputError, match="a tag of over"):
        reader('<graphml><graph id="' + "x" * 2000)


@pytest.mark.parametrize(
    ("head", "edge", "foot"),
    [
        (
            "<graphml><graph>",
            edge_with(f'<data key="x">{"x" * 20_000}</data>'),
            "</graph></graphml>",
        ),
        ("<gexf>", f'<edge source="a" target="b" x="{"x" * 20_000}"/>', "</gexf>"),
        ("graph [\n", f'edge [ source 1 target 2 x "{"x" * 20_000}" ]\n', "]\n"),
    ],
    ids=["GraphML", "GEXF", "GML"],
)
def test_the_file_is_never_held_whole(monkeypatch, head, edge, foot):
    monkeypatch.setattr(conversion, "MOST_DOCUMENT_BYTES", 1000)
    blocks = iter([head.encode(), *[edge.encode()] * 1000, foot.encode(), b""])
    tracemalloc.start()
    try:
        batches = EdgeFile(Path("edges")).read_from(SimpleNamespace(read=lambda _: next(blocks)))
        count, peak = sum(map(len, batches)), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 2000 and peak < len(edge) * 1000
