"""Files as other programs write them: each is read right, or refused with a remedy that works."""

import json
import random
import tarfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from scc_consumer.engine.batch import NO_TIME
from scc_consumer.errors import InputError
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.files.edge_file import EdgeFile
from scc_consumer.formats.files.interface import FileFormat, ReadOptions
from tests.support.feeds import SAMPLES, shared, updates_in

EXPECTED = SAMPLES / "files" / "expected.json"
CASES = json.loads(EXPECTED.read_text()) if EXPECTED.exists() else {"expected.json": None}
# What the message says, and the options that follow it.
REMEDIES = {
    "arrows.txt": ("holds an arrow", {"columns": ["1", "3"]}),
    "ibm_aml.csv": ("--columns", {"columns": ["3", "5"]}),
    "konect_dynamic.txt": ("--remove 3=-1", {"fields": Fields(remove={"3": ["-1"]})}),
    "numpy_adjacency.csv": ("--format matrix", {"format": FileFormat.MATRIX}),
    "time_first.txt": ("column 1 looks like a time", {"columns": ["2", "3", "1"]}),
    "triples.tsv": ("columns 1 and 3 share ids", {"columns": ["1", "3"]}),
}


def read(path, said=None, **options):
    """The edges that remain, and whether they have times."""
    batch = EdgeFile(path, ReadOptions(**options), ([] if said is None else said).append).read_all()
    edges = set()
    for _, action, src, dst, _ in updates_in(batch):
        (edges.add if action == "add" else edges.discard)((src, dst))
    return edges, bool((batch.times != NO_TIME).any())


def read_with_remedy(path, remedy):
    if remedy is None:
        return read(path)
    with pytest.raises(InputError, match=remedy[0]):
        read(path)
    return read(path, **remedy[1])


@pytest.mark.parametrize("name", CASES)
def test_each_sample(name):
    edges, has_times = read_with_remedy(shared("files", name), REMEDIES.get(name))
    assert edges == set(map(tuple, CASES[name]["edges"]))
    assert name == "ibm_aml.csv" or CASES[name]["times"] in (None, has_times)


def frame(graph, **names):
    return nx.to_pandas_edgelist(graph, **names)


def unnamed(graph):
    return pd.DataFrame(list(graph.edges()))


def dump(make):
    return lambda graph, path: path.write_text(json.dumps(make(graph)))


def in_json(table, orient, **options):
    return lambda graph, path: table(graph).to_json(path, orient=orient, **options)


def save(graph, path):
    with path.open("wb") as file:
        np.save(file, np.array(list(graph.edges())))


def in_tar(graph, path):
    nx.write_edgelist(graph, path.with_suffix(".txt"))
    with tarfile.open(path, "w:bz2") as archive:
        archive.add(path.with_suffix(".txt"), "edges")


