"""One graph's part of a state entry, for msgpack. Unpacking raises ValueError or TypeError."""

from typing import Any

import numpy as np

from scc_consumer.engine.arrays import Changes, Journal
from scc_consumer.engine.encoding.packing import (
    pack_array,
    pack_ids,
    unpack_array,
    unpack_ids,
    unpack_pairs,
)
from scc_consumer.engine.encoding.values import as_count, as_integer


def pack_changes(changes: Changes | Journal) -> list[object]:
    if isinstance(changes, Changes):
        arrays = map(pack_array, (changes.absorbed, changes.live_edges))
        return [pack_ids(changes.new_ids), *arrays, changes.edge_count, changes.merge_count]
    columns: list[Any] = [changes.actions, changes.edges, changes.links, changes.times]
    return [
        pack_ids(changes.vertex_ids),
        pack_ids(changes.link_ids),
        *map(pack_array, columns),
        pack_array(changes.names),
        changes.clock,
        changes.edge_count,
        changes.merge_count,
        changes.split_count,
    ]


def unpack_changes(ids: Any, absorbed: bytes, live: bytes, *counts: int) -> Changes:
    edge_count, merge_count = map(as_count, counts)
    return Changes(
        unpack_ids(ids), unpack_pairs(absorbed), unpack_pairs(live), edge_count, merge_count
    )


def pack_certificate(changes: Changes | Journal) -> bytes | None:
    """It is stored apart from the rest, where a release that keeps no paths passes over it."""
    if isinstance(changes, Changes) and changes.certificate is not None:
        return pack_array(changes.certificate)
    return None


def add_certificate(changes: Changes | Journal, packed: bytes) -> None:
    if not isinstance(changes, Changes):
        raise ValueError("a changing graph has a certificate")
    changes.certificate = unpack_pairs(packed)


def unpack_journal(
    vertex_ids: Any,
    link_ids: Any,
    actions: bytes,
    edges: bytes,
    links: bytes,
    times: bytes,
    names: bytes,
    clock: int,
    *counts: int,
) -> Journal:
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
