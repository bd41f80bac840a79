"""What a shard keeps of a keyed graph that has lost all its edges: its `seq` and its clock."""

import msgpack

from scc_consumer.engine.encoding.packing import PackedGraph, Role
from scc_consumer.engine.store.ids.interned import VertexIds

_NO_IDS = VertexIds()


class EmptiedGraph:
    """Takes about 150 bytes, where an engine takes 10 kB. It is also the graph's `View`."""

    __slots__ = ("_fields", "seq")
    committed_largest = 0

    def __init__(self, snapshot: PackedGraph, seq: int) -> None:
        self.seq = seq
        self._fields: bytes = msgpack.packb(snapshot.fields)

    @property
    def snapshot(self) -> PackedGraph:
        return PackedGraph(msgpack.unpackb(self._fields), role=Role.LAST_SLICE)

    @property
    def committed_snapshot_size(self) -> int:
        return len(self._fields)

    def component(self, vertex_id: object) -> tuple[str, int]:
        raise _unknown(vertex_id)

    def same_component(self, a: object, b: object) -> bool:
        _check_id(a)
        return False

    def page(
        self, vertex_id: object, after: object = None, limit: int | None = None
    ) -> tuple[str, int, list[str]]:
        raise _unknown(vertex_id if after is None else after)

    def largest(self, limit: int, min_size: int = 1, max_size: int = 0) -> list[tuple[str, int]]:
        return []


def _check_id(vertex_id: object) -> None:
    """Raises InvalidIdError, as any graph would."""
    _NO_IDS.find(vertex_id)


def _unknown(vertex_id: object) -> KeyError:
    _check_id(vertex_id)
    return KeyError(vertex_id)
