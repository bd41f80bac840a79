"""Graphs that are hard for the engine, each at two sizes."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from benchmarks.graphs import Pairs
from benchmarks.report import publish, table
from scc_consumer.engine.batch import Action, EdgeBatch, in_batches_of, join_batches
from scc_consumer.engine.changing.engine import ChangingEngine
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.replay import BATCH_SIZE

FLIPS = 100
CELEBRITY_FLIPS = 100_000
WINDOW = 1_000_000
EFFORT = 200_000  # the worker's default


def updates(edges: Pairs, actions: object = Action.ADD, at: int = 0) -> EdgeBatch:
    count = len(edges)
    actions = np.broadcast_to(np.array(actions, np.uint8), count).copy()
    return EdgeBatch(edge_ids(edges), np.full(count, at), np.arange(count), actions)


def flips(edges: Pairs, first: Action, then: Action) -> EdgeBatch:
    return updates(np.repeat(edges, 2, axis=0), [first, then] * len(edges))


def path(size: int) -> Pairs:
    return np.column_stack([np.arange(size - 1), np.arange(1, size)])


def both_ways(edges: Pairs) -> Pairs:
    return np.column_stack([edges, edges[:, ::-1]]).reshape(-1, 2)


def spokes(size: int) -> Pairs:
    return both_ways(np.column_stack([np.zeros(size, int), np.arange(1, size + 1)]))


def ring(size: int) -> tuple[EdgeBatch, EdgeBatch, int]:
    """Each case gives what builds it, what is timed, and how many events that must cause."""
    edges = both_ways(np.vstack([path(size), [[size - 1, 0]]]))
    chosen = edges[np.random.default_rng(0).integers(len(edges), size=FLIPS)]
    return updates(edges), flips(chosen, Action.REMOVE, Action.ADD), 0


def closing_path(size: int) -> tuple[EdgeBatch, EdgeBatch, int]:
    closing = np.tile([size - 1, 0], (FLIPS, 1))
    return updates(path(size)), flips(closing, Action.ADD, Action.REMOVE), 2 * FLIPS


def hub_by_edges(size: int) -> tuple[EdgeBatch, EdgeBatch, int]:
    edges = spokes(size)
    return updates(edges), updates(np.random.default_rng(0).permutation(edges), Action.REMOVE), size


def hub_at_once(size: int) -> tuple[EdgeBatch, EdgeBatch, int]:
    return updates(spokes(size)), updates(np.zeros((1, 2), int), Action.REMOVE_VERTEX), size


def clock_jump(size: int) -> tuple[EdgeBatch, EdgeBatch, None]:
    edges = np.random.default_rng(0).integers(size // 10, size=(size, 2))
    return updates(edges), updates(np.zeros((1, 2), int), Action.TICK, WINDOW), None


def celebrity(size: int) -> tuple[EdgeBatch, EdgeBatch, int]:
    """Its followers are in the giant component. It follows one member and unfollows, many times."""
    followers = np.column_stack([np.arange(1, size + 1), np.full(size, size + 1)])
    members = np.random.default_rng(0).integers(1, size, size=CELEBRITY_FLIPS + 1)
    follows = np.column_stack([np.full_like(members, size + 1), members])
    building = updates(np.vstack([spokes(size), followers]))
    # The first flip is not timed. It pays once for the followers, and builds the trees.
    first, rest = (flips(part, Action.ADD, Action.REMOVE) for part in (follows[:1], follows[1:]))
    return join_batches([building, first]), rest, 2 * CELEBRITY_FLIPS


def sliding(parents: np.ndarray, size: int) -> tuple[EdgeBatch, EdgeBatch, int]:
    """Each vertex has both edges with its parent, and the window holds `size` vertices."""
    log = updates(both_ways(np.column_stack([np.arange(1, len(parents) + 1), parents])))
    log = replace(log, times=np.arange(len(log)) // 2 * WINDOW // size)
    return log[: 2 * size], log[2 * size :], 2 * (len(parents) - size)


def sliding_chain(size: int) -> tuple[EdgeBatch, EdgeBatch, int]:
    return sliding(np.arange(3 * size), size)


def sliding_thread(size: int) -> tuple[EdgeBatch, EdgeBatch, int]:
    back = np.random.default_rng(0).integers(5, size=3 * size)
    return sliding(np.maximum(np.arange(3 * size) - back, 0), size)


def feed(engine: ChangingEngine, batches: Iterable[EdgeBatch]) -> tuple[int, float]:
    """In the worker's steps. Returns the count of events, and the longest step."""
    count, longest = 0, 0.0
    for batch in in_batches_of(BATCH_SIZE, batches):
        rest = engine.intern(batch)
        while len(rest):
            started = time.perf_counter()
            events, done = engine.apply_part(rest, EFFORT)
            longest = max(longest, time.perf_counter() - started)
            count, rest = count + len(events), rest[done:]
    return count, longest


def measure(case: Callable[[int], tuple], size: int) -> tuple[float, float, int]:
    """Seconds, the longest step, and edges visited."""
    building, timed, expected = case(size)
    engine = ChangingEngine(WINDOW)
    feed(engine, [building])
    before, started = engine.figures(), time.perf_counter()
    events, longest = feed(engine, [timed])
    seconds, after = time.perf_counter() - started, engine.figures()
    assert after.totals.stored_edges == 0 if expected is None else events == expected
    return seconds, longest, after.work - before.work


CASES = [
    (f"Two-way ring: {FLIPS} edges removed and put back", ring, 100_000),
    (f"Path, closed and opened {FLIPS} times", closing_path, 100_000),
    ("Hub, taken apart edge by edge", hub_by_edges, 100_000),
    ("Hub, removed as a vertex", hub_at_once, 100_000),
    (f"Celebrity: {CELEBRITY_FLIPS:,} follows and unfollows", celebrity, 100_000),
    ("Two-way chain that slides under a window", sliding_chain, 20_000),
    ("Reply thread that slides under a window", sliding_thread, 20_000),
    ("Clock jump: a random graph's edges all expire", clock_jump, 1_000_000),
]


def hostile() -> None:
    rows = []
    for name, case, size in CASES:
        small, large = measure(case, size), measure(case, 10 * size)
        growth = large[0] / small[0], large[2] / small[2]
        rows.append([name, size, small[0], large[0], *growth, large[1]])
    headings = ["Case", "Size", "Seconds", "At ten times", "Growth", "Growth in work"]
    publish("hostile", table([*headings, "Longest step, s"], rows))
