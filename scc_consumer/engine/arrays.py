"""The arrays that cross between Python and the kernels, once a batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vertices: TypeAlias = NDArray[np.uint32]
"""Dense vertex numbers of one graph."""

Edges: TypeAlias = NDArray[np.uint32]
"""One C-contiguous (source, target) row of dense vertex numbers for each edge."""

NO_VERTICES: Vertices = np.empty(0, np.uint32)


@dataclass(frozen=True, slots=True)
class Ids:
    """Vertex ids as users spell them, without a Python object for each.

    A key below 2**63 is the id that spells that number. Any other key is
    2**63 + (offset << 9) + length, and points into `text`. For edges, `keys` has two columns.
    """

    keys: NDArray[np.uint64]
    text: bytes = b""

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Ids":
        return Ids(self.keys[rows], self.text)


def join_ids(parts: Sequence[Ids]) -> Ids:
    keys, texts, size = [], [], 0
    for part in parts:
        keys.append(part.keys + (part.keys >> 63) * np.uint64(size << 9) if size else part.keys)
        texts.append(part.text)
        size += len(part.text)
    return Ids(np.concatenate(keys), b"".join(texts))


@dataclass(frozen=True, slots=True)
class Merges:
    """The merges of one batch, in order. `first_seq` is that of its first event of either kind.

    `table` has a row for each: the closing edge's row in the batch, its source and its target,
    the component, its size, and where the merge's names end in `absorbed`.

    `cycles`, if they were asked for, has for each a count and that many vertices: a cycle that
    starts with the closing edge. The count is 0 if none was found within the limits.
    """

    first_seq: int
    table: NDArray[np.uint32]
    absorbed: Vertices
    cycles: Vertices | None = None

    def __len__(self) -> int:
        return len(self.table)

    @property
    def rows(self) -> NDArray[np.uint32]:
        return self.table[:, 0]


NO_MERGES = Merges(0, np.empty((0, 6), np.uint32), NO_VERTICES)


@dataclass(frozen=True, slots=True)
class Splits:
    """The splits of one batch, in order.

    `table` has a row for each: its place among the batch's events, where merges fill the gaps; the
    edge's source and target; the name that was; the rest's name and size; whether the edge expired;
    and where the split's pieces end in `piece_ends`. That says where each ends in `members`.
    """

    table: NDArray[np.uint32]
    piece_ends: NDArray[np.uint32]
    members: Vertices

    def __len__(self) -> int:
        return len(self.table)


class GraphCounts(NamedTuple):
    """What a changing graph stores besides its links and names."""

    clock: int
    edges: int
    merges: int
    splits: int
    alerts: int | None = None
    """None if the graph does not count interactions."""


class Rows(NamedTuple):
    """A changing graph's changes, or a slice of its snapshot. See `changing/journal.pyx`."""

    ids: Ids
    """Of the vertices that the rows mention. A slice leaves out those of earlier slices."""
    words: list[bytes]
    """The recurring parts of link names."""
    data: bytes


@dataclass(frozen=True, slots=True)
class Format2Journal:
    """A changing graph's changes or snapshot, as state format 2 and pickle format 1 have them.

    Each row has a `batch.Action`, an edge, a link and a time. Vertices and links are places in this
    journal's own ids, or 2**32 - 1 for none. So it depends on no engine's numbering.
    """

    vertex_ids: Ids
    link_ids: Ids
    actions: NDArray[np.uint8]
    edges: Edges
    links: NDArray[np.uint32]  # empty if no row has one
    times: NDArray[np.int64]
    names: Vertices  # of the components that have changed
    counts: GraphCounts


@dataclass(frozen=True, slots=True)
class Changes:
    """What a growing graph has gained since it was last saved, or a slice of its snapshot.

    Vertices are numbered by arrival, so that no prediction leaves a trace in stored state.
    """

    new_ids: Ids
    absorbed: NDArray[np.uint32]  # rows of (a name that ended, the component that holds it now)
    live_edges: Edges
    edge_count: int  # the graph's totals, with these changes
    merge_count: int
    certificate: Edges | None = None  # what has been kept for paths
