"""IN47B's example of a control variate: E[exp((U + W)²)], with Z = (U + W)² as the control."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

import stochbench as sb
from stochbench_papers._shared import CONFIDENCE, Array, Size, legend_below, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PILOT, _RUNS = 100, 1000
_CONTROL_MEAN = 7 / 6
_PUBLISHED = {
    "pilot: variance of the output": 31.3877,
    "pilot: covariance": 4.1800,
    "pilot: variance of the control": 0.6960,
    "coefficient c": -6.0061,
    "plain: mean": 5.0340,
    "plain: standard deviation": 6.2507,
    "controlled: mean": 4.9329,
    "controlled: standard deviation": 3.1218,
    "controlled: lower end of the 95% interval": 4.7394,
    "controlled: upper end of the 95% interval": 5.1263,
}
_REPEATED = (
    "The source prints one experiment: a pilot of 100, then 1,000 runs. Ours is the median over "
    "repetitions of it. Exact values are by quadrature, with the best coefficient."
)


@sb.study("control-variates")
def control_variates(*, repetitions: Size = 5000) -> sb.Reproduction:
    """The variance that a control variate removes from an estimate of E[exp((U + W)^2)].

    repetitions: how often the published experiment is repeated.
    """
    rng = np.random.default_rng(0)
    results = np.transpose([_experiment(rng) for _ in range(repetitions)])
    ours = dict(zip(_PUBLISHED, results, strict=True))
    exact = dict(zip(_PUBLISHED, _exact(), strict=False))
    rows = [
        sb.Comparison.of_runs(
            item,
            ours[item],
            published,
            rounding=0.00005,
            confidence=CONFIDENCE,
            exact=exact.get(item),
            note=_REPEATED,
            reason="Chance: the published experiment is one draw, and nothing is assumed.",
        )
        for item, published in _PUBLISHED.items()
    ]
    source = '"Simulación IV", course IN47B, Universidad de Chile'
    return sb.Reproduction(source, rows, {"estimates": _figure(ours, exact)})


def _draw(rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    control = rng.random((2, count)).sum(axis=0) ** 2
    return np.exp(control), control


def _experiment(rng: np.random.Generator) -> list[float]:
    """The source's Matlab program, with results in the order of `_PUBLISHED`."""
    pilot = _draw(rng, _PILOT)
    c = sb.stats.control_coefficient(*pilot)
    output, control = _draw(rng, _RUNS)
    interval = sb.stats.control_variates(output, control, _CONTROL_MEAN, c)
    return [
        *np.cov(*pilot)[np.triu_indices(2)],
        c,
        *(output.mean(), output.std(ddof=1)),
        *(interval.mean, (output + c * control).std(ddof=1)),
        *(interval.low, interval.high),
    ]


def _exact() -> list[float]:
    """What the same results tend to in large samples; the interval's ends have no such value."""
    mean = _expectation(math.exp)
    variance = _expectation(lambda z: (math.exp(z) - mean) ** 2)
    covariance = _expectation(lambda z: (math.exp(z) - mean) * (z - _CONTROL_MEAN))
    control_variance = _expectation(lambda z: (z - _CONTROL_MEAN) ** 2)
    c = -covariance / control_variance
    deviations = math.sqrt(variance), math.sqrt(variance + c * covariance)
    return [variance, covariance, control_variance, c, mean, deviations[0], mean, deviations[1]]


def _expectation(function: Callable[[float], float]) -> float:
    """Of a function of Z. The density of U + W is a triangle on (0, 2)."""
    from scipy.integrate import quad

    return float(quad(lambda s: function(s * s) * (1 - abs(s - 1)), 0, 2, points=[1])[0])


def _figure(ours: dict[str, Array], exact: dict[str, float]) -> Figure:
    figure, axes = panels(1, 2)
    for panel, measure in zip(axes, ("mean", "standard deviation"), strict=True):
        items = {name: f"{name}: {measure}" for name in ("plain", "controlled")}
        bins = np.histogram_bin_edges([ours[item] for item in items.values()], 50)
        for (name, item), color, dashes in zip(
            items.items(), ("C0", "C1"), ("-", "--"), strict=True
        ):
            panel.hist(
                ours[item], bins, histtype="step", color=color, ls=dashes, lw=1.5, label=name
            )
            mark = {"clip_on": False, "zorder": 3, "label": f"{name}, published"}
            panel.plot(_PUBLISHED[item], 0, "D", color=color, markersize=6, **mark)
        for item, label in zip(items.values(), ("exact", None), strict=True):
            panel.axvline(exact[item], color="0.3", linewidth=1, linestyle=":", label=label)
        panel.set_xlabel(f"{measure} of 1,000 runs")
    axes[0].set_ylabel("repetitions")
    legend_below(figure, 3)
    return figure
