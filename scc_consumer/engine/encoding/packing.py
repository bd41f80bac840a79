"""Arrays as little-endian bytes, for state, pickles and prediction files."""

import sys
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.arrays import Ids
from scc_consumer.engine.encoding.values import as_bytes
from scc_consumer.engine.store.ids.packed import check_ids

Number = TypeVar("Number", bound=np.generic)


class Role(IntEnum):
    CHANGES = 0
    SLICE = 1
    """A part of a snapshot, after which more follow."""
    LAST_SLICE = 2


class PackedGraph(NamedTuple):
    """A graph's changes, or a slice of its snapshot, as values for msgpack.

    Only its engine knows what the fields mean.
    """

    fields: list[Any]
    certificate: bytes | None = None
    """The edges that were kept for paths."""
    role: Role = Role.CHANGES
    is_legacy: bool = False
    """Whether it is from state format 1 or 2, or from pickle format 1."""

    @property
    def size(self) -> int:
        """About its bytes in msgpack."""
        return _size_of(self.fields) + len(self.certificate or b"")


def _size_of(value: object) -> int:
    if isinstance(value, list):
        return 1 + sum(map(_size_of, value))
    return 3 + (len(value) if isinstance(value, bytes) else 0)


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
