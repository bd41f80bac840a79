"""Generated transfers between accounts and exchanges, and round trips to plant among them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.engine.store.ids.packed import edge_ids

_ACCOUNTS_PER_EXCHANGE = 5_000
_CIRCLE = 100  # accounts
_SHARE_WITHIN_CIRCLE = 0.5
_SHARE_WITH_EXCHANGE = 0.2
_MEDIAN_CENTS = 50_000
_SPREAD = 1.5  # the standard deviation of an amount's logarithm


class Transfers(NamedTuple):
    edges: NDArray[np.int64]
    times: NDArray[np.int64]
    """Unix milliseconds."""
    cents: NDArray[np.int64]

    def joined(self, other: "Transfers") -> "Transfers":
        """Both together, sorted by time."""
        edges, times, cents = (np.concatenate(both) for both in zip(self, other, strict=True))
        order = np.argsort(times, kind="stable")
        return Transfers(edges[order], times[order], cents[order])

    def as_batch(self) -> EdgeBatch:
        amounts = np.column_stack([self.cents * 10_000, self.cents * 0]).astype(np.uint64)
        rows, adds = np.arange(len(self.times)), np.zeros(len(self.times), np.uint8)
        return EdgeBatch(edge_ids(self.edges), self.times, rows, adds, None, amounts)


def random_transfers(
    accounts: int, count: int, start: int, end: int, rng: np.random.Generator
) -> Transfers:
    """Half stay within a circle of 100 accounts. A fifth go to or from the account's exchange.

    There is an exchange for each 5,000 accounts. Their ids follow those of the accounts.
    """
    src, kind = rng.integers(accounts, size=count), rng.random(count)
    near = np.minimum(src // _CIRCLE * _CIRCLE + rng.integers(_CIRCLE, size=count), accounts - 1)
    dst = np.where(kind < _SHARE_WITHIN_CIRCLE, near, rng.integers(accounts, size=count))
    exchanges = max(accounts // _ACCOUNTS_PER_EXCHANGE, 1)
    dst = np.where(kind > 1 - _SHARE_WITH_EXCHANGE, accounts + src % exchanges, dst)
    edges = np.column_stack([src, dst])
    is_withdrawal = kind > 1 - _SHARE_WITH_EXCHANGE / 2
    edges[is_withdrawal] = edges[is_withdrawal, ::-1]
    cents = np.ceil(_MEDIAN_CENTS * rng.lognormal(0, _SPREAD, count)).astype(np.int64)
    return Transfers(edges, np.sort(rng.integers(start, end, count)), cents)


def round_trip(members: NDArray[np.int64], start: int, end: int, cents: int) -> Transfers:
    """Each member passes the money on to the next, less a fee of 2%."""
    hops = len(members)
    edges = np.column_stack([members, np.roll(members, -1)])
    amounts = (cents * 0.98 ** np.arange(hops)).astype(np.int64)
    return Transfers(edges, np.linspace(start, end, hops, dtype=np.int64), amounts)
