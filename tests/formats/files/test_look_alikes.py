"""Files that could pass for a plain edge list, and plain edge lists that could pass for them."""

import json
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from scc_consumer.engine.store.ids.packed import id_values
from scc_consumer.errors import InputError
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.files.interface import FileFormat, ReadOptions

GRAPH = nx.gnm_random_graph(20, 60, 1, directed=True)
NUMBERED = [(a + 1, b + 1) for a, b in random.Random(1).sample(list(GRAPH.edges), 60)]
NAMED = [tuple("bcdfghjklmnpqrstvwxz"[at - 1] + "ia" for at in edge) for edge in NUMBERED]
# No id comes twice, as in the start of a large graph.
SCATTERED = [(f"{a}{b}son", f"{b}{a}sen") for a, b in NAMED]
MATRIX, ADJACENCY = ReadOptions(format=FileFormat.MATRIX), ReadOptions(format=FileFormat.ADJACENCY)

either_ids = pytest.mark.parametrize("edges", [NUMBERED, NAMED], ids=["numbers", "names"])


def lines(edges, pattern, head="", foot=""):
    rng = random.Random(2)

    def row(at, a, b):
        more = {
            "key": 1000 + 7 * at,
            "year": 2000 + at // 9,
            "hash": f"{rng.getrandbits(160):040x}",
        }
        more |= {"weight": rng.randint(1, 9), "share": rng.randint(1, 99) / 100}
        return pattern.format(a=a, b=b, at=at, kind=rng.choice(["likes", "knows"]), **more)

    return head + "".join(row(at, *edge) + "\n" for at, edge in enumerate(edges, 1)) + foot


def pairs(edges):
    return {(str(a), str(b)) for a, b in edges}


def both_ways(edges):
    return pairs(edges) | pairs(edge[::-1] for edge in edges)


@pytest.fixture
def read(tmp_path):
    def read(content, options=None):
        path, read.said = tmp_path / "edges", []
        content(path) if callable(content) else path.write_text(content)
        ids = id_values(EdgeFile(path, options, read.said.append).read_all().ids)
        return pairs(zip(ids[::2], ids[1::2], strict=True))

    return read


@either_ids
@pytest.mark.parametrize(
    ("head", "pattern", "foot"),
    [
        ("", "{a} {b} {weight}", ""),
        ("", "{a} {b} {share} {kind}", ""),
        ("", "{a},{b},{year},{hash}", ""),
        ("a    b\n---  ---\n", "{a}  {b}", ""),
        ("src,dst\n---,---\n", "{a},{b}", "\n(60 rows affected)\n"),
        ("+--+--+\n| a | b |\n+--+--+\n", "| {a} | {b} |", "+--+--+\n60 rows in set (0.0 sec)\n"),
        (" a | b\n---+---\n", " {a} | {b}", "(60 rows)\n\nTime: 0.412 ms\n"),
        ("|    | source | target |\n|---:|---:|---:|\n", "| {at} | {a} | {b} |", ""),
        ("from,to,source\n", "{a},{b},{kind}", ""),
        ("from_user,to_user,source\n", "{a},{b},{kind}", ""),
        ('"from" "to"\n', '"e{at}" "{a}" "{b}"', ""),
        ("tail,head\n", "{a},{b}", ""),
        ("head,relation,tail\n", "{a},{kind},{b}", ""),
        ("0,1,2\n", "{a},{b},{share}", ""),
        ("FROM_PAGE\tTO_PAGE\tN\tLIST\n", "{a}\t{b}\t1\t0.5,{share},1,2", ""),
        ("", '{{"source": "web", "from": "{a}", "to": "{b}"}}', '{"from": 1, "to": null}\n'),
    ],
)
def test_a_table_is_read_as_it_stands(read, edges, head, pattern, foot):
    assert read(lines(edges, pattern, head, foot)) == pairs(edges)


@either_ids
@pytest.mark.parametrize(
    ("head", "pattern", "columns"),
    [
        ("", "{a} pp {b}", "13"),
        ("", "{a} {share} {b}", "13"),
        ("", "{a} > {b}", "13"),
        ("", "{kind},{a},{b}", "23"),
        ("", "{key},{a},{b}", "23"),
        ("", "{year},{a},{b}", "23"),
        ("", "{hash},{a},{b}", "23"),
        ("", "1 {a} {b} 1", "23"),
        ("", "01/02/{year},{a},{b}", "23"),
        ("order_id,buyer,seller\n", "{key},{a},{b}", "23"),
        ("user_id,user_name,friend_id\n", "{a},N{a},{b}", "13"),
        ("parent,child,from,to\n", "{a},{b},{year}-01-01,{year}-02-01", "12"),
    ],
)
def test_an_edge_in_other_columns_is_asked_for(read, edges, head, pattern, columns):
    content = lines(edges, pattern, head)
    with pytest.raises(InputError, match="--columns"):
        read(content)
    assert read(content, ReadOptions(columns=list(columns))) == pairs(edges)


