"""What the demo streams, and the prediction that goes with it."""

import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from scc_consumer.demo.payments import random_transfers, round_trip
from scc_consumer.demo.planting import plant_groups
from scc_consumer.engine.batch import Action, EdgeBatch
from scc_consumer.engine.prediction import Prediction
from scc_consumer.engine.store.ids.packed import edge_ids
from scc_consumer.errors import InputError
from scc_consumer.formats.durations import spell_duration
from scc_consumer.training.train import train

_EDGES = 150_000
_WINDOWS = 10
_MIN_COUNT = 3
_ACCOUNTS = 5_000
_TRANSFERS = 40_000
_TRIP_HOPS = 5
_TRIP_CENTS = 980_000
_CIRCLE = 200  # users
_STRANGER_EVERY = 2_000  # edges, while the feed drifts


@dataclass(frozen=True, slots=True)
class Scenario:
    title: str
    edges: EdgeBatch
    prediction: Prediction | None
    window: int | None = None
    """Milliseconds."""
    batch_edges: int | None = None
    """The most in a batch, where larger ones on a slow machine would change the story."""
    min_count: int | None = None
    planted: list[str] | None = None
    """The members of a group that the worker should report."""
    round_trip: list[str] | None = None
    """The accounts of a ring that the worker should report, in order."""


def social_edges(count: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Users join over time. They write within their circle or to the popular, and some reply."""
    joined = np.arange(count) // 5 + _CIRCLE
    src = (joined * rng.random(count) ** 0.5).astype(np.int64)
    friend = src // _CIRCLE * _CIRCLE + rng.integers(_CIRCLE, size=count)
    star = (joined * rng.random(count) ** 4).astype(np.int64)
    edges = np.column_stack([src, np.where(rng.random(count) < 0.3, friend, star)])
    replies = np.flatnonzero(rng.random(count) < 0.03)
    edges[replies] = edges[np.maximum(replies - rng.integers(1, 500, len(replies)), 0), ::-1]
    return edges


def generated_scenario(seed: int = 0) -> Scenario:
    """It follows its prediction for 40%; then strangers turn up; from 70% on, nothing fits."""
    rng = np.random.default_rng(seed)
    predicted = social_edges(_EDGES, rng)
    edges = predicted.copy()
    drift, lost = _EDGES * 4 // 10, _EDGES * 7 // 10
    strangers = np.arange(drift, lost, _STRANGER_EVERY)
    edges[strangers, 0] = _EDGES + strangers
    edges[lost:] = social_edges(_EDGES, rng)[lost:]
    batch = EdgeBatch.untimed(edge_ids(edges))
    title = "a generated social feed that follows its prediction, then drifts"
    return Scenario(title, batch, Prediction(edge_ids(predicted)), batch_edges=_STRANGER_EVERY)


def windowed_scenario(window: int, seed: int = 0) -> Scenario:
    """The feed lasts ten windows, and ends now."""
    ids = edge_ids(social_edges(_EDGES, np.random.default_rng(seed)))
    now = time.time_ns() // 1_000_000
    times = np.linspace(now - _WINDOWS * window, now, _EDGES, dtype=np.int64)
    title = f"a generated social feed, through a window of {spell_duration(window)}"
    return Scenario(title, EdgeBatch(ids, times, np.arange(_EDGES)), None, window)


def planted_scenario(window: int, seed: int = 0) -> Scenario:
    plain = windowed_scenario(window, seed)
    edges, [members] = plant_groups(plain.edges, window, 1, np.random.default_rng(seed))
    title = (
        f"{plain.title}, in which {len(members)} planted users boost each other. An edge counts "
        f"once it has {_MIN_COUNT} interactions"
    )
    return replace(plain, title=title, edges=edges, min_count=_MIN_COUNT, planted=members)


def payments_scenario(window: int, seed: int = 0) -> Scenario:
    rng, now = np.random.default_rng(seed), time.time_ns() // 1_000_000
    traffic = random_transfers(_ACCOUNTS, _TRANSFERS, now - _WINDOWS * window, now, rng)
    members, start = rng.choice(_ACCOUNTS, _TRIP_HOPS, replace=False), now - 4 * window
    transfers = traffic.joined(round_trip(members, start, start + window // 2, _TRIP_CENTS))
    title = (
        f"generated payments, through a window of {spell_duration(window)}, with one planted "
        f"round trip of {_TRIP_HOPS} transfers"
    )
    accounts = list(map(str, members.tolist()))
    return Scenario(title, transfers.as_batch(), None, window, round_trip=accounts)


def real_windowed_scenario(edges: EdgeBatch, window: int) -> Scenario:
    edges = edges if edges.actions is None else edges[edges.actions == Action.ADD]
    if not len(edges):
        raise InputError("the demo needs a log with some edges. Give another.")
    return Scenario(f"your log, through a window of {spell_duration(window)}", edges, None, window)


def real_scenario(edges: EdgeBatch) -> Scenario:
    if len(edges) < 2:
        raise InputError("the demo needs a log of at least two edges. Give a longer one.")
    prediction = train(edges[: len(edges) * 8 // 10])
    return Scenario("your log, with a prediction trained on its first 80%", edges, prediction)
