"""What a list of records held."""

from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import EdgeBatch


class Selectable(Protocol):
    def __getitem__(self, which: slice | NDArray[Any]) -> Self: ...


PerEdge = TypeVar("PerEdge", bound=Selectable)


@dataclass(frozen=True, slots=True)
class Decoded:
    edges: EdgeBatch
    invalid: list[tuple[int, str]]
    """The place of each invalid record, and why it is so."""
    nulls: int
    filtered: int
    unreadable_times: int
    size: int
    """Of all the records, in bytes."""
    keys: list[bytes | None] | None = None
    """Of all the records, if keys name graphs."""

    def by_graph(self, unkeyed_name: str, items: PerEdge) -> list[tuple[str, PerEdge]]:
        """Each graph that has edges here, with its share of `items`: `edges`, or their like."""
        keys = self.keys
        if not len(self.edges):
            return []
        if keys is None:
            return [(unkeyed_name, items)]
        distinct = list(dict.fromkeys(keys))
        numbers = {key: number for number, key in enumerate(distinct)}
        graph_of = np.fromiter(map(numbers.__getitem__, keys), np.int32, len(keys))[self.edges.rows]
        order = np.argsort(graph_of, kind="stable")
        present, starts = np.unique(graph_of[order], return_index=True)
        items, cuts = items[order], [*starts.tolist(), len(order)]
        return [
            ((distinct[number] or b"").decode(), items[cuts[at] : cuts[at + 1]])
            for at, number in enumerate(present.tolist())
        ]