@pytest.mark.parametrize(
    ("head", "pattern"),
    [("20 60", "{a} {b} {weight}"), ("20 20 60", "{a} {b} {weight}"), ("20 20 60", "{a} {b}")],
)
def test_a_line_that_counts_the_edges_is_asked_about(read, head, pattern):
    content = lines(NUMBERED, pattern, f"{head}\n")
    with pytest.raises(InputError, match="--header or --no-header"):
        read(content)
    assert read(content, ReadOptions(header=True)) == pairs(NUMBERED)


@pytest.mark.parametrize("edges", [NUMBERED, NAMED, SCATTERED], ids=["numbers", "names", "sparse"])
@pytest.mark.parametrize(
    "head",
    [
        *["V1,V2", "X1,X2", "X0,X1", "_c0,_c1", "_1,_2", "column0,column1", "column00,column01"],
        *["column_1,column_2", "f0,f1", "Column1,Column2", "Field1,Field2", "field_1,field_2"],
        *["Var1,Var2", "C1,C2", "_col0,_col1", "col1,col2", "...1,...2"],
        *["parent,child", "a.name,b.name", "parent,child,0"],
    ],
)
def test_a_tools_default_headings_are_a_header(read, edges, head):
    assert read(lines(edges, "{a},{b}" + ",1" * (head.count(",") - 1), f"{head}\n")) == pairs(edges)


def test_headings_above_text_are_skipped_with_a_note(read):
    assert read("V1,V2\nu1,u2\n") == {("u1", "u2")}
    assert "'V1 V2' could be a header or an edge, and is skipped" in read.said[-1]
    assert read("V1,V2\nu1,u2\n", ReadOptions(header=False)) == {("V1", "V2"), ("u1", "u2")}


