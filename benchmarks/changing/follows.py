"""An endless feed with 20 edges to a vertex: as pairs of numbers, or as Jetstream's follows."""

import msgpack
import numpy as np

from benchmarks.graphs import Pairs

START = 1_700_000_000_000
EDGES_PER_VERTEX = 20
PACK = 1_000
LINK = ["src", "collection", "rkey"]
_LETTERS = np.frombuffer(b"234567abcdefghijklmnopqrstuvwxyz", np.uint8)
_FOLLOW = msgpack.packb(
    {
        "src": "did:plc:" + "S" * 24,
        "dst": "did:plc:" + "D" * 24,
        "collection": "app.bsky.graph.follow",
        "rkey": "K" * 13,
        "ts": START,
    }
)


def edges_from(start: int, count: int) -> Pairs:
    """Accounts keep joining. Newer ones follow more, and older ones are followed more."""
    joined = (start + np.arange(count)) // EDGES_PER_VERTEX + 100
    shares = np.random.default_rng(start).random((count, 2))
    return (joined[:, None] * np.column_stack([np.sqrt(shares[:, 0]), shares[:, 1] ** 2])).astype(
        int
    )


def times_from(start: int, count: int) -> np.ndarray:
    """Ten edges to a millisecond."""
    return START + (start + np.arange(count)) // 10


def follow_records(start: int, count: int) -> list[bytes]:
    """Records of PACK follows each, with ids and link names of the lengths that Bluesky's have."""
    edges = edges_from(start, count)
    rows = np.tile(np.frombuffer(_FOLLOW, np.uint8), (count, 1))
    for mark, numbers in [
        (b"S", edges[:, 0]),
        (b"D", edges[:, 1]),
        (b"K", start + np.arange(count)),
    ]:
        place = _FOLLOW.index(mark * 13)
        rows[:, place : place + _FOLLOW.count(mark, place, place + 24)] = _LETTERS[0]
        rows[:, place : place + 7] = _LETTERS[numbers[:, None] >> np.arange(0, 35, 5) & 31]
    rows[:, -8:] = times_from(start, count).astype(">u8").view(np.uint8).reshape(-1, 8)
    return [
        b"\xdc%b%b" % (PACK.to_bytes(2), part.tobytes())
        for part in rows.reshape(-1, PACK, len(_FOLLOW))
    ]
