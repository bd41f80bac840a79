"""Plants groups of users who boost each other in a log, so that we know what should be found."""

import numpy as np

from scc_consumer.engine.arrays import Ids
from scc_consumer.engine.batch import EdgeBatch

_SIZES = range(3, 13)
_REPEATS = range(5, 11)
_SHARE_OF_PAIRS = 0.3


def plant_groups(
    log: EdgeBatch, window: int, count: int, rng: np.random.Generator
) -> tuple[EdgeBatch, list[list[str]]]:
    """The log's ids are numbers. Returns it sorted by time, and each group's members in id order.

    A group is 3 to 12 of the log's own users. They form a cycle, and 30% of their other pairs join
    in. Each such pair interacts 5 to 10 times, within a random stretch of half a window.
    """
    sizes = rng.choice(_SIZES, count)
    users = rng.choice(np.unique(log.ids.keys), sizes.sum(), replace=False)
    groups = np.split(users, np.cumsum(sizes)[:-1])
    edges, times = [log.ids.keys], [log.times]
    for members in groups:
        is_pair = rng.random((len(members), len(members))) < _SHARE_OF_PAIRS
        np.fill_diagonal(is_pair, False)
        is_pair |= np.roll(np.eye(len(members), dtype=bool), 1, axis=1)
        pairs = members[np.argwhere(is_pair)]
        edges.append(np.repeat(pairs, rng.choice(_REPEATS, len(pairs)), axis=0))
        start = rng.integers(log.times.min(), log.times.max() - window)
        times.append(start + rng.integers(window // 2 + 1, size=len(edges[-1])))
    keys, all_times = np.concatenate(edges), np.concatenate(times)
    order = np.argsort(all_times, kind="stable")
    planted = EdgeBatch(Ids(keys[order]), all_times[order], np.arange(len(order)))
    return planted, [list(map(str, sorted(members.tolist()))) for members in groups]
