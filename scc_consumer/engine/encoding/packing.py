"""Arrays as little-endian bytes, for state, pickles and prediction files."""

import sys
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.arrays import Ids
from scc_consumer.engine.encoding.values import as_bytes
from scc_consumer.engine.store.ids.packed import check_ids

Number = TypeVar("Number", bound=np.generic)


class PackedGraph(NamedTuple):
    """A graph's snapshot or changes, as values for msgpack. Only its engine knows their meaning."""

    fields: list[Any]
    certificate: bytes | None = None
    """The edges that were kept for paths. Stored apart, so that older releases can skip them."""


def pack_array(array: NDArray[Any]) -> bytes:
    return (array if sys.byteorder == "little" else array.byteswap()).tobytes()


def unpack_array(data: bytes, kind: type[Number]) -> NDArray[Number]:
    return np.frombuffer(data, np.dtype(kind).newbyteorder("<")).astype(kind, copy=False)


def unpack_pairs(data: bytes) -> NDArray[np.uint32]:
    return unpack_array(data, np.uint32).reshape(-1, 2)


def pack_ids(ids: Ids) -> list[bytes]:
    return [pack_array(ids.keys), ids.text]


def unpack_ids(packed: Any, *shape: int, are_links: bool = False) -> Ids:
    """Raises ValueError or TypeError for anything that `pack_ids` would not have written."""
    keys, text = packed
    ids = Ids(unpack_array(keys, np.uint64).reshape(-1, *shape), as_bytes(text))
    check_ids(ids, are_links)
    return ids