ORIENTS = ["columns", "index", "records", "split", "table", "values"]
SHIFTED = ("--columns", {"columns": ["2", "3"]})
WRITERS = {
    "edgelist": nx.write_edgelist,
    "edgelist, bare": lambda g, p: nx.write_edgelist(g, p, data=False),
    "edgelist, commas": lambda g, p: nx.write_edgelist(g, p, delimiter=","),
    "weighted edgelist": nx.write_weighted_edgelist,
    "adjlist": nx.write_adjlist,
    "adjlist, commas": lambda g, p: nx.write_adjlist(g, p, delimiter=","),
    "generated adjlist": lambda g, p: p.write_text("\n".join(nx.generate_adjlist(g))),
    "multiline adjlist": nx.write_multiline_adjlist,
    "GML": nx.write_gml,
    "GraphML": nx.write_graphml,
    "GEXF": nx.write_gexf,
    "Pajek": nx.write_pajek,
    "node-link": dump(nx.node_link_data),
    "adjacency data": dump(nx.adjacency_data),
    "Cytoscape": dump(nx.cytoscape_data),
    "dict of lists": dump(nx.to_dict_of_lists),
    "dict of dicts": dump(nx.to_dict_of_dicts),
    "CSV": lambda g, p: frame(g).to_csv(p),
    "CSV, no index": lambda g, p: frame(g).to_csv(p, index=False, sep="\t"),
    "CSV, other names": lambda g, p: frame(g, source="who", target="whom").to_csv(p),
    "CSV, no names": lambda g, p: unnamed(g).to_csv(p),
    "CSV, no header": lambda g, p: unnamed(g).to_csv(p, header=False),
    "CSV, named index": lambda g, p: frame(g, source="a", target="b").to_csv(p, index_label="id"),
    "CSV, neither": lambda g, p: unnamed(g).to_csv(p, header=False, index=False),
    "aligned": lambda g, p: frame(g).to_string(p, index=False),
    "aligned, with an index": lambda g, p: frame(g).to_string(p),
    "labelled matrix": lambda g, p: nx.to_pandas_adjacency(g).to_csv(p),
    **{f"JSON, {one}": in_json(frame, one) for one in ORIENTS},
    **{f"JSON, indented, {one}": in_json(frame, one, indent=2) for one in ORIENTS},
    **{f"JSON, no names, {one}": in_json(unnamed, one) for one in ("columns", "index", "split")},
    "JSON Lines": in_json(frame, "records", lines=True),
    "Parquet": lambda g, p: frame(g).set_index("weight").to_parquet(p),
    "Feather": lambda g, p: frame(g).to_feather(p),
    "savetxt, as text": lambda g, p: np.savetxt(p, list(g.edges()), "%s", ","),
    "npy": save,
    "tar": in_tar,
}
FOR_NUMBERS = {
    "savetxt": lambda g, p: np.savetxt(p, list(g.edges())),
    "savetxt, a matrix": lambda g, p: np.savetxt(p, nx.to_numpy_array(g, range(len(g)))),
    "floats": lambda g, p: frame(g).astype(float).to_csv(p, index=False),
    "Parquet of floats": lambda g, p: frame(g).astype(float).to_parquet(p),
}
ASKED = {
    "CSV, no header": SHIFTED,
    "CSV, named index": SHIFTED,
    "savetxt, a matrix": ("--format matrix", {"format": FileFormat.MATRIX}),
}


def random_graph(seed, has_text_ids, kind=nx.DiGraph):
    rng, size = random.Random(seed), [8, 30, 150][seed % 3]
    graph = kind(nx.gnm_random_graph(size, 2 * size, seed, directed=True))
    nx.set_edge_attributes(graph, {edge: rng.randint(1, 9) for edge in graph.edges}, "weight")
    words = {
        at: "".join(rng.choices("bcdfg", k=3)) + "aeiou"[at % 5] * (at // 5 + 1) for at in graph
    }
    return nx.relabel_nodes(graph, words) if has_text_ids else graph


def edges_of(graph):
    return {(str(src), str(dst)) for src, dst in graph.to_directed().edges()}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("writer", "has_text_ids"),
    [
        *((one, has) for one in WRITERS for has in (False, True)),
        *((one, False) for one in FOR_NUMBERS),
    ],
)
def test_a_graph_as_a_library_writes_it(tmp_path, writer, has_text_ids, seed):
    graph, path = random_graph(seed, has_text_ids), tmp_path / "edges"
    (WRITERS | FOR_NUMBERS)[writer](graph, path)
    assert read_with_remedy(path, ASKED.get(writer))[0] == edges_of(graph)


