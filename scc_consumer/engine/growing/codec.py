"""Reads the stored form of a growing graph, which `store/changes.pyx` writes."""

from scc_consumer.engine.arrays import Changes
from scc_consumer.engine.encoding.packing import PackedGraph, unpack_ids, unpack_pairs
from scc_consumer.engine.encoding.values import as_count, malformed_graph


def unpack_changes(packed: PackedGraph) -> Changes:
    """Raises ValueError."""
    try:
        new_ids, absorbed, live_edges, edge_count, merge_count = packed.fields
        return Changes(
            unpack_ids(new_ids),
            unpack_pairs(absorbed),
            unpack_pairs(live_edges),
            as_count(edge_count),
            as_count(merge_count),
            None if packed.certificate is None else unpack_pairs(packed.certificate),
        )
    except TypeError as error:
        raise malformed_graph(error) from None
