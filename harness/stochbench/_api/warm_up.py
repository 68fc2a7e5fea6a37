"""Welch's plot of a problem's output over time."""

import math
from pathlib import Path

import numpy as np

from stochbench import stats
from stochbench._api.sampler import Sampler, whole_number
from stochbench._contract.arrays import Array, show
from stochbench._errors import InputError
from stochbench._run.model import OutputError, as_numbers
from stochbench._run.streams import stream

_FORMATS = (".png", ".pdf", ".svg")
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")


def plot_warm_up(
    sampler: Sampler, points: Array, replications: int, path: Path, window: int | None
) -> None:
    """Save each point's mean output by period, with its moving average."""
    if sampler.problem.series is None:
        raise InputError(
            f"The problem '{sampler.label}' has no output over time, so no warm-up to plot. "
            "A problem offers one with sb.Problem(..., series=...)."
        )
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"The warm-up plot's name must end in {', '.join(_FORMATS)}: {path}")
    means = [_mean_series(sampler, x, replications) for x in points]
    periods = min(map(len, means))
    if window is None:
        window = math.isqrt(periods) // 3  # short, as a long one stretches the warm-up
    window = whole_number(window, f"window for {periods} periods", 0, periods // 4)
    title = f"{sampler.label}: Welch's plot, {replications:,} replications, window {window}"
    _draw(points, means, window, title, path)


def _mean_series(sampler: Sampler, x: Array, replications: int) -> Array:
    series = sampler.problem.series
    assert series is not None
    names = (*sampler.names, "warm-up", None if sampler.common else x.tolist())
    with sampler.blaming_the_model(x):
        draws = (series(x.copy(), stream(*names, index)) for index in range(replications))
        first = next(draws)
        total = as_numbers(first, (np.size(first),))
        if not total.size:
            raise OutputError(f"returned {show(first)} instead of a series")
        for values in draws:
            total += as_numbers(values, total.shape)
    return sampler.finite(total / replications, x)


def _draw(points: Array, means: list[Array], window: int, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for index, (x, mean) in enumerate(zip(points, means, strict=True)):
        colour, dashes = _COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)]
        smooth, periods = stats.welch_average(mean, window), np.arange(1, len(mean) + 1)
        label = ", ".join(f"{value:g}" for value in x)
        axes.plot(periods, mean, color=colour, linewidth=0.7, alpha=0.3)
        axes.plot(periods[: len(smooth)], smooth, dashes, color=colour, label=f"x = {label}")
    axes.set_title(title, parse_math=False, wrap=True)
    axes.set(xlabel="period", ylabel="mean output (faint) and its moving average")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    figure.legend(loc="outside lower center", ncols=min(len(points), 4), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)