@pytest.mark.parametrize("writer", ["GML", "GraphML", "GEXF", "Pajek", "node-link", "Cytoscape"])
def test_an_undirected_graph_goes_both_ways_and_says_so(tmp_path, writer):
    graph, said = random_graph(0, True, nx.Graph), []
    WRITERS[writer](graph, tmp_path / "edges")
    assert read(tmp_path / "edges", said)[0] == edges_of(graph)
    assert f"{graph.number_of_edges()} undirected edge(s) read in both" in said[-1]


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
@pytest.mark.parametrize(
    "form", [sparse.coo_array, np.array, lambda m: sparse.bsr_array(m, blocksize=(2, 2))]
)
def test_matrix_market_numbers_its_vertices_from_one(tmp_path, form, kind):
    graph = random_graph(0, False, kind)
    io.mmwrite(tmp_path / "edges.mtx", form(nx.to_numpy_array(graph, range(len(graph)))))
    assert read(tmp_path / "edges.mtx")[0] == edges_of(nx.relabel_nodes(graph, lambda at: at + 1))


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        ("src,dst\n-,-\n1,2\n,3\nNULL,4\n5,nan\n", {}, "1>2"),
        ('"from","to"\n"ana","NA"\nNA,"bo"\n', {}, "ana>NA"),
        ("src,dst\nZA,NA\nNA,DE\n", {}, "NA>DE ZA>NA"),
        ("src,dst\nana,nan\nbo,ana\n", {"nulls": []}, "ana>nan bo>ana"),
        ("src,dst\nana,nan\nbo,ana\n", {"nulls": ["nan"]}, "bo>ana"),
        (
            "src,dst\n1.2e+07,1.2345678E7\n9007199254740991.0,1\n",
            {},
            "12000000>12345678 9007199254740991>1",
        ),
        ("0,1\nana,bo\n", {}, "ana>bo"),
        ("# Undirected graph: a\n1 2\n", {}, "1>2 2>1"),
        ("% sym unweighted\n1 2\n", {"format": FileFormat.TABLE}, "1>2"),
        ("Source,Target,Type\n1,2,Directed\n2,3,Undirected\n", {}, "1>2 2>3 3>2"),
        ("| src | dst |\n|---:|:---|\n| 1 | 2 |\n", {}, "1>2"),
        ("+---+---+\n| src | dst |\n+---+---+\n| 1 | NULL |\n| 1 | 2 |\n+---+---+\n", {}, "1>2"),
        ("p edge 3 1\ne 1 3\n", {}, "1>3 3>1"),
        ('*Vertices 3\n1 "A b"\n*Arcslist\n1 2 3\n', {}, "A b>2 A b>3"),
        ('digraph g { a:n -> "b c" -> d [label="x -> y"]; rankdir=LR }', {}, "a>b c b c>d"),
        ("1: 2 3 4\n2: 1\n", {"format": FileFormat.ADJACENCY}, "1>2 1>3 1>4 2>1"),
        ("de\u0301but,fin,x\n1,2,3\n", {"columns": ["fin", "d\xe9but"]}, "2>1"),
        ('{"de\u0301but": 1, "fin": 2}\n', {"columns": ["fin", "d\xe9but"]}, "2>1"),
        ("src,dst,k\n1,2,e\u0301\n3,4,e\n", {"fields": Fields(only={"k": ["\xe9"]})}, "1>2"),
        (
            "src,dst,k\n1,2,True\n3,4,1.0\n5,6,0\n",
            {"fields": Fields(only={"k": [True, 1]})},
            "1>2 3>4",
        ),
        ('{"a": {"id": 1}, "b": {"id": 2}}\n', {"columns": ["a.id", "b.id"]}, "1>2"),
    ],
)
def test_small_files(tmp_path, content, options, edges):
    (tmp_path / "edges").write_text(content)
    assert " ".join(sorted(map(">".join, read(tmp_path / "edges", **options)[0]))) == edges


RING = "".join(f"{at} {at % 6 + 1}\n" for at in range(1, 7))


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("src,dst\n1,1.23457e+06\n", "has been through floating point"),
        ("src,dst\n1,9007199254740992.0\n", "has been through floating point"),
        ("src,dst\n,1\n,2\n", "each of its 2 row.s. lacks a source"),
        ("to_city,from_city\n1,2\n" + RING.replace(" ", ","), "columns 2 and 1 are named like"),
        ("tx_id,a,b\n" + "".join(f"{7 * n},{n}1,{n}2\n" for n in range(1, 7)), "row's own id"),
        ("1 2 3 4 1\n2 3 4 1 2\n", "transpose it"),
        ("% bip unweighted\n1 1\n", "each side of a bipartite graph"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 2\n", "line 2: .*is square"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2\n", "has 1 entries"),
        ("p sp 3 3\na 1 2 1\n", "has 1 of its 3 edges"),
        ("digraph { a -> {b c} }", "a group of vertices"),
        ("digraph { a -> b;", "cut short"),
        ('{"a": [1, 2], "b": [3, 4]}', "keys .'a', 'b'. has no shape"),
        ('[\n{"src": 1, "dst": 2},\n', "not valid JSON"),
        ("<graphml><graph>", "cannot be read as GraphML"),
        ("PAR1\x15 and no more", "cannot be read as Parquet"),
    ],
)
def test_what_the_evidence_does_not_settle_is_refused(tmp_path, content, problem):
    (tmp_path / "edges").write_text(content)
    with pytest.raises(InputError, match=problem):
        read(tmp_path / "edges")


@pytest.mark.parametrize(("kind", "number"), [("float32", 2**24), ("float64", 2**53)])
def test_a_float_column_that_has_lost_digits_is_refused(tmp_path, kind, number):
    pd.DataFrame({"src": [1, 2], "dst": [2, number]}, dtype=kind).to_parquet(tmp_path / "edges")
    with pytest.raises(InputError, match=r"row 2: .*has been through floating point"):
        read(tmp_path / "edges")
