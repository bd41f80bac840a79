"""Draws the trials. Needs matplotlib."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from matplotlib.figure import Figure

from scc_consumer.formats.durations import spell_duration
from scc_consumer.training.judging.plot import encode_figure
from scc_consumer.tuning.trials import Trial


def draw(trials: Sequence[Trial], max_size: int, path: Path) -> bytes:
    """The picture, in the format that the path's suffix names."""
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    largest, alerts, memory = (figure.add_subplot(1, 3, place) for place in (1, 2, 3))
    for window, of_window in groupby(trials, lambda trial: trial.window):
        some, label = list(of_window), f"window {spell_duration(window)}"
        counts = [trial.min_count for trial in some]
        largest.plot(counts, [trial.peak_largest for trial in some], "o-", label=label)
        alerts.plot(counts, [trial.alerts_a_day for trial in some], "o-")
        memory.plot(counts, [trial.memory / 1e6 for trial in some], "o-")
    largest.axhline(max_size, color="gray", ls="--", label="max_size")
    largest.set(title="Peak of the largest component", ylabel="vertices", yscale="log")
    alerts.set(title="Group alerts a day")
    rates = [trial.alerts_a_day for trial in trials if trial.alerts]
    alerts.set_yscale("symlog", linthresh=min(rates, default=1))
    memory.set(title="Memory of the graph at its peak", ylabel="MB")
    ticks = sorted({trial.min_count for trial in trials})
    for axes in (largest, alerts, memory):
        axes.set(xlabel="min_count", xscale="log")
        axes.set_xticks(ticks, map(str, ticks))
        axes.set_xticks([], minor=True)
    alerts.set_ylim(bottom=0)
    memory.set_ylim(bottom=0)
    largest.legend()
    return encode_figure(figure, path)
