"""Two plain predictors. They need no model, and the model must beat them to be used."""

from collections.abc import Callable

import numpy as np

from scc_consumer.training.history import Floats, Integers, Pairs, as_pairs, reversed_pairs
from scc_consumer.training.past import DECAYS, Past


def replies(past: Past, count: int) -> Pairs:
    """The latest unanswered edges, reversed."""
    return reversed_pairs(past.known[highest((past.last + 1.0) * ~past.is_answered, count)])


def active_pairs(past: Past, count: int) -> Pairs:
    """The most active senders, paired with the most popular receivers."""
    at = DECAYS.index(5.0)
    return best_products(past, past.sent[at], past.received[at], count)


def best_products(past: Past, senders: Floats, receivers: Floats, count: int) -> Pairs:
    """About the `count` new pairs whose two scores have the highest product."""
    # The pair of ranks i and j has i * j pairs above it, so the best lie under a hyperbola.
    src, dst = highest(senders, count), highest(receivers, count)
    widths = np.minimum(count // np.arange(1, len(src) + 1), len(dst))
    src = np.repeat(src, widths)
    dst = dst[np.arange(len(src)) - np.repeat(np.cumsum(widths) - widths, widths)]
    pairs = as_pairs(src, dst)
    return pairs[highest(senders[src] * receivers[dst] * past.is_new(pairs), count)]


def highest(scores: Floats, count: int) -> Integers:
    """The places of the highest scores above 0, in falling order."""
    places = np.flatnonzero(scores > 0)
    if count < len(places):
        places = places[scores[places] >= np.partition(scores[places], -count)[-count]]
    return places[np.argsort(-scores[places], kind="stable")[:count]]


HEURISTICS: dict[str, Callable[[Past, int], Pairs]] = {
    "replies": replies,
    "active pairs": active_pairs,
}
