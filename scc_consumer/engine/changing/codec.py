"""The stored form of a changing graph, in the state topic and in pickles."""

import numpy as np

from scc_consumer.engine.arrays import Journal
from scc_consumer.engine.encoding.packing import (
    PackedGraph,
    pack_array,
    pack_ids,
    unpack_array,
    unpack_ids,
    unpack_pairs,
)
from scc_consumer.engine.encoding.values import as_count, as_integer, malformed_graph


def pack_journal(journal: Journal) -> PackedGraph:
    return PackedGraph(
        [
            pack_ids(journal.vertex_ids),
            pack_ids(journal.link_ids),
            pack_array(journal.actions),
            pack_array(journal.edges),
            pack_array(journal.links),
            pack_array(journal.times),
            pack_array(journal.names),
            journal.clock,
            journal.edge_count,
            journal.merge_count,
            journal.split_count,
        ]
    )


def unpack_journal(packed: PackedGraph) -> Journal:
    """Raises ValueError."""
    if packed.certificate is not None:
        raise ValueError("a changing graph has a certificate")
    try:
        vertex_ids, link_ids, actions, edges, links, times, names, clock, *counts = packed.fields
        return Journal(
            unpack_ids(vertex_ids),
            unpack_ids(link_ids, are_links=True),
            unpack_array(actions, np.uint8),
            unpack_pairs(edges),
            unpack_array(links, np.uint32),
            unpack_array(times, np.int64),
            unpack_array(names, np.uint32),
            as_integer(clock),
            *map(as_count, counts),
        )
    except TypeError as error:
        raise malformed_graph(error) from None
