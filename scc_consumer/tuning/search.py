"""Chooses which windows and counts to try on a log, and which trial to recommend."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from scc_consumer.engine.batch import Action, EdgeBatch
from scc_consumer.engine.store.ids.interned import VertexIds
from scc_consumer.formats.durations import parse_duration
from scc_consumer.tuning.trials import Trial, TrialRunner

_ROUND_WINDOWS = ("1s", "10s", "1m", "5m", "15m", "1h", "6h", "1d", "7d", "30d", "90d", "365d")
_WINDOWS = [parse_duration(text) for text in _ROUND_WINDOWS]
_COUNTS = (1, 2, 3, 5, 10, 20, 50, 100)
_LEAST_COUNTS_TRIED = 4
_ADDS = (Action.ADD, Action.ADD_MORE, Action.ADD_PAIR)


def choose_windows(log: EdgeBatch, span: int) -> list[int]:
    """Up to three, around the time within which three quarters of the repeats and replies come.

    A window must fit into the log three times, or the log would mostly show it filling up.
    """
    fitting = [window for window in _WINDOWS if 3 * window <= span] or _WINDOWS[:1]
    gaps = _gaps_within_pairs(log)
    usual = np.quantile(gaps, 0.75) if len(gaps) else span
    middle = min(int(np.searchsorted(fitting, usual)), len(fitting) - 2)
    first = max(middle - 1, 0)
    return fitting[first : first + 3]


def _gaps_within_pairs(log: EdgeBatch) -> np.ndarray:
    """The times between one interaction of two vertices and their next, in either direction."""
    added = log if log.actions is None else log[np.isin(log.actions, _ADDS)]
    ends = VertexIds().intern(added.ids).astype(np.uint64)
    pairs = ends.min(axis=1) << np.uint64(32) | ends.max(axis=1)
    order = np.lexsort((added.times, pairs))
    gaps: np.ndarray = np.diff(added.times[order])[np.diff(pairs[order]) == 0]
    return gaps[gaps > 0]


def run_trials(
    runner: TrialRunner,
    windows: Sequence[int],
    counts: Sequence[int],
    on_progress: Callable[[float], None],
) -> Iterator[Trial]:
    """Without `counts`, it raises the count until no component is too large to report.

    `on_progress` gets the share of the work that is done.
    """
    tried = counts or _COUNTS
    for row, window in enumerate(windows):
        for column, count in enumerate(tried):

            def advance(share: float, done: int = row * len(tried) + column) -> None:
                on_progress((done + share) / (len(windows) * len(tried)))

            yield (trial := runner.run(window, count, advance))
            is_thin = trial.peak_largest <= runner.groups.max_size
            if not counts and is_thin and (column + 1 >= _LEAST_COUNTS_TRIED or not trial.alerts):
                break


def recommend(trials: Sequence[Trial], max_size: int) -> Trial | None:
    """The longest window, with the lowest count at which no component is too large to report.

    It must give some alert. A group inside a larger component would go unreported.
    """
    fitting = [trial for trial in trials if trial.alerts and trial.peak_largest <= max_size]
    return min(fitting, key=lambda trial: (-trial.window, trial.min_count), default=None)
