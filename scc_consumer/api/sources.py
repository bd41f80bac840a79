"""What `add_edges` takes, each read as its own library means it.

None of those libraries is imported: an object of theirs shows that it already has been.
"""

import sys
from typing import Any, NamedTuple

import numpy as np

from scc_consumer.api.tables import Table, as_table
from scc_consumer.engine.arrays import Ids
from scc_consumer.engine.store.ids.packed import edge_ids, id_values
from scc_consumer.errors import InputError, InvalidIdError, excerpt
from scc_consumer.formats.files import headings
from scc_consumer.formats.files.delimited import time_columns
from scc_consumer.formats.files.interface import SAMPLE_LINES


class GivenEdges(NamedTuple):
    ids: Ids
    times: Any = None
    """As the caller gave them, or read from the column that the caller named."""
    amounts: Any = None
    """Likewise."""


def read_source(
    edges: Any,
    src: object = None,
    dst: object = None,
    ts: Any = None,
    *,
    needs_times: bool = False,
    amount: Any = None,
) -> GivenEdges:
    if type(edges) not in (tuple, list) and (table := as_table(edges)) is not None:
        if isinstance(amount, str) and amount in table.names:
            amount = table.column(table.place(amount))
        return _from_table(table, src, dst, ts, needs_times)._replace(amounts=amount)
    if src is not None or dst is not None:
        raise InputError(f"src and dst name a table's columns, and this is a {_kind(edges)}.")
    if type(edges) not in (tuple, list):
        sparse, networkx = sys.modules.get("scipy.sparse"), sys.modules.get("networkx")
        if sparse and sparse.issparse(edges):
            return GivenEdges(_from_sparse(edges), ts, amount)
        if networkx and isinstance(edges, networkx.Graph):
            return _from_graph(edges, ts, amount)
        if type(edges).__module__.startswith("networkx.") and "Edge" not in _kind(edges):
            raise InputError(f"a {_kind(edges)} holds no edges. Give the graph, or G.edges().")
        if not np.iterable(edges):
            raise InputError(
                f"this {_kind(edges)} is no source of edges that we read. Give pairs, a table, a "
                "sparse matrix or a NetworkX graph."
            )
    return GivenEdges(edge_ids(edges), ts, amount)


def _kind(value: object) -> str:
    return type(value).__name__


def _from_table(table: Table, src: object, dst: object, ts: Any, needs_times: bool) -> GivenEdges:
    if (src is None) != (dst is None):
        raise InputError("src and dst go together. Name both columns.")
    # A column under several headings is known by the last.
    names = [str(name[-1] if isinstance(name, tuple) and name else name) for name in table.names]
    ends = headings.find_ends(names) if src is None else (table.place(src), table.place(dst))
    if ends is None and len(names) == 2:
        has_meaning = any(headings.has_role(name) or headings.is_attribute(name) for name in names)
        ends = headings.sides_named(names) or (None if has_meaning else (0, 1))
    if ends is None or ends[0] == ends[1]:
        raise InputError(
            f"the columns {table.listing} do not tell which hold the edge. Name them with "
            "the arguments src and dst."
        )
    if isinstance(ts, str) and ts in table.names:
        ts = table.column(table.place(ts))
    elif ts is None and needs_times:
        ts = _evident_times(table, names, ends)
    return GivenEdges(table.edges(*ends), ts)


def _evident_times(table: Table, names: list[str], ends: tuple[int, int]) -> Any:
    """Those of the column that the commands would take in a file, or None."""
    found = headings.find_role(names, headings.TIME)
    candidates = [
        at
        for at, name in enumerate(names)
        if at not in ends and (not found or headings.sounds_like_time(name))
    ]
    columns = {at: table.sample(at, SAMPLE_LINES) for at in candidates}
    found = found or time_columns.evident_times(names, columns, ends, is_needed=True)
    if len(found) != 1:
        return None
    time, time_of_day = time_columns.with_time_of_day(names, columns, found[0])
    if time_of_day is None:
        return table.column(time)
    days, clocks = table.column(time), table.column(time_of_day)
    return [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]


def _from_sparse(matrix: Any) -> Ids:
    """Row by row, whatever its format."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"a sparse matrix of edges is square, not {matrix.shape}. If its rows and columns are "
            "the same vertices, resize it."
        )
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    if matrix.format in ("bsr", "dia"):
        entries.eliminate_zeros()  # they pad its blocks or diagonals
    if not entries.data.all():
        raise InputError(
            "the sparse matrix stores zeros, which are edges to scipy.sparse.csgraph and none to "
            "nonzero(). Call eliminate_zeros() to leave them out, or set its data to 1."
        )
    if np.isnan(entries.data).any():
        raise InputError("the sparse matrix has NaN entries. Leave them out, or set them to 1.")
    order = np.lexsort((entries.col, entries.row))
    return edge_ids(np.column_stack([entries.row, entries.col])[order])


def _from_graph(graph: Any, ts: Any, amount: Any) -> GivenEdges:
    """An undirected edge goes both ways."""
    pairs = list(graph.edges())
    try:
        ids = edge_ids(pairs)
        are_distinct = len(set(id_values(ids))) == len({node for pair in pairs for node in pair})
    except InvalidIdError as error:
        raise InvalidIdError(f"{error} Rename the nodes with networkx.relabel_nodes.") from None
    if not are_distinct:
        raise InvalidIdError(
            f"the graph has nodes that are one id to us, as {excerpt(7)} and {excerpt('7')} are. "
            "Rename them with networkx.relabel_nodes."
        )
    if not graph.is_directed():
        ids = Ids(ids.keys[:, [0, 1, 1, 0]].reshape(-1, 2), ids.text)
    return GivenEdges(ids, _edge_values(graph, ts), _edge_values(graph, amount))


def _edge_values(graph: Any, given: Any) -> Any:
    """An attribute's name becomes its values. An undirected edge gets its value twice."""
    if isinstance(given, str) and any(given in data for _, _, data in graph.edges(data=True)):
        given = [value for _, _, value in graph.edges(data=given)]
    if graph.is_directed() or np.ndim(given) != 1:
        return given
    return [value for value in given for _ in range(2)]
