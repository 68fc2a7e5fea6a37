"""Shares of runs, with their uncertainty."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from stochbench._analysis.paired import LEVEL
from stochbench._analysis.summary import quantiles
from stochbench._contract.arrays import Array

MOST_STEPS = 60


class Curve(NamedTuple):
    """Values along x, and a band around them."""

    x: Array
    y: Array
    low: Array
    high: Array


def share_interval(count: Any, total: int) -> tuple[Array, Array]:
    """Clopper and Pearson's interval, which covers at least as often as it claims."""
    low = betaincinv(np.maximum(count, 1), total - count + 1, LEVEL / 2)
    high = betaincinv(count + 1, np.maximum(total - count, 1), 1 - LEVEL / 2)
    return np.where(count > 0, low, 0.0), np.where(count < total, high, 1.0)


def cumulative(values: Array) -> Curve:
    """The share of values at or below each x, from -inf on. Infinite values keep it under 1."""
    ordered = np.sort(values)
    finite = ordered[np.isfinite(ordered)]
    kept = np.linspace(0, len(finite) - 1, min(len(finite), MOST_STEPS)).round().astype(int)
    x = np.unique(np.append(finite[kept], -np.inf))
    counts = ordered.searchsorted(x, "right")
    return Curve(x, counts / len(values), *share_interval(counts, len(values)))


def quartile_curve(x: Array, samples: list[Array]) -> Curve:
    """The median of the sample at each x, between its quartiles."""
    return Curve(x, *np.transpose([quantiles(one, [0.5, 0.25, 0.75]) for one in samples]))
