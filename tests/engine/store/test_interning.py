"""Small numbers are interned through an array, and other ids through a hash index."""

import numpy as np
import pytest

from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import CapacityError

COUNT = 30_000


def numbers(rng, highest, count=COUNT):
    return rng.integers(highest, size=count).tolist()


def words(rng, count=COUNT):
    return [f"u{number}" for number in numbers(rng, count, count)]


def mixed(rng, *parts):
    values = [value for part in parts for value in part]
    return [values[index] for index in rng.permutation(len(values))]


def rising(rng):
    return (np.arange(COUNT) * 3 * rng.random(COUNT) ** 0.2).astype(int).tolist()


# Each feed, and whether it ends with an array.
FEEDS = {
    "dense": (lambda rng: numbers(rng, 20_000), True),
    "dense only in the end": (lambda rng: numbers(rng, 80_000), True),
    "rising": (rising, True),
    "sparse": (lambda rng: numbers(rng, 10**7), False),
    "a few outliers": (lambda rng: mixed(rng, rising(rng), numbers(rng, 2**63, 40)), True),
    "a rare outlier, late": (lambda rng: [*range(10 * COUNT), 2**62, "x", 5, 2**62, "x"], True),
    "a third are text": (lambda rng: mixed(rng, numbers(rng, 20_000), words(rng, 10_000)), True),
    "mostly text": (lambda rng: mixed(rng, numbers(rng, 3_000, 3_000), words(rng)), False),
    "numbers, then text": (lambda rng: numbers(rng, 5_000) + words(rng) + rising(rng), True),
}


@pytest.mark.parametrize("batch_size", [2, 150, 10**6])
@pytest.mark.parametrize("feed", FEEDS)
def test_ids_are_numbered_as_they_come(feed, batch_size):
    make, has_array = FEEDS[feed]
    values, ids, expected = make(np.random.default_rng(0)), VertexIds(), {}
    keys = edge_ids([(value, value) for value in values])
    found = [ids.intern(keys[at : at + batch_size]) for at in range(0, len(keys), batch_size)]
    wanted = [[expected.setdefault(value, len(expected))] * 2 for value in values]
    assert np.concatenate(found).tolist() == wanted
    assert all(ids.find(value) == vertex for value, vertex in expected.items())
    absent = {*range(0, 10 * COUNT, 7), 2**61, "nobody"} - expected.keys()
    assert all(ids.find(value) is None for value in absent)
    assert ids.names(np.arange(len(ids))) == list(map(str, expected))
    assert bool(ids.array_slots) == has_array and ids.array_slots <= 6 * len(ids)


def test_the_array_keeps_to_the_limit():
    ids = VertexIds(5_000)
    with pytest.raises(CapacityError, match="5,000 vertices"):
        ids.intern(edge_ids(np.arange(6_000).reshape(-1, 2)))
    assert (len(ids), ids.find(4_999), ids.find(5_000)) == (5_000, 4_999, None)
