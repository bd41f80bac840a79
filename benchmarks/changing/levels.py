"""The engine's memory over many windows of a feed whose vertices are ever new.

Each window has a million records. "Allowed" is 42 bytes an edge, 200 a vertex, and for a named
link its own bytes and 40.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

import msgpack
import numpy as np

from benchmarks.report import publish, table
from benchmarks.scale import MEGA, memory
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.formats.fields import Fields
from scc_consumer.formats.records.reader import BareValues, RecordReader

START = 1_700_000_000_000
WINDOW = 1_000_000  # records, each a millisecond after the last
WINDOWS = 20
PACK = 1_000
EDGE_BYTES, VERTEX_BYTES, LINK_BYTES = 42, 200, 40


@dataclass(frozen=True)
class Drifting:
    """Its users are replaced in the course of each window, and some reply."""

    users: int
    repeats: int = 1
    has_links: bool = False

    def records(self) -> Iterator[bytes]:
        rng = np.random.default_rng(0)
        for start in range(0, WINDOWS * WINDOW, PACK):
            at = np.arange(start, start + PACK)
            ends = self.users * (at[:, None] / WINDOW + rng.random((PACK, 2)) ** [1, 3])
            ends[1::8] = ends[::8, ::-1]
            repeated = ends[np.arange(PACK) // self.repeats * self.repeats].astype(np.int64)
            edges = np.column_stack([repeated, START + at]).tolist()
            if self.has_links:
                edges = [{"src": s, "dst": d, "ts": ts, "id": f"post-{ts}"} for s, d, ts in edges]
            yield msgpack.packb(edges)

    def allowed(self, edges: float, vertices: float, links: float) -> float:
        link_bytes = (len(f"post-{START}") + LINK_BYTES) * self.has_links
        return edges * EDGE_BYTES + vertices * VERTEX_BYTES + links * link_bytes


FEEDS = {
    "Pairs": Drifting(100_000),
    "Pairs, with as many vertices": Drifting(700_000),
    "A link for each edge": Drifting(100_000, has_links=True),
    "Five links for each edge": Drifting(20_000, 5, has_links=True),
}


def halves(series: list[float]) -> list[float]:
    """The highest of the first ten windows, and of the last ten, in MB."""
    return [max(half) / MEGA for half in np.array_split(series, 2)]


def measure(feed: Drifting) -> list[object]:
    """With the view and the journal, as a worker holds them."""
    reader = RecordReader(Fields(link=["id"] * feed.has_links, window=WINDOW))
    engine, before, used = ChangingEngine(WINDOW), memory("VmRSS"), []
    for number, record in enumerate(feed.records()):
        engine.apply(engine.intern(reader.read(BareValues([record])).edges))
        if number % 10 == 0:
            engine.take_changes()
            engine.refresh_view()
            used.append(memory("VmRSS") - before)
    totals = engine.figures().totals
    counts = totals.stored_edges, totals.vertices, totals.links
    return [*counts, *halves(used), max(used) / feed.allowed(*counts)]


def levels() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [[name, *pool.submit(measure, feed).result()] for name, feed in FEEDS.items()]
    headings = ["Feed", "Edges", "Vertices", "Links", "MB, first half", "Second half", "Of allowed"]
    publish("engine-levels", table(headings, rows))
