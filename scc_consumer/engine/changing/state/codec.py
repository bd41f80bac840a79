"""Reads the stored form of a changing graph, in the state topic and in pickles.

`Updater.take_changes` and `SnapshotWriter.take_slice` write it.
"""

import numpy as np

from scc_consumer.engine.arrays import Format2Journal, GraphCounts, Rows
from scc_consumer.engine.encoding.packing import (
    PackedGraph,
    unpack_array,
    unpack_ids,
    unpack_pairs,
)
from scc_consumer.engine.encoding.values import as_bytes, as_count, as_integer, malformed_graph


def unpack_rows(packed: PackedGraph) -> tuple[Rows, GraphCounts]:
    """Raises ValueError."""
    _check_no_certificate(packed)
    try:
        ids, words, data, *counts = packed.fields
        rows = Rows(unpack_ids(ids), list(map(as_bytes, words)), as_bytes(data))
        return rows, _unpack_counts(*counts)
    except TypeError as error:
        raise malformed_graph(error) from None


def unpack_format2(packed: PackedGraph) -> Format2Journal:
    """Raises ValueError."""
    _check_no_certificate(packed)
    try:
        vertex_ids, link_ids, actions, edges, links, times, names, *counts = packed.fields
        return Format2Journal(
            unpack_ids(vertex_ids),
            unpack_ids(link_ids, are_links=True),
            unpack_array(actions, np.uint8),
            unpack_pairs(edges),
            unpack_array(links, np.uint32),
            unpack_array(times, np.int64),
            unpack_array(names, np.uint32),
            _unpack_counts(*counts),
        )
    except TypeError as error:
        raise malformed_graph(error) from None


def _unpack_counts(clock: object, *counts: object) -> GraphCounts:
    return GraphCounts(as_integer(clock), *map(as_count, counts))


def _check_no_certificate(packed: PackedGraph) -> None:
    if packed.certificate is not None:
        raise ValueError("a changing graph has a certificate")
