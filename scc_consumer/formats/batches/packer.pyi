from collections.abc import Iterable, Sequence
from typing import final

from scc_consumer.formats.spans import Spans

@final
class BatchPacker:
    def __new__(cls, batch_bytes: int) -> BatchPacker: ...
    def add(
        self,
        values: Iterable[bytes | None],
        key: bytes | None = ...,
        headers: list[tuple[str, bytes]] | None = ...,
    ) -> list[tuple[bytearray, int]]: ...
    def add_pairs(
        self,
        keys: Spans,
        values: Spans,
        headers: Sequence[tuple[str, bytes]] = ...,
        own_header: tuple[str, Spans] | None = ...,
    ) -> list[tuple[bytearray, int]]: ...
    def finish(self) -> list[tuple[bytearray, int]]: ...
