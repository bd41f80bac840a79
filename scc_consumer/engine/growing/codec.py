"""The stored form of a growing graph, in the state topic and in pickles."""

from scc_consumer.engine.arrays import Changes
from scc_consumer.engine.encoding.packing import (
    PackedGraph,
    Role,
    pack_array,
    pack_ids,
    unpack_ids,
    unpack_pairs,
)
from scc_consumer.engine.encoding.values import as_count, malformed_graph


def pack_changes(changes: Changes, role: Role = Role.CHANGES) -> PackedGraph:
    fields = [
        pack_ids(changes.new_ids),
        pack_array(changes.absorbed),
        pack_array(changes.live_edges),
        changes.edge_count,
        changes.merge_count,
    ]
    certificate = None if changes.certificate is None else pack_array(changes.certificate)
    return PackedGraph(fields, certificate, role)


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