@pytest.mark.parametrize("spell", [str, "V{}".format, "col{}".format])
@pytest.mark.parametrize("pattern", ["{a} {b}", "{a} {b} {weight}", "{a} {b} {kind}"])
@pytest.mark.parametrize(
    "edges",
    [
        sorted(NUMBERED),
        sorted(NUMBERED, key=lambda edge: edge[::-1]),
        [(0, at) for at in range(1, 40)],
        [(at, 0) for at in range(1, 40)],
        [(at, at // 2) for at in range(1, 60)],
        [(at, at + 1) for at in range(40)],
    ],
    ids=["by source", "by target", "star", "star, inwards", "tree", "path"],
)
def test_a_plain_list_raises_no_question(read, edges, pattern, spell):
    edges = [tuple(map(spell, edge)) for edge in edges]
    assert read(lines(edges, pattern)) == pairs(edges)


@either_ids
@pytest.mark.parametrize(
    "write",
    [
        lambda matrix, path: matrix.to_csv(path, sep="\t"),
        lambda matrix, path: matrix.to_csv(path, index=False),
        lambda matrix, path: matrix.to_csv(path, index_label="node"),
        lambda matrix, path: matrix.to_csv(path, sep=" ", index_label=False, quoting=2),
        lambda matrix, path: matrix.loc[matrix.any(axis=1), matrix.any()][::-1].to_csv(path),
        lambda matrix, path: matrix.where(matrix > 0).to_csv(path, index_label="source"),
        lambda matrix, path: matrix.rename(columns=str).to_parquet(path),
        lambda matrix, path: matrix.to_json(path, orient="split"),
    ],
)
def test_a_labelled_matrix(read, edges, write):
    matrix = nx.to_pandas_adjacency(nx.DiGraph(edges), dtype=int)
    with pytest.raises(InputError, match="--format matrix"):
        read(lambda path: write(matrix, path))
    assert read(lambda path: write(matrix, path), MATRIX) == pairs(edges)


@pytest.mark.parametrize("kind", [bool, float])
def test_a_matrix_that_numpy_saved(read, kind):
    def save(path):
        with path.open("wb") as file:
            np.save(file, nx.to_numpy_array(GRAPH, dtype=kind))

    with pytest.raises(InputError, match="--format matrix"):
        read(save)
    assert read(save, MATRIX) == pairs(GRAPH.edges)


@either_ids
@pytest.mark.parametrize(("after", "between"), [("\t", ","), ("\t", " "), (": ", ", ")])
def test_a_vertex_and_a_list_of_its_targets(read, edges, after, between):
    lists = nx.to_dict_of_lists(nx.DiGraph(edges)).items()
    content = "".join(f"{a}{after}{between.join(map(str, near))}\n" for a, near in lists if near)
    assert read(content) == pairs(edges)
    # Once a target has no line of its own, the evidence is too weak.
    content += f"99{after}{edges[0][0]}{between}98\n"
    with pytest.raises(InputError, match="--format adjacency"):
        read(content)
    assert read(content, ADJACENCY) == pairs([*edges, (99, edges[0][0]), (99, 98)])


def test_an_adjacency_list_keeps_a_lone_name_whole(read):
    assert read("Ann Lee\tBo Day\nBo Day\n", ADJACENCY) == {("Ann Lee", "Bo Day")}


@pytest.mark.parametrize(
    ("head", "pattern", "is_directed"),
    [
        ("%MatrixMarket matrix coordinate pattern symmetric\n20 20 60\n", "{a} {b}", False),
        ("\n%%MatrixMarket matrix coordinate real general\n% 20 20 60\n", "{a} {b} {share}", True),
        ("c\tx\np\tsp\t20\t60\n", "a\t{a}\t{b}\t1", True),
        ("*Arcs\n", "{a} {b} 1", True),
        ("% sym\n", "{a} {b}", False),
        ("source,target,directed\n", "{a},{b},false", False),
        ("Source,Target,Type\n", "{a},{b},Mutual", False),
    ],
)
def test_a_known_format_written_loosely(read, head, pattern, is_directed):
    assert read(lines(NUMBERED, pattern, head)) == (pairs if is_directed else both_ways)(NUMBERED)


LINKS = [{"source": a, "target": b} for a, b in NAMED]


@pytest.mark.parametrize(
    ("document", "is_directed"),
    [
        ([["source", "target"], *NAMED], True),
        ([[*edge, {"weight": 1}] for edge in NAMED], True),
        ([*LINKS, {"source": "ban", "target": None}], True),
        ([{"data": {"id": "ban"}}, *({"data": link} for link in LINKS)], True),
        ({"count": 60, "data": LINKS}, True),
        ({"name": "mine", "edges": NAMED}, True),
        ({"graph": {"directed": False, "edges": LINKS}}, False),
        ({"options": {"type": "undirected"}, "edges": LINKS}, False),
    ],
)
@pytest.mark.parametrize("indent", [None, 1])
def test_json_exports(read, document, is_directed, indent):
    assert read(json.dumps(document, indent=indent)) == (pairs if is_directed else both_ways)(NAMED)


def test_json_columns_can_be_named(read):
    assert read('{"a": [1, 2], "b": [3, 4]}', ReadOptions(columns=["b", "a"])) == pairs(
        ["31", "42"]
    )


def test_a_json_line_with_a_null_end_is_skipped_and_counted(read):
    assert read('{"src": 1, "dst": 2}\n{"src": 1, "dst": null}\n') == {("1", "2")}
    assert "1 row(s) with a missing end" in read.said[-1]


def test_parquet_has_its_index_first_as_pandas_shows_it(read):
    frame = pd.DataFrame(NUMBERED, columns=["a", "b"]).assign(n=2, m=3).set_index(["a", "b"])
    assert read(frame.to_parquet) == pairs(NUMBERED)


def test_gml_may_repeat_an_edge(read):
    edge = "edge [ source 1 target 2 ]"
    assert read(f"graph [ directed 1 node [ id 1 ] node [ id 2 ] {edge} {edge} ]") == {("1", "2")}


def test_a_spreadsheets_errors_are_no_vertices(read):
    assert read("src,dst\n1,#N/A\n1,2\n2,#REF!\nn/a,1\n") == {("1", "2")}


def test_a_window_refuses_a_spreadsheets_count_of_days(read):
    with pytest.raises(InputError, match="count of days"):
        read("src,dst,created_at\n1,2,41774.32\n", ReadOptions(Fields(window=1000)))


def test_three_decimals_are_no_thousands_if_every_id_has_them(read):
    assert read("1.000 2.000\n2.000 30.000\n") == {("1", "2"), ("2", "30")}


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ('src,dst\n1,"1,000"\n2,3\n', "'1,000' could have decimals or a thousands separator"),
        ("(1,2)\n(2,3)\n", "a program's notation"),
        ("src=1 dst=2\nsrc=2 dst=3\nsrc=3 dst=1\n", "a program's notation"),
        ("  (0, 1)\t1\n  (1, 2)\t1\n", "a program's notation"),
        ('source,target\n1,"[2, 3]"\n2,[1]\n', "targets look like lists"),
        (",child,w\n" + lines(NAMED, "{a},{b},1"), "columns 1 and 2 share ids"),
        ("1->2\n2->3\n", "no row has two fields"),
        ("1 ana\n2 bo\n#\n1 2\n", "Trivial Graph Format"),
        ("nodedef>name VARCHAR,label VARCHAR\n1,ana\n", "GDF"),
        ("# 1\n2 5\n# 2\n3 5\n# 3\n1 5\n", "LGL"),
        ("4 4\n2 3\n1 3\n1 2 4\n3\n", "METIS"),
        ("src = 1\ndst = 2\n\nsrc = 2\ndst = 3\n", "a field on each line"),
        ("INSERT INTO e VALUES(1,2);\n", "SQL"),
        ('<?xml version="1.0"?>\n<graph>\n', "XML"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "git lfs pull"),
        ('{\n"src": 1, "dst": 2}\n{\n"src": 2, "dst": 1}\n', "jq -c"),
    ],
)
def test_what_is_no_table_of_edges_is_refused_by_name(read, content, problem):
    with pytest.raises(InputError, match=problem):
        read(content)


def test_format_table_overrules_such_a_sign(read):
    options = ReadOptions(format=FileFormat.TABLE)
    assert read("1 2\n2 1\n#\n1 2\n", options) == {("1", "2"), ("2", "1")}
