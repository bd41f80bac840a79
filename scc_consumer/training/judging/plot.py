"""Draws an evaluation. Needs matplotlib."""

from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure

from scc_consumer.errors import InputError, printable
from scc_consumer.training.judging.evaluation import Evaluation

_MOST_POINTS = 20_000


def draw(evaluation: Evaluation, path: Path) -> bytes:
    """The picture, in the format that the path's suffix names."""
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    cost, places = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    cost.plot(*zip(*evaluation.predicted.costs, strict=True), label="rebuild cost")
    cost.axhline(evaluation.predicted.figures.budget, color="tab:red", ls="--", label="budget")
    if evaluation.fallback_at is not None:
        label = f"falls back: {evaluation.predicted.figures.reason}"
        cost.axvline(evaluation.fallback_at, color="gray", ls=":", label=label)
    cost.set(title="Cost against budget", xlabel="edges after the history", ylabel="edges visited")
    cost.legend()

    match = evaluation.match
    step = len(match.true_places) // _MOST_POINTS + 1
    places.scatter(match.true_places[::step], match.predicted_places[::step], s=4, linewidths=0)
    places.axline((0, 0), slope=1, color="gray", lw=0.5)
    places.set(
        title=f"The {len(match.true_places):,} predicted edges that came",
        xlabel="true place among new edges",
        ylabel="predicted place",
        ylim=(0, max(match.predicted, 1)),
    )
    return encode_figure(figure, path)


def encode_figure(figure: Figure, path: Path) -> bytes:
    picture = BytesIO()
    try:
        figure.savefig(picture, format=path.suffix[1:] or "png")
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot write {printable(str(path))}: {error}. Choose another path, ending in .png."
        ) from None
    return picture.getvalue()
