"""Tables, sparse matrices and NetworkX graphs, into and out of both graph classes."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from scc_consumer import DynamicSCC, IncrementalSCC, InputError

SOURCES, TARGETS = [1, 2, 3, 3, 4], [2, 3, 1, 4, 5]
PAIRS = list(zip(SOURCES, TARGETS, strict=True))
TABLES = [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]
MATRIX = sparse.coo_array((np.ones(5), (SOURCES, TARGETS)), shape=(6, 6))

either_class = pytest.mark.parametrize("kind", [IncrementalSCC, DynamicSCC])
each_table = pytest.mark.parametrize("make", TABLES)


def events(kind, *arguments, **options):
    return kind().add_edges(*arguments, **options)


@either_class
@each_table
@pytest.mark.parametrize("spell", [int, float, "u{}".format])
def test_a_tables_columns_are_found_by_name(kind, make, spell):
    src, dst = (list(map(spell, end)) for end in (SOURCES, TARGETS))
    wanted = events(kind, PAIRS if spell is float else list(zip(src, dst, strict=True)))
    assert wanted[0].size == 3
    assert events(kind, make({"id": SOURCES, "Target": dst, "Source": src})) == wanted
    assert events(kind, make({"a": src, "b": dst})) == wanted
    assert events(kind, make({"b": dst, "n": TARGETS, "a": src}), src="a", dst="b") == wanted


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(PAIRS),
        pd.DataFrame(PAIRS, index=[9, 9, 3, 2, 1], dtype="Int64"),
        pd.DataFrame(PAIRS, dtype="category"),
        pd.DataFrame(PAIRS, dtype="int8[pyarrow]"),
        pd.DataFrame({0: [1.0, "2", 3, b"3", 4], 1: TARGETS}),
        pd.DataFrame(PAIRS, columns=pd.MultiIndex.from_tuples([(7, 8), (8, 7)])),
        pl.DataFrame({"a": SOURCES, "b": TARGETS}).cast({"a": pl.Int128, "b": pl.UInt8}),
        pl.DataFrame({"a": SOURCES, "b": TARGETS}).cast(str).cast(pl.Categorical),
        pa.table({"a": pa.array(SOURCES).dictionary_encode(), "b": TARGETS}),
        pa.concat_tables([pa.table({"a": [a], "b": [b]}) for a, b in PAIRS]),
        np.array(PAIRS, [("src", "u8"), ("dst", "f4")]),
        np.array(PAIRS, float),
    ],
    ids=lambda table: type(table).__name__,
)
def test_every_way_of_storing_a_column(table):
    assert events(IncrementalSCC, table) == events(IncrementalSCC, PAIRS)


@either_class
@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"src": SOURCES, "dst": TARGETS, "a": 5, "b": 7}).set_index(["src", "dst"]),
        pd.DataFrame({"src": SOURCES, "dst": TARGETS}).set_index("src"),
        pd.MultiIndex.from_arrays([TARGETS, SOURCES], names=["dst", "src"]),
        pd.DataFrame({("edge", "dst"): TARGETS, ("edge", "src"): SOURCES}),
        pd.DataFrame({"to_city": TARGETS, "from_city": SOURCES}),
        pd.DataFrame({"from": SOURCES, "to": TARGETS, "source": "web"}),
    ],
)
def test_the_ends_are_where_their_names_say(kind, table):
    assert events(kind, table) == events(kind, PAIRS)


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        (pd.DataFrame({"a": SOURCES, "b": TARGETS, "n": 5}).set_index("a"), "src and dst"),
        (pd.DataFrame({"user": SOURCES, "weight": TARGETS}), "src and dst"),
        (nx.to_pandas_adjacency(nx.DiGraph([("ana", "bo")])), "from_pandas_adjacency"),
    ],
)
def test_two_columns_that_may_be_no_edge_are_refused(table, problem):
    with pytest.raises(InputError, match=problem):
        events(IncrementalSCC, table)


def test_another_librarys_object_is_refused_by_name():
    with pytest.raises(InputError, match="this Network is no source of edges"):
        events(IncrementalSCC, type("Network", (), {})())


def test_large_integers_keep_their_digits_beside_a_column_of_another_type():
    graph = IncrementalSCC()
    graph.add_edges(pd.DataFrame({"a": np.uint64([2**64 - 1]), "b": np.int64([-(2**62) - 1])}))
    assert set(graph) == {str(2**64 - 1), str(-(2**62) - 1)}


def with_stored(value):
    return sparse.csr_array(([1, value], ([0, 1], [1, 0])))


@either_class
@pytest.mark.parametrize(
    ("given", "message"),
    [
        *((make({"a": [1, 2], "b": [2, None]}), "'b' has a missing value") for make in TABLES),
        *((make({"a": [1], "b": [2], "c": [3]}), r"\['a', 'b', 'c'\] do not") for make in TABLES),
        (pd.DataFrame({"target": [1], "user": [2]}), "do not tell"),
        (pd.DataFrame({"a": ["x", "y"], "b": ["y", pd.NA]}), "missing value"),
        (pl.DataFrame({"a": [1.0], "b": [float("nan")]}), "column 'b', nan"),
        (pd.DataFrame({"a": [1], "b": [2.0**53]}), "already lost digits"),
        (pd.DataFrame({"a": [1], "b": [True]}), "holds bool"),
        (pd.DataFrame({"a": [1], "b": pd.to_datetime(["2026-01-05"])}), "holds datetime"),
        (pl.LazyFrame({"a": [1], "b": [2]}), "LazyFrame is no table"),
        (pa.table({"a": [1], "b": [2]}).to_reader(), "is no table"),
        (np.float32([[1, 2**24]]), r"2\*\*24"),
        (np.array([[1, 2.5]]), "2.5 .float. is no id"),
        (sparse.csr_array(np.ones((3, 2))), "is square"),
        (with_stored(0), "eliminate_zeros"),
        (with_stored(np.nan), "NaN"),
        (nx.DiGraph([((0, 1), (1, 0))]), "relabel_nodes"),
        (nx.DiGraph([(1, "1")]), "are one id"),
        (nx.DiGraph([((0, 1), (1, 0))]).nodes, "NodeView holds no edges"),
        (nx.DiGraph(PAIRS).degree, "holds no edges"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_could_be_misread_is_refused_by_name(kind, given, message):
    graph = kind()
    with pytest.raises(InputError, match=message):
        graph.add_edges(given)
    assert len(graph) == 0


@either_class
@pytest.mark.parametrize("form", ["coo", "csr", "csc", "lil", "dok", "dia", "bsr"])
def test_a_sparse_matrixs_padding_is_no_edge(kind, form):
    matrix = MATRIX.tobsr((3, 3)) if form == "bsr" else MATRIX.asformat(form)
    stored, graph = matrix.nnz, kind()
    assert graph.add_edges(matrix) == events(kind, PAIRS)
    assert (list(graph), matrix.nnz) == (list("12345"), stored)


@either_class
@pytest.mark.parametrize("make", [nx.DiGraph, nx.MultiDiGraph, nx.Graph, nx.MultiGraph])
def test_a_networkx_graph_has_its_own_components(kind, make):
    given, graph = make(nx.gnm_random_graph(60, 70, seed=1, directed=True)), kind()
    graph.add_edges(given)
    given.remove_nodes_from(list(nx.isolates(given)))
    wanted = nx.strongly_connected_components(given.to_directed())
    assert {frozenset(map(int, graph.members(v))) for v in graph} == set(map(frozenset, wanted))


@each_table
def test_a_window_takes_its_times_from_a_column(make):
    times = [pd.Timestamp(f"2026-01-0{day}T01:00+01:00").to_pydatetime() for day in (1, 2, 3)]
    ends = {"src": [1, 2, 3], "dst": [2, 1, 4]}
    for name, options in [("created_at", {}), ("seen", {"ts": "seen"})]:
        _, split = DynamicSCC("2d").add_edges(make(ends | {name: times}), **options)
        assert split.ts == times[2].timestamp() * 1000


def test_a_window_takes_its_times_from_an_edge_attribute():
    given = nx.Graph([(1, 2, {"at": 100}), (3, 4, {"at": 200})])
    for ts in ("at", [100, 200]):
        graph = DynamicSCC("1m")
        graph.add_edges(given, ts)
        assert graph.largest() == [("3", 2)]


@either_class
@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_components_come_as_an_array_or_a_table(kind, library):
    graph = kind()
    assert graph.components_array().shape == (0, 2) and len(graph.components_table(library)) == 0
    graph.add_edges([*PAIRS, (10, 5)])
    rows = [[vertex, graph.component(vertex)] for vertex in ["1", "2", "3", "4", "5", "10"]]
    assert graph.components_array().tolist() == rows
    table = graph.components_table(library, int)
    assert type(table).__module__.startswith(library)
    assert np.array(table["component"]).tolist() == [int(name) for _, name in rows]
    assert np.array(table["size"]).tolist() == [3, 3, 3, 1, 1, 1]
    graph.add_edge("007", 1)
    with pytest.raises(InputError, match="not every id is an integer"):
        graph.components_array(int)


def test_none_of_those_libraries_is_loaded():
    script = """
import sys, scc_consumer
scc_consumer.DynamicSCC().add_edges(iter([(1, 2)]))
assert not {"networkx", "pandas", "polars", "pyarrow", "scipy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
