"""How often 90% t intervals cover the mean of skewed data: the three tables of IN47B."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import stochbench as sb
from stochbench_papers._shared import (
    CONFIDENCE,
    IN47B,
    Array,
    Size,
    legend_below,
    log_ticks,
    panels,
    plot_intervals,
    share,
)
from stochbench_problems.queue_choice import queue_choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Draw = Callable[[np.random.Generator, int], Array]

_NOMINAL = 0.9
_SIZES = (5, 10, 20, 40)
_PUBLISHED_REPETITIONS = 500
_BLOCK = 10_000  # repetitions drawn at once

_INFERRED = "The source names the family and its skewness; the parameters are inferred from that."
_QUEUE = "The mean of the first 25 delays at a load of 0.9, assumed to start empty."
_COMPONENTS = "min(G1, max(G2, G3)), each Weibull with shape 0.5 and scale 1."
_RELATIVE = "The published half-width is read as the mean of half-width / |mean|."
_CHANCE = (
    "Probably chance in the source's 500 repetitions: with 36 rows tested at 99%, one or more "
    "differ by chance three times in ten."
)


class Sample(NamedTuple):
    """A distribution with its mean, and the published results at each sample size."""

    name: str
    draw: Draw
    mean: float
    note: str
    coverages: tuple[float, ...]
    half_widths: tuple[float, ...] = ()


@sb.study("interval-coverage")
def interval_coverage(*, repetitions: Size = 40_000) -> sb.Reproduction:
    """The real coverage of 90% t intervals, for five distributions and two models.

    repetitions: intervals computed for each distribution and sample size.
    """
    rows: list[sb.Comparison] = []
    coverages = {}
    samples = [*_distributions(), *_models()]
    for sample, rng in zip(samples, np.random.default_rng(0).spawn(len(samples)), strict=True):
        trials = [_intervals(sample, n, repetitions, rng) for n in _SIZES]
        coverages[sample] = [share(abs(means - sample.mean) <= half) for means, half in trials]
        rows += _coverage_rows(sample, coverages[sample])
        rows += _width_rows(sample, [half / abs(means) for means, half in trials])
    return sb.Reproduction(IN47B, rows, {"coverage": _figure(coverages)})


def _distributions() -> Iterator[Sample]:
    def mixture(rng: np.random.Generator, count: int) -> Array:
        return rng.exponential(np.where(rng.random(count) < 0.9, 0.5, 5.5))

    yield Sample("normal", lambda rng, k: rng.normal(size=k), 0, "", (0.910, 0.902, 0.898, 0.900))
    yield Sample(
        "exponential", lambda rng, k: rng.exponential(size=k), 1, "", (0.854, 0.878, 0.870, 0.890)
    )
    yield Sample(
        "chi-square",
        lambda rng, k: rng.chisquare(1, k),
        1,
        f"{_INFERRED} One degree of freedom.",
        (0.810, 0.830, 0.848, 0.890),
    )
    yield Sample(
        "lognormal",
        lambda rng, k: rng.lognormal(size=k),
        math.exp(0.5),
        f"{_INFERRED} The logarithm has σ = 1.",
        (0.758, 0.768, 0.842, 0.852),
    )
    yield Sample(
        "hyperexponential",
        mixture,
        0.9 * 0.5 + 0.1 * 5.5,
        f"{_INFERRED} The mean is 0.5 nine times in ten, else 5.5.",
        (0.584, 0.586, 0.682, 0.774),
    )


def _models() -> Iterator[Sample]:
    def lifetime(rng: np.random.Generator, count: int) -> Array:
        first, second, third = rng.weibull(0.5, (3, count))
        return np.asarray(np.minimum(first, np.maximum(second, third)))

    queue = queue_choice(arrival_rate=1, service_rate=1 / 0.9, n=25, initial="empty", servers=1)
    yield Sample(
        "M/M/1 delay",
        lambda rng, k: queue.simulate_batch(np.ones((k, 1)), rng),
        float(queue.mean(np.ones(1))),
        _QUEUE,
        (0.880, 0.864, 0.886, 0.914),
        (0.67, 0.44, 0.30, 0.21),
    )
    # It survives to t with probability 2 exp(-2√t) - exp(-3√t), and exp(-a√t) integrates to 2/a².
    yield Sample(
        "time to failure",
        lifetime,
        2 * 2 / 2**2 - 2 / 3**2,
        _COMPONENTS,
        (0.708, 0.750, 0.800, 0.840),
        (1.16, 0.82, 0.60, 0.44),
    )


def _intervals(sample: Sample, n: int, repetitions: int, rng: np.random.Generator) -> Array:
    """The means and the half-widths of many t intervals."""
    from scipy.special import stdtrit

    factor, blocks = stdtrit(n - 1, (1 + _NOMINAL) / 2) / math.sqrt(n), []
    for done in range(0, repetitions, _BLOCK):
        values = sample.draw(rng, min(_BLOCK, repetitions - done) * n).reshape(-1, n)
        blocks.append([values.mean(axis=1), factor * values.std(axis=1, ddof=1)])
    return np.concatenate(blocks, axis=1)


def _published_error(coverage: float) -> float:
    return math.sqrt(coverage * (1 - coverage) / _PUBLISHED_REPETITIONS)


def _coverage_rows(sample: Sample, ours: list[sb.stats.Interval]) -> Iterator[sb.Comparison]:
    for n, interval, published in zip(_SIZES, ours, sample.coverages, strict=True):
        # Shares of 500 are printed in full, so there is no rounding.
        yield sb.Comparison.of_estimate(
            f"{sample.name}, n = {n}: coverage",
            interval,
            published,
            error=_published_error(interval.mean),
            exact=_NOMINAL if sample.name == "normal" else None,
            note=sample.note,
            reason=_CHANCE,
        )


def _width_rows(sample: Sample, ours: list[Array]) -> Iterator[sb.Comparison]:
    for n, widths, published in zip(_SIZES, ours, sample.half_widths, strict=False):
        yield sb.Comparison.of_estimate(
            f"{sample.name}, n = {n}: half-width",
            sb.stats.mean_interval(widths, CONFIDENCE),
            published,
            error=float(widths.std(ddof=1)) / math.sqrt(_PUBLISHED_REPETITIONS),
            rounding=0.005,
            note=_RELATIVE,
            reason=_CHANCE,
        )


def _figure(coverages: dict[Sample, list[sb.stats.Interval]]) -> Figure:
    figure, axes = panels(2, 4, sharey=True)
    figure.set_figwidth(9.4)
    for panel, (sample, ours) in zip(axes, coverages.items(), strict=False):
        plot_intervals(panel, _SIZES, ours, label="ours")
        trials = _PUBLISHED_REPETITIONS
        theirs = [
            sb.stats.proportion_interval(round(coverage * trials), trials, CONFIDENCE)
            for coverage in sample.coverages
        ]
        reach = np.transpose([(item.mean - item.low, item.high - item.mean) for item in theirs])
        label = "published, with its 99% interval"
        panel.errorbar(_SIZES, sample.coverages, reach, fmt="D", color="C1", lw=1, label=label)
        panel.axhline(_NOMINAL, color="0.3", linewidth=1, linestyle=":", label="nominal")
        log_ticks(panel, _SIZES)
        panel.set(title=sample.name, xlabel="sample size")
    axes[0].set_ylabel("coverage")
    axes[4].set_ylabel("coverage")
    axes[-1].remove()
    legend_below(figure, 3)
    return figure
