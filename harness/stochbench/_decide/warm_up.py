"""Welch's plot of a problem's output over time."""

import itertools
import math
import textwrap
from pathlib import Path
from typing import Annotated

import numpy as np

from stochbench import stats
from stochbench._contract.arrays import Array, show
from stochbench._contract.space.points import is_named, point_text
from stochbench._contract.space.space import Space
from stochbench._decide.observer import Observer
from stochbench._errors import InputError
from stochbench._plugins.parameters import Parameter, Range
from stochbench._simulate.columns import OutputError, as_numbers
from stochbench._simulate.random.streams import stream
from stochbench.stats._intervals import t_quantile
from stochbench.stats._missing import missing_as_nan

_MOST_GROUPS = 200
_LEGEND_WIDTH = 90  # characters
_FORMATS = (".png", ".pdf", ".svg")
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")


def plot_warm_up(
    observer: Observer, points: Array, replications: int, path: Path, window: int | None
) -> None:
    """Save each point's mean output by period, with its moving average and a 95% band."""
    if observer.problem.series is None:
        raise InputError(
            f"The problem '{observer.label}' has no output over time, so no warm-up to plot. "
            "A problem offers one with sb.Problem(..., series=...)."
        )
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"The warm-up plot's name must end in {', '.join(_FORMATS)}: {path}")
    size = math.ceil(replications / _MOST_GROUPS)
    count = math.ceil(replications / size)
    groups = [_group_means(observer, x, count, size) for x in points]
    periods = min(means.shape[1] for means in groups)
    if window is None:
        window = math.isqrt(periods) // 3  # short, as a long one stretches the warm-up
    limits = Annotated[int, Range(at_least=0, at_most=periods // 4)]
    window = Parameter(f"The window for {periods} periods", limits).convert(window)
    title = f"{observer.label}: Welch's plot, {count * size:,} replications, window {window}"
    _draw([_label(observer.problem.space, x) for x in points], groups, window, title, path)


def _group_means(observer: Observer, x: Array, count: int, size: int) -> Array:
    """The mean series of equal groups of replications, a group a row, so memory stays bounded."""
    series = observer.problem.series
    assert series is not None
    names = (*observer.names, "warm-up", None if observer.common else x.tolist())
    with observer.blaming_the_model(x):
        draws = (series(x.copy(), stream(*names, index)) for index in range(count * size))
        first = missing_as_nan(next(draws))
        totals = np.zeros((count, np.size(first)))
        if not totals.size:
            raise OutputError(f"returned {show(first)} instead of a series")
        for index, values in enumerate(itertools.chain([first], draws)):
            totals[index % count] += as_numbers(values, totals.shape[1:])
        if not np.isfinite(totals).all():
            raise OutputError(f"returned {totals[~np.isfinite(totals)][0]} in its series")
    return totals / size


def _half_widths(groups: Array, window: int) -> Array:
    """Those of the moving average's 95% interval in each period."""
    smooth, count = np.array([stats.welch_average(row, window) for row in groups]), len(groups)
    return np.asarray(t_quantile(count - 1, 0.95) * smooth.std(axis=0, ddof=1) / math.sqrt(count))


def _label(space: Space, x: Array) -> str:
    if is_named(space):
        return textwrap.fill(point_text(space, x, digits=6), _LEGEND_WIDTH, break_long_words=False)
    return f"x = {', '.join(f'{value:g}' for value in x)}"


def _draw(labels: list[str], groups: list[Array], window: int, title: str, path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    from stochbench._report.saving import FONTS

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes, lines = figure.subplots(), []
    for index, rows in enumerate(groups):
        colour, dashes = _COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)]
        mean, band = rows.mean(axis=0), _half_widths(rows, window)
        smooth, periods = stats.welch_average(mean, window), np.arange(1, len(mean) + 1)
        axes.plot(periods, mean, color=colour, linewidth=0.7, alpha=0.3)
        shown = periods[: len(smooth)]
        axes.fill_between(shown, smooth - band, smooth + band, color=colour, alpha=0.12, lw=0)
        lines += axes.plot(shown, smooth, dashes, color=colour)
    axes.set_title(title, parse_math=False, wrap=True)
    axes.set(xlabel="period", ylabel="mean (faint), moving average, 95% band")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    columns = min(len(labels), 4, max(_LEGEND_WIDTH // (max(map(len, labels)) + 6), 1))
    legend = figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context(FONTS):
        figure.savefig(path, dpi=150)
